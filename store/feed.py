"""Stored data as the engine's time-ordered events."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from jumppremia.engine.events import Delivery, Event, Funding, Premia, Price, event_order
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import daily_snapshots, read_chains
from jumppremia.store.premia_feed import read_premia

__all__ = ["read_events"]

_WINDOW = timedelta(days=366)
_WITHIN = "currency = $currency AND time > $after AND time <= $until ORDER BY time"


def read_events(
    store: Store,
    currency: str,
    *,
    model: str = "frozen",
    snapshot_hour: int = 9,
    after: datetime | None = None,
    until: datetime | None = None,
) -> Iterator[Event]:
    """Stream the events with `after` < time <= `until`, in bounded memory.

    There is one chain a day, and premia only on the days that `model` was calibrated.
    """
    first, last = event_span(store, currency)
    if first is None or last is None:
        return
    after = after or first - timedelta.resolution
    until = min(until or last, last)
    dates = (time.astimezone(UTC).date() for time in (after, until))
    snapshots = daily_snapshots(store, currency, snapshot_hour, *dates)["snapshot_time"]
    days = store.rows("SELECT date FROM provisional_days WHERE currency = $name", name=currency)
    provisional = {day for (day,) in days}
    while after < until:
        end = min(after + _WINDOW, until)
        window = {"currency": currency, "after": after, "until": end}
        streams: list[Iterable[Event]] = [
            map(Price, *_series(store, "price FROM market_prices", window)),
            map(Funding, *_series(store, "rate, hours FROM market_funding", window)),
            map(Delivery, *_series(store, "price FROM market_deliveries", window)),
            _marked(read_premia(store, currency, model, after, end), provisional),
            read_chains(store, currency, list(snapshots[(snapshots > after) & (snapshots <= end)])),
        ]
        yield from heapq.merge(*streams, key=event_order)
        after = end


def event_span(store: Store, currency: str) -> tuple[datetime | None, datetime | None]:
    """The times of the first and the last event."""
    [(first, last)] = store.rows(
        """
        SELECT min(time), max(time) FROM (
            SELECT currency, time FROM prices UNION ALL SELECT currency, time FROM funding
            UNION ALL SELECT currency, time FROM deliveries
            UNION ALL SELECT currency, snapshot_time FROM snapshots WHERE currency = $currency
        ) WHERE currency IN ($currency, split_part($currency, '_', 1))
        """,
        currency=currency,
    )
    return first, last


def _marked(premia: list[Premia], provisional: set[date]) -> list[Premia]:
    return [
        replace(day, provisional=True) if day.time.date() in provisional else day for day in premia
    ]


def _series(store: Store, selection: str, window: dict[str, object]) -> list[list[Any]]:
    """The times, then the selected columns: several times faster to read than rows."""
    frame = store.frame(f"SELECT time, {selection} WHERE {_WITHIN}", **window)
    times = frame.pop("time").dt.to_pydatetime()
    return [times.tolist(), *(frame[name].tolist() for name in frame)]
