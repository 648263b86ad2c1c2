"""The newest signals from a live chain."""

from dataclasses import dataclass
from datetime import datetime

from jumppremia.store.connection import Store


@dataclass(frozen=True, slots=True)
class LiveSignals:
    snapshot_time: datetime
    source: str
    gamma_up: float
    gamma_down: float
    active: list[str]


def newest_live_signals(store: Store, currency: str) -> LiveSignals | None:
    rows = store.rows(
        """
        SELECT snapshot_time, source, gamma_up, gamma_down,
               coalesce(list(strategy ORDER BY strategy) FILTER (active), [])
        FROM premia JOIN signals USING (currency, date)
        WHERE currency = $currency AND status = 'ok' AND source IN ('deribit', 'testnet')
        GROUP BY ALL ORDER BY snapshot_time DESC LIMIT 1
        """,
        currency=currency,
    )
    return LiveSignals(*rows[0]) if rows else None
