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
        WITH newest AS (
            SELECT currency, date, snapshot_time, source, gamma_up, gamma_down
            FROM premia_by_model SEMI JOIN signals USING (currency, date)
            WHERE currency = $currency AND is_current AND status = 'ok'
                AND source IN ('deribit', 'testnet')
            ORDER BY date DESC LIMIT 1
        )
        SELECT snapshot_time, source, gamma_up, gamma_down,
               coalesce(list(strategy ORDER BY strategy) FILTER (active), [])
        FROM newest JOIN signals USING (currency, date) GROUP BY ALL
        """,
        currency=currency,
    )
    return LiveSignals(*rows[0]) if rows else None
