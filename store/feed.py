"""Stored data as the engine's time-ordered events."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from jumppremia.engine.events import Delivery, Event, Funding, Premia, Price, event_order
from jumppremia.engine.model.params import PARAMETER_NAMES, HawkesParams
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import daily_snapshots, read_chains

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
    snapshots = daily_snapshots(store, currency, snapshot_hour)["snapshot_time"]
    while after < until:
        end = min(after + _WINDOW, until)
        window = {"currency": currency, "after": after, "until": end}
        prices = store.rows(f"SELECT time, price FROM hourly_prices WHERE {_WITHIN}", **window)
        rates = store.rows(f"SELECT time, rate, hours FROM funding_rates WHERE {_WITHIN}", **window)
        deliveries = store.rows(f"SELECT time, price FROM deliveries WHERE {_WITHIN}", **window)
        streams: list[Iterable[Event]] = [
            (Price(*row) for row in prices),
            (Funding(*row) for row in rates),
            (Delivery(*row) for row in deliveries),
            _premia(store, model, window),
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
            UNION ALL SELECT currency, snapshot_time FROM snapshots
        ) WHERE currency = $currency
        """,
        currency=currency,
    )
    return first, last


def _premia(store: Store, model: str, window: dict[str, object]) -> list[Premia]:
    rows = store.rows(
        f"""
        SELECT snapshot_time AS time, [{", ".join(PARAMETER_NAMES)}], (lambda_up, lambda_down),
               sigma, (chi_up, chi_down), (gamma_up, gamma_down),
               (gamma_up_low, gamma_up_high), (gamma_down_low, gamma_down_high)
        FROM premia_by_model JOIN (SELECT * EXCLUDE (currency, sigma) FROM fits) USING (fit_id)
        WHERE model = $model AND status = 'ok' AND {_WITHIN}
        """,
        model=model,
        **window,
    )
    return [Premia(time, HawkesParams(*params), *rest) for time, params, *rest in rows]
