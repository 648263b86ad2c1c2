"""The raw quotes that screening reads, and what it records of each snapshot."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime

import numpy as np
import pandas as pd

from jumppremia.engine.screening.smiles import Quotes
from jumppremia.engine.screening.track import Rows
from jumppremia.engine.times import at_hour
from jumppremia.store.changes import record_change
from jumppremia.store.connection import Store


class StoredQuotes:
    """The raw quotes of some snapshots. `quotes.snapshot` counts along `times`."""

    def __init__(self, store: Store, currency: str, times: Sequence[datetime]) -> None:
        wanted = pd.DataFrame({"snapshot_time": times, "snapshot": range(len(times))})
        with store.staged(wanted, "wanted"):
            self._table = store.arrow(
                """
                SELECT snapshot, (epoch_us(expiry) - epoch_us(snapshot_time)) / 31536e9 AS tau,
                       option_type = 'call' AS is_call, source = 'trades' AS is_rebuilt,
                       instrument, expiry, strike, forward, bid, ask, mark, bid_iv, ask_iv, mark_iv
                FROM quotes JOIN wanted USING (snapshot_time)
                WHERE currency = $currency AND snapshot_time BETWEEN $first AND $last
                ORDER BY snapshot, expiry, strike, is_call
                """,
                currency=currency,
                first=times[0],
                last=times[-1],
            )
        self.quotes = Quotes(**{f.name: self._table[f.name].to_numpy() for f in fields(Quotes)})

    def column(self, name: str, rows: Sequence[int] | Rows) -> list[object]:
        return list(self._table[name].take(np.asarray(rows, np.int64)).to_pylist())


def write_screened_chains(store: Store, currency: str, chains: pd.DataFrame) -> None:
    """`chains` has each one's `snapshot_time`, `forward` and `expiry`. Handicaps stay."""
    with store.staged(chains):
        store.execute(
            """
            MERGE INTO screened_chains AS stored USING incoming
            ON stored.currency = $currency AND stored.snapshot_time = incoming.snapshot_time
            WHEN MATCHED THEN UPDATE
                SET forward = incoming.forward, expiry = incoming.expiry, is_due = false
            WHEN NOT MATCHED THEN INSERT
                VALUES ($currency, snapshot_time, forward, expiry, 0, false)
            """,
            currency=currency,
        )


def rival_snapshots(store: Store, currency: str, times: Sequence[datetime]) -> dict[datetime, int]:
    """The handicaps of those snapshots of these times' days that have a rival, or had one."""
    rows = store.rows(
        """
        SELECT snapshot_time, handicap FROM screened_chains
        WHERE currency = $currency AND snapshot_time::DATE IN (SELECT unnest($days))
        QUALIFY count(*) OVER (PARTITION BY snapshot_time::DATE) > 1 OR handicap > 0
        ORDER BY 1
        """,
        currency=currency,
        days=sorted({time.date() for time in times}),
    )
    return dict(rows)


def write_handicaps(store: Store, currency: str, handicaps: dict[datetime, int]) -> None:
    """Store those that have changed, which may change a day's snapshot."""
    if not handicaps:
        return
    with store.staged(pd.DataFrame(handicaps.items(), columns=["time", "handicap"])):
        store.execute(
            "UPDATE screened_chains SET handicap = incoming.handicap FROM incoming "
            "WHERE currency = $currency AND snapshot_time = time",
            currency=currency,
        )
    record_change(store, currency, "quotes", at_hour(min(handicaps).date()))
