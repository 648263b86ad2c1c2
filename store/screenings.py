"""What screening reads, and its record of how far it has got."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import datetime

import numpy as np
import pandas as pd

from jumppremia.engine.screening.smiles import Quotes
from jumppremia.engine.screening.track import Rows
from jumppremia.engine.times import at_hour
from jumppremia.store.changes import EVENT_TABLES, latest_change, record_change
from jumppremia.store.connection import Store

OF_COIN = "split_part(currency, '_', 1) = $coin"
RULINGS = "rulings"
"""The kind under which `changes` logs a user's ruling."""

_QUOTES_PER_BATCH = 200_000


def last_screening(store: Store, coin: str) -> tuple[str | None, bool]:
    """The rules that last judged a coin's data, and whether any of it has changed since."""
    rows = store.rows(
        f"""
        SELECT rules, change_id < (
            SELECT max(change_id) FROM changes WHERE {OF_COIN} AND list_contains($kinds, kind)
        ) FROM screenings WHERE coin = $coin
        """,
        coin=coin,
        kinds=[*EVENT_TABLES, RULINGS],
    )
    return (rows[0][0], bool(rows[0][1])) if rows else (None, True)


def mark_screened(store: Store, coin: str, rules: str) -> None:
    store.execute("DELETE FROM screenings WHERE coin = $coin", coin=coin)
    store.insert_row("screenings", coin=coin, rules=rules, change_id=latest_change(store))


def forget_chains(store: Store, coin: str) -> None:
    """Have every chain of a coin judged again."""
    store.execute(f"UPDATE screened_chains SET is_due = true WHERE {OF_COIN}", coin=coin)


def read_values(store: Store, coin: str) -> pd.DataFrame:
    """The table that `judge_coin` takes."""
    table = store.arrow(
        f"""
        SELECT * FROM (
            SELECT currency, 'prices' AS series, time, kind AS field, price AS value, source,
                   0::DOUBLE AS hours FROM prices
            UNION ALL
            SELECT currency, 'deliveries', time, 'delivery', price, source, 0 FROM deliveries
            UNION ALL SELECT currency, 'funding', time, 'rate', rate, source, hours FROM funding
            UNION ALL
            SELECT currency, 'chains', snapshot_time, 'chain', forward, source,
                   epoch(expiry - snapshot_time) / 3600
            FROM snapshots JOIN screened_chains USING (currency, snapshot_time)
            UNION ALL
            SELECT currency, 'chains', snapshot_time, 'index', index_price, source, 0
            FROM snapshots WHERE index_price IS NOT NULL
        ) WHERE {OF_COIN} ORDER BY time, currency, series, field, hours
        """,
        coin=coin,
    )
    values: pd.DataFrame = table.to_pandas(strings_to_categorical=True)
    return values.assign(time=values["time"].dt.tz_localize("UTC"))


def due_chains(store: Store, coin: str) -> Iterator[tuple[str, list[datetime]]]:
    """The snapshots that are yet to be judged, in batches of one market's ascending times."""
    due = store.rows(
        f"""
        SELECT currency, snapshot_time, n_quotes FROM snapshots
        ANTI JOIN (FROM screened_chains WHERE NOT is_due) USING (currency, snapshot_time)
        WHERE {OF_COIN} ORDER BY 1, 2
        """,
        coin=coin,
    )
    batch: list[datetime] = []
    size = 0
    for (currency, time, n_quotes), following in zip(due, [*due[1:], None], strict=False):
        batch.append(time)
        size += n_quotes
        if size >= _QUOTES_PER_BATCH or not following or following[0] != currency:
            yield currency, batch
            batch, size = [], 0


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
