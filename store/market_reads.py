"""Reads of market data."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from jumppremia.engine.events import Chain
from jumppremia.store.connection import Store

_CHAINS_PER_QUERY = 64


def stored_currencies(store: Store) -> list[str]:
    rows = store.rows("SELECT currency FROM prices UNION SELECT currency FROM snapshots ORDER BY 1")
    return [currency for (currency,) in rows]


def is_simulated(store: Store, currency: str | None = None) -> bool:
    """Whether any price or chain, of this currency or of all, is simulated."""
    return bool(
        store.value(
            """
            SELECT count(*) FROM (
                SELECT currency, source FROM prices UNION ALL SELECT currency, source FROM snapshots
            ) WHERE source = 'simulated' AND currency = coalesce($currency, currency)
            """,
            currency=currency,
        )
    )


def first_snapshot_time(store: Store, currency: str) -> datetime | None:
    time: datetime | None = store.value(
        "SELECT min(snapshot_time) FROM snapshots WHERE currency = $currency", currency=currency
    )
    return time


def daily_snapshots(store: Store, currency: str, hour: int) -> pd.DataFrame:
    """Each date's row of `snapshots`: the nearest to `hour`, real quotes before rebuilt ones."""
    return store.frame(
        """
        SELECT snapshot_time::DATE AS date, * EXCLUDE (currency) FROM snapshots
        WHERE currency = $currency
        QUALIFY row_number() OVER (
            PARTITION BY date
            ORDER BY source = 'trades',
                     abs(epoch_us(snapshot_time) - epoch_us(date + to_hours($hour))), snapshot_time
        ) = 1
        ORDER BY date
        """,
        currency=currency,
        hour=hour,
    )


def daily_returns(store: Store, currency: str, hour: int) -> "pd.Series[float]":
    """Log returns by the time they end, one for every day; NaN where either price is missing."""
    prices = store.frame(
        "SELECT time, price FROM hourly_prices WHERE currency = $currency AND hour(time) = $hour",
        currency=currency,
        hour=hour,
    )
    daily = prices.set_index("time")["price"].sort_index().asfreq("D")
    return pd.Series(np.log(daily / daily.shift()), dtype=float, name="log_return").iloc[1:]


def prices_by_hour(store: Store, currency: str, before: datetime | None = None) -> dict[int, int]:
    """How many days have a price at each hour of the day."""
    rows = store.rows(
        """
        SELECT hour(time), count(DISTINCT time) FROM prices
        WHERE currency = $currency AND coalesce(time <= $before, true) GROUP BY 1 ORDER BY 1
        """,
        currency=currency,
        before=before,
    )
    return dict(rows)


def read_chains(store: Store, currency: str, times: Sequence[datetime]) -> Iterator[Chain]:
    """The snapshots at these ascending times, a few in memory at once."""
    for start in range(0, len(times), _CHAINS_PER_QUERY):
        batch = times[start : start + _CHAINS_PER_QUERY]
        with store.staged(pd.DataFrame({"snapshot_time": batch}), "wanted"):
            quotes = store.frame(
                """
                SELECT * EXCLUDE (currency, option_type, open_interest) REPLACE (
                           median(forward) OVER (PARTITION BY snapshot_time, expiry) AS forward,
                           median(index_price) OVER (PARTITION BY snapshot_time) AS index_price
                       ),
                       option_type = 'call' AS is_call
                FROM quotes SEMI JOIN wanted USING (snapshot_time)
                WHERE currency = $currency AND snapshot_time BETWEEN $first AND $last
                ORDER BY snapshot_time, expiry, strike, option_type
                """,
                currency=currency,
                first=batch[0],
                last=batch[-1],
            )
        yield from _split_chains(quotes)


def _split_chains(quotes: pd.DataFrame) -> Iterator[Chain]:
    times, index, source = (quotes.pop(name) for name in ("snapshot_time", "index_price", "source"))
    quotes["expiry"] = quotes["expiry"].dt.tz_localize(None)
    columns = {name: quotes[name].to_numpy() for name in quotes.columns}
    starts = np.flatnonzero(times != times.shift())
    for start, stop in pairwise([*starts, len(quotes)]):
        yield Chain(
            time=times.iloc[start].to_pydatetime(),
            index_price=float(index.iloc[start]),
            source=source.iloc[start],
            # Copies: a view's `.base` would show a strategy the later days of the batch.
            **{name: column[start:stop].copy() for name, column in columns.items()},
        )


def read_trades(store: Store, currency: str, after: datetime, until: datetime) -> pd.DataFrame:
    return store.frame(
        "SELECT * FROM trades WHERE currency = $currency AND time > $after AND time <= $until "
        "ORDER BY time, trade_id",
        currency=currency,
        after=after,
        until=until,
    )
