"""What screening reads, and its record of how far it has got."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd

from jumppremia.store.changes import EVENT_TABLES, OF_COIN, RULINGS, latest_change
from jumppremia.store.connection import Store

_QUOTES_PER_BATCH = 200_000
_LABELS = "currency", "series", "field"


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


def mark_chains_due(store: Store, coin: str) -> None:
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
        ) WHERE {OF_COIN}
        """,
        coin=coin,
    )
    values: pd.DataFrame = table.to_pandas(strings_to_categorical=True)
    # As codes they sort in a fraction of the time that DuckDB takes over the text.
    for name in _LABELS:
        values[name] = values[name].cat.reorder_categories(sorted(values[name].cat.categories))
    codes = [values[name].cat.codes for name in reversed(_LABELS)]
    values = values.take(np.lexsort([values["hours"], *codes, values["time"]]))
    return values.assign(time=values["time"].dt.tz_localize("UTC")).reset_index(drop=True)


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
