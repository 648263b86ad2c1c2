"""`jumppremia status`."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, astuple
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from jumppremia.commands.options import Currencies, globals_of

if TYPE_CHECKING:
    from jumppremia.jobs.live.health import Health

_NEWEST_SHOWN = 10


def status(
    context: typer.Context,
    currencies: Currencies = None,
    as_json: Annotated[bool, typer.Option("--json", help="Everything, as one object.")] = False,
) -> None:
    """Show coverage, gaps, late or missed slots and last errors. Exits with 1 when unhealthy.

    Example: jumppremia status --json
    """
    from jumppremia.jobs.live.health import check_health

    health = check_health(globals_of(context).settings, currencies, datetime.now(UTC))
    if as_json:
        print(
            json.dumps({"healthy": not health.problems, **asdict(health)}, default=_text, indent=1)
        )
    else:
        _show(health)
    if health.problems:
        raise typer.Exit(1)


def _text(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)


def _show(health: "Health") -> None:
    print(f"{'unhealthy' if health.problems else 'healthy'}: {health.store}")
    for problem in health.problems:
        print(f"  ! {problem if problem.isprintable() else ascii(problem)}")
    if health.serving is not None:
        print(f"serve is {'running' if health.serving else 'not running'}")
    if health.store_locked:
        print("the store is locked, so this may be out of date")
    if health.spool_pending or health.spool_rejected:
        print(f"spool: {health.spool_pending} replies waiting, {health.spool_rejected} rejected")

    series = ("currency", "series", "first (UTC)", "last (UTC)")
    _section("Coverage", (*series, "present", "missing"), [astuple(c) for c in health.coverage])
    _newest("Gaps", (*series, "missing"), [astuple(gap) for gap in health.gaps])
    slots = sorted(health.slots, key=lambda slot: slot.date)
    _newest("Slots", ("currency", "date", "state", "taken (UTC)"), [astuple(s) for s in slots])
    for title, records in (("Last jobs", health.last_jobs), ("Last errors", health.last_errors)):
        header = ("time (UTC)", "job", "currency", "outcome", "detail")
        _section(title, header, [astuple(record)[: len(header)] for record in records])


def _newest(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if len(rows) > _NEWEST_SHOWN:
        title += f" (the newest {_NEWEST_SHOWN} of {len(rows):,}; --json has all)"
    _section(title, header, rows[-_NEWEST_SHOWN:])


def _section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    from jumppremia.tables import write_table

    def cell(value: object) -> object:
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%d %H:%M}"
        return "" if value is None else value

    if rows:
        print(f"\n{title}")
        write_table(header, [[cell(value) for value in row] for row in rows], sys.stdout)


COMMANDS = (status,)
