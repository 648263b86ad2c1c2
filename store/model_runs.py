"""Model runs and their daily calibrations."""

import json
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd

from jumppremia.engine.times import at_hour
from jumppremia.store.changes import earliest_change, latest_change, premia_kind, record_change
from jumppremia.store.connection import Store


def stored_models(store: Store, currency: str) -> list[str]:
    rows = store.rows(
        "SELECT model FROM model_runs WHERE currency = $currency AND is_latest ORDER BY 1",
        currency=currency,
    )
    return [model for (model,) in rows]


def latest_settings(store: Store, currency: str, model: str) -> dict[str, Any]:
    """Those of the model's latest run; empty if there is none."""
    text = store.value(
        "SELECT settings::VARCHAR FROM model_runs "
        "WHERE currency = $currency AND model = $model AND is_latest",
        currency=currency,
        model=model,
    )
    return dict(json.loads(text or "{}"))


def find_or_start_run(
    store: Store, currency: str, model: str, settings: object, code_version: str, return_hour: int
) -> int:
    """The run with this identity. A new one stays out of the views until it is activated."""
    identity = {
        "currency": currency,
        "model": model,
        "settings": json.dumps(settings, sort_keys=True),
        "code_version": code_version,
        "return_hour": return_hour,
    }
    matches = " AND ".join(f"{name} = ${name}" for name in identity)
    run_id: int | None = store.value(f"SELECT run_id FROM model_runs WHERE {matches}", **identity)
    if run_id is None:
        run_id = store.next_id("model_runs", "run_id")
        flags = {"is_latest": False, "is_current": False}
        store.insert_row(
            "model_runs", run_id=run_id, created_at=datetime.now(UTC), **flags, **identity
        )
    return run_id


def activate_run(store: Store, run_id: int, *, make_current: bool) -> None:
    """Make this the latest run of its model and, if asked, the one that `premia` shows."""
    [(currency, model, is_latest, is_current)] = store.rows(
        "SELECT currency, model, is_latest, is_current FROM model_runs WHERE run_id = $run_id",
        run_id=run_id,
    )
    if is_latest and (is_current or not make_current):
        return
    run = {"run_id": run_id, "currency": currency}
    with store.transaction():
        if not is_latest:
            make_current |= bool(
                store.value(
                    "SELECT is_current FROM model_runs "
                    "WHERE currency = $currency AND model = $model AND is_latest",
                    currency=currency,
                    model=model,
                )
            )
            store.execute(
                "UPDATE model_runs SET is_latest = run_id = $run_id "
                "WHERE currency = $currency AND model = $model",
                model=model,
                **run,
            )
            record_change(store, currency, premia_kind(model), datetime.fromtimestamp(0, UTC))
        if make_current and not is_current:
            store.execute(
                "UPDATE model_runs SET is_current = run_id = $run_id WHERE currency = $currency",
                **run,
            )


def set_run_fits(
    store: Store, run_id: int, periods: Sequence[tuple[int, datetime | None, datetime | None]]
) -> None:
    """`periods` holds each fit's id, and the times from and until which it is used."""
    stored = store.rows(
        "SELECT fit_id, valid_from, valid_to FROM run_fits WHERE run_id = $run_id "
        "ORDER BY valid_from NULLS FIRST",
        run_id=run_id,
    )
    if stored == list(periods):
        return
    rows = pd.DataFrame(periods, columns=["fit_id", "valid_from", "valid_to"])
    with store.transaction():
        store.execute("UPDATE model_runs SET change_id = NULL WHERE run_id = $id", id=run_id)
        store.execute("DELETE FROM run_fits WHERE run_id = $run_id", run_id=run_id)
        store.insert("run_fits", rows.assign(run_id=run_id))


def first_unchecked_day(store: Store, run_id: int) -> date:
    """Earlier days have the same fits and data as when `mark_checked` was last called."""
    [(currency, change_id, is_latest)] = store.rows(
        "SELECT currency, change_id, is_latest FROM model_runs WHERE run_id = $id", id=run_id
    )
    # Another run, which may share its fits, has stood in its place since.
    if change_id is None or not is_latest:
        return date.min
    changed = earliest_change(store, currency, ["prices", "quotes"], since=change_id)
    return changed.date() if changed else date.max


def mark_checked(store: Store, run_id: int) -> None:
    """Record that every day of the run reflects the data now stored."""
    store.execute(
        "UPDATE model_runs SET change_id = $change WHERE run_id = $id",
        change=latest_change(store),
        id=run_id,
    )


def calibrated_inputs(store: Store, run_id: int, first: date, last: date) -> dict[date, str]:
    """The digest of the inputs that each stored day of these was computed from."""
    rows = store.rows(
        "SELECT date, inputs FROM calibrations "
        "WHERE run_id = $id AND date BETWEEN $first AND $last",
        id=run_id,
        first=first,
        last=last,
    )
    return dict(rows)


def replace_days(
    store: Store,
    run_id: int,
    dates: Sequence[date],
    days: pd.DataFrame | None = None,
    strikes: pd.DataFrame | None = None,
) -> None:
    """Store these rows, or none, in the place of all that the run holds on `dates`."""
    with store.transaction():
        for table, rows in (("calibrations", days), ("calibrated_strikes", strikes)):
            store.execute(
                f"DELETE FROM {table} WHERE run_id = $run_id "
                "AND date IN (SELECT unnest(split($dates, ' '))::DATE)",
                run_id=run_id,
                dates=" ".join(map(str, dates)),  # DuckDB is slow to take in a Python list
            )
            if rows is not None:
                store.insert(table, rows.assign(run_id=run_id))
        [(currency, model)] = store.rows(
            """
            UPDATE model_runs SET first_date = span.first, last_date = span.last
            FROM (
                SELECT min(date) AS first, max(date) AS last FROM calibrations WHERE run_id = $id
            ) AS span
            WHERE run_id = $id RETURNING currency, model
            """,
            id=run_id,
        )
        record_change(store, currency, premia_kind(model), at_hour(min(dates)))


def status_counts(store: Store, run_id: int) -> dict[str, int]:
    """Days by status, the commonest first."""
    return dict(
        store.rows(
            "SELECT status, count(*) FROM calibrations WHERE run_id = $run_id "
            "GROUP BY 1 ORDER BY 2 DESC, 1",
            run_id=run_id,
        )
    )
