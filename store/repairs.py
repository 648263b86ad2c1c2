"""A user's rulings and removals, in the form in which the spool keeps them."""

from dataclasses import asdict, replace
from datetime import date, datetime
from typing import Any

from jumppremia.engine.screening.flags import Subject
from jumppremia.store.connection import Store
from jumppremia.store.market_writes import FROM_TRADES
from jumppremia.store.removal import Removal, remove
from jumppremia.store.rulings import write_rulings

Repair = dict[str, Any]

REPLAYED_SOURCES = ("deribit", "testnet", FROM_TRADES)
"""Those whose rows a replay of the spool brings back."""


def ruling_repair(values: dict[Subject, float | None], withhold: bool | None) -> Repair:
    rows = [
        subject._asdict() | {"time": subject.time.isoformat(), "value": value}
        for subject, value in values.items()
    ]
    return {"withhold": withhold, "values": rows}


def removal_repair(removals: list[Removal]) -> Repair:
    rows = [
        {name: str(value) for name, value in asdict(removal).items() if value is not None}
        for removal in removals
    ]
    return {"removals": rows}


def replay_repair(store: Store, repair: Repair) -> None:
    """Apply a repair again. A removal spares files, which may be the corrected ones by now."""
    for row in repair.get("removals", ()):
        days = {name: date.fromisoformat(row[name]) for name in ("first", "last") if name in row}
        removal = Removal(**row | days)
        for source in REPLAYED_SOURCES:
            if removal.source in (None, source):
                remove(store, replace(removal, source=source))
    if "values" in repair:
        write_rulings(store, dict(map(_ruled, repair["values"])), repair["withhold"])


def _ruled(row: dict[str, Any]) -> tuple[Subject, float | None]:
    subject = Subject(*(row[name] for name in Subject._fields))
    return subject._replace(time=datetime.fromisoformat(row["time"])), row["value"]
