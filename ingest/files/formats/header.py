"""Finding the column names among a table's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jumppremia.ingest.files.columns import is_known_name

SEARCHED_ROWS = 50

_BAR = ["open_time", "open", "high", "low", "close"]
# Columns can be named 0 or 25, so it takes more than that to mark a row as data.
_NUMBER = re.compile(r"\d+[.,][\d.,]+|\d{5,}")


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_data_row: int
    known: int
    """How many of the names have a meaning."""


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """The row with the most known names; failing that, the first of the widest."""
    top = [[cell.strip() for cell in row] for row in rows[:SEARCHED_ROWS]]
    if names := bar_names(top):
        return Header(names, 0, len(_BAR))
    widths = [sum(map(bool, row)) for row in top]
    known = [0 if _has_numbers(row) else sum(map(is_known_name, row[:500])) for row in top]
    # A title such as "Symbol,BTCUSD" has a known name too, but is narrower than the table.
    position = max(range(len(top)), key=lambda i: (known[i] * widths[i], widths[i]))
    names = top[position]
    if _has_numbers(names):
        return Header([f"#{i + 1}" for i in range(len(names))], position, 0)

    start = position + 1
    while start < len(top) and not re.search(r"\d", "".join(top[start])):  # units, tickers
        if top[start] and top[start][0].lower() in ("date", "datetime"):  # as yfinance writes
            names[0] = top[start][0]
        start += 1
    return Header(names, start, known[position])


def bar_names(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Names for rows of time, open, high, low and close, as Binance and ccxt dump them."""
    filled = [row for row in rows if any(row)]
    if not all(re.match(r"\d{10}|\d{4}-", row[0]) for row in filled):
        return None
    try:
        bars = [[float(cell) for cell in row[1:5]] for row in filled]
        fits = all(low <= min(o, c) <= max(o, c) <= high for o, high, low, c in bars)
    except ValueError:
        return None
    return _BAR + [f"#{i + 1}" for i in range(5, len(filled[0]))] if bars and fits else None


def _has_numbers(row: Sequence[str]) -> bool:
    return any(map(_NUMBER.fullmatch, row))
