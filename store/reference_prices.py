"""Every stored price of a coin, for checking new ones against."""

from datetime import datetime

import pandas as pd

from jumppremia.store.connection import Store


def reference_prices(store: Store, currency: str, first: datetime, last: datetime) -> pd.DataFrame:
    """`time`, `kind` and `price` of hourly prices, deliveries and the chains' index, by time."""
    return store.frame(
        """
        SELECT time, kind, price FROM (
            SELECT currency, time, kind, price FROM prices
            UNION ALL SELECT currency, time, 'delivery', price FROM deliveries
            UNION ALL SELECT currency, snapshot_time, 'chain', index_price FROM snapshots
        )
        WHERE currency = $currency AND time BETWEEN $first AND $last AND price > 0
        ORDER BY time, kind
        """,
        currency=currency,
        first=first,
        last=last,
    )
