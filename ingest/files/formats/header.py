"""Finding the column names among a table's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jumppremia.ingest.files.columns import is_known_name

SEARCHED_ROWS = 50

_BAR = ["open_time", "open", "high", "low", "close"]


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
    scores = [(sum(map(is_known_name, row[:500])), sum(map(bool, row))) for row in top]
    # A title such as "Date:,2024-01-31" has a known name too, but is narrower than the table.
    widest = max(width for _, width in scores)
    position = max(range(len(top)), key=lambda i: (scores[i][0] * scores[i][1], scores[i][1]))
    known, width = scores[position]
    names = top[position]
    if not known and width == widest and _has_numbers(names):
        return Header([f"#{i + 1}" for i in range(len(names))], position, 0)

    start = position + 1
    while start < len(top) and not re.search(r"\d", "".join(top[start])):  # units, tickers
        if top[start] and top[start][0].lower() in ("date", "datetime"):  # as yfinance writes
            names[0] = top[start][0]
        start += 1
    return Header(names, start, known)


def bar_names(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Names for rows of epoch, open, high, low and close, as Binance and ccxt dump them."""
    filled = [row for row in rows if any(row)]
    try:
        bars = [[float(cell) for cell in row[:5]] for row in filled]
        fits = all(t > 1e9 and low <= min(o, c) <= max(o, c) <= high for t, o, high, low, c in bars)
    except ValueError:
        return None
    return _BAR + [f"#{i + 1}" for i in range(5, len(filled[0]))] if bars and fits else None


def _has_numbers(row: Sequence[str]) -> bool:
    return any(re.fullmatch(r"[\d.,]+", cell) for cell in row)
