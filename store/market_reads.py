"""Reads of market data."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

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


def snapshot_span(store: Store, currency: str) -> tuple[datetime | None, datetime | None]:
    """The times of the first and the last chain."""
    [(first, last)] = store.rows(
        "SELECT min(snapshot_time), max(snapshot_time) FROM snapshots WHERE currency = $currency",
        currency=currency,
    )
    return first, last


def daily_snapshots(
    store: Store, currency: str, hour: int, first: date = date.min, last: date = date.max
) -> pd.DataFrame:
    """Each date's row of `snapshots`: the nearest to `hour`, real quotes before rebuilt ones."""
    return store.frame(
        """
        SELECT snapshot_time::DATE AS date, * EXCLUDE (currency) FROM snapshots
        WHERE currency = $currency AND snapshot_time::DATE BETWEEN $first AND $last
        QUALIFY row_number() OVER (
            PARTITION BY date
            ORDER BY source = 'trades',
                     abs(epoch_us(snapshot_time) - epoch_us(date + to_hours($hour))), snapshot_time
        ) = 1
        ORDER BY date
        """,
        currency=currency,
        hour=hour,
        first=first,
        last=last,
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
        batch = list(times[start : start + _CHAINS_PER_QUERY])
        wanted = {"currency": currency, "first": batch[0], "last": batch[-1]}
        chosen = """
            SEMI JOIN wanted USING (snapshot_time)
            WHERE currency = $currency AND snapshot_time BETWEEN $first AND $last
        """
        with store.staged(pd.DataFrame({"snapshot_time": batch}), "wanted"):
            snapshots = store.rows(
                f"SELECT snapshot_time, index_price, source, n_quotes FROM snapshots {chosen} "
                "ORDER BY snapshot_time",
                **wanted,
            )
            quotes = store.arrow(
                f"""
                WITH chosen AS MATERIALIZED (FROM quotes {chosen})
                SELECT instrument, expiry, strike, option_type = 'call' AS is_call, medians.forward,
                       bid, ask, mark, bid_iv, ask_iv, mark_iv
                FROM chosen JOIN (
                    SELECT snapshot_time, expiry, median(forward) AS forward
                    FROM chosen GROUP BY ALL
                ) AS medians USING (snapshot_time, expiry)
                ORDER BY snapshot_time, expiry, strike, NOT is_call
                """,
                **wanted,
            )
        columns = {name: quotes[name].to_numpy() for name in quotes.column_names}
        first_row = 0
        for time, index, source, size in snapshots:
            rows = slice(first_row, first_row := first_row + size)
            # Copies: a view's `.base` would show a strategy the later days of the batch.
            own = {name: column[rows].copy() for name, column in columns.items()}
            yield Chain(time, index or np.nan, source, **own)


def read_trades(store: Store, currency: str, after: datetime, until: datetime) -> pd.DataFrame:
    return store.frame(
        "SELECT * FROM trades WHERE currency = $currency AND time > $after AND time <= $until "
        "ORDER BY time, trade_id",
        currency=currency,
        after=after,
        until=until,
    )
