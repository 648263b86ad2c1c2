"""Stored chains as the engine's events, without the values that screening withholds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.events import Chain
from jumppremia.store.connection import Store

Columns = dict[str, NDArray[Any]]

_CHAINS_PER_QUERY = 128
_NUMBERS = ("strike", "forward", "bid", "ask", "mark", "bid_iv", "ask_iv", "mark_iv")
_GOES_WITH = {"bid": ("bid", "bid_iv"), "ask": ("ask", "ask_iv")}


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
            withheld = store.rows(
                f"""
                SELECT snapshot_time, field, list(instrument)
                FROM (SELECT *, time AS snapshot_time FROM flags) {chosen}
                AND series = 'chains' AND action = 'withheld' AND field <> 'chain' GROUP BY ALL
                """,
                **wanted,
            )
            quotes = store.arrow(
                f"""
                SELECT snapshot_time, instrument, expiry, option_type = 'call' AS is_call,
                       {", ".join(_NUMBERS)}
                FROM quotes {chosen}
                """,
                **wanted,
            )
        blanks: dict[datetime, dict[str, list[str]]] = defaultdict(dict)
        for time, field, instruments in withheld:
            blanks[time][field] = instruments
        columns, order = _in_order(quotes)
        first_row = 0
        for time, index, source, size in snapshots:
            rows = order[first_row : (first_row := first_row + size)]
            # Copies: a view's `.base` would show a strategy the later days of the batch.
            own = {name: column[rows] for name, column in columns.items()}
            index = None if blanks[time].pop("index", None) else index
            yield Chain(time, index or np.nan, source, **_without(own, blanks[time]))


def _in_order(quotes: Any) -> tuple[Columns, NDArray[np.intp]]:
    """The columns, with each expiry's median forward, and the order of their rows.

    Sorting keys here costs a fraction of what DuckDB takes to sort whole rows.
    """
    columns = {name: quotes[name].to_numpy() for name in ("expiry", "is_call", *_NUMBERS)}
    names = quotes["instrument"].combine_chunks().dictionary_encode()
    columns["instrument"] = names.dictionary.to_numpy(False)[names.indices.to_numpy()]
    time, expiry = quotes["snapshot_time"].to_numpy(), columns["expiry"]
    order = np.lexsort((~columns["is_call"], columns["strike"], expiry, time))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (time[order[1:]] != time[order[:-1]]) | (expiry[order[1:]] != expiry[order[:-1]])
    forward = np.empty(len(order))
    forward[order] = (
        pd.Series(columns["forward"][order]).groupby(is_first.cumsum()).transform("median")
    )
    return columns | {"forward": forward}, order


def _without(columns: Columns, withheld: dict[str, list[str]]) -> Columns:
    """An option with a wrong forward has no row left; any other value becomes NaN."""
    kept = None
    for field, instruments in withheld.items():
        names = set(instruments)
        rows = np.array([name in names for name in columns["instrument"]])
        if field == "forward":
            kept = ~rows
            continue
        for name in _GOES_WITH.get(field, (field,)):
            columns[name][rows] = np.nan
    return columns if kept is None else {name: column[kept] for name, column in columns.items()}
