"""How each day's slot went: captured on time, and turned into premia."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Literal

from jumppremia.engine.times import DAY, HOUR, at_hour
from jumppremia.jobs.live.steps import explain_no_premia
from jumppremia.settings import Settings


@dataclass(frozen=True, slots=True)
class Slot:
    currency: str
    date: date
    state: Literal["early", "late", "missed", "no premia"]
    snapshot_time: datetime | None


@dataclass
class Captures:
    """A market's chains from the exchange."""

    times: list[datetime] = field(default_factory=list)
    results: dict[date, tuple[datetime, str]] = field(default_factory=dict)
    """For each calibrated day, its snapshot and the status of its premia."""


def odd_slots(settings: Settings, market: str, captures: Captures, now: datetime) -> list[Slot]:
    """Those not captured on time, or that gave no premia."""
    by_day: dict[date, list[datetime]] = {}
    for time in captures.times:
        by_day.setdefault(time.date(), []).append(time)
    slots, day = [], min(by_day, default=date.max)
    while day <= _last_due(settings, now):
        slot = at_hour(day, settings.snapshot_hour)
        nearest = min(by_day.get(day, []), key=lambda time: abs(time - slot), default=None)
        used, status = captures.results.get(day, (nearest, "ok"))
        if used is None or nearest is None:
            slots.append(Slot(market, day, "missed", None))
        elif status != "ok":
            slots.append(Slot(market, day, "no premia", used))
        elif abs(used - slot) > _grace(settings):
            slots.append(Slot(market, day, "late" if used > slot else "early", used))
        day += DAY
    return slots


def slot_problem(
    settings: Settings, market: str, captures: Captures, now: datetime, *, is_served: bool
) -> str | None:
    """What is wrong with the newest day. Without `serve`, a first snapshot may wait for `run`."""
    if not captures.times:
        return f"{market} has no snapshot from the exchange yet"
    last_due, newest = _last_due(settings, now), max(captures.times)
    if newest < at_hour(last_due, settings.snapshot_hour) - _grace(settings):
        return f"{market} missed the slot of {last_due}"
    day = newest.date()
    if day in captures.results:
        status = captures.results[day][1]
        return None if status == "ok" else f"{market} has {explain_no_premia(day, status)}"
    if now - newest > _grace(settings) and (is_served or captures.results):
        remedy = "serve has not calibrated it" if is_served else "run `jumppremia run`"
        return f"{market} has {explain_no_premia(day, remedy)}"
    return None


def _grace(settings: Settings) -> timedelta:
    return timedelta(minutes=settings.live.late_minutes)


def _last_due(settings: Settings, now: datetime) -> date:
    return (now - _grace(settings) - settings.snapshot_hour * HOUR).date()
