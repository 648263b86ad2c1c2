"""What is stored of a coin, for checking an import against."""

from datetime import datetime

import pandas as pd

from jumppremia.store.connection import Store

_LEVELS = """(
    SELECT currency, time, kind, price FROM prices
    UNION ALL SELECT currency, time, 'delivery', price FROM deliveries
    UNION ALL SELECT currency, snapshot_time, 'chain', index_price FROM snapshots
)"""
_TIMES = {"snapshots": "snapshot_time", "futures": "snapshot_time"}


def reference_prices(store: Store, first: datetime, last: datetime) -> pd.DataFrame:
    """`currency`, `coin`, `time`, `kind` and `price` of prices, deliveries and chains' indices."""
    return store.frame(
        f"""
        SELECT *, split_part(currency, '_', 1) AS coin FROM {_LEVELS}
        WHERE time BETWEEN $first AND $last AND price > 0 ORDER BY time, kind
        """,
        first=first,
        last=last,
    )


def stored_coins(store: Store) -> set[str]:
    rows = store.rows(f"SELECT DISTINCT split_part(currency, '_', 1) FROM {_LEVELS}")
    return {coin for (coin,) in rows}


def stored_venue_days(store: Store, table: str, currency: str) -> pd.DataFrame:
    """Each `day` with each `venue` that has real rows on it; NULL where they state none."""
    return store.frame(
        f"""
        SELECT DISTINCT date_trunc('day', {_TIMES.get(table, "time")})::TIMESTAMP AS day, venue
        FROM {table} WHERE currency = $currency AND source <> 'simulated'
        """,
        currency=currency,
    )
