"""Finding the column names among a table's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jumppremia.ingest.files.columns import is_known_name

SEARCHED_ROWS = 50

PAIR = ["time", "value"]

_BAR_ORDERS = (
    ("open", "high", "low", "close"),  # Binance, ccxt and most others
    ("low", "high", "open", "close"),  # Coinbase
    ("open", "close", "high", "low"),  # Bitfinex, KuCoin
)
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
        return Header(names, 0, min(len(names), 5))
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
    names = _with_tickers(names, [*top[:position], *top[position + 1 : start]])
    return Header(names, start, known[position])


def bar_names(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Names for rows that have none: a time and a value, or a time and a bar."""
    filled = [row for row in rows if any(row)]
    if not filled or not all(re.match(r"\d{10}|\d{4}-", row[0]) for row in filled):
        return None
    try:
        values = [[float(cell or "nan") for cell in row[1:5]] for row in filled]
    except ValueError:
        return None
    widths = set(map(len, values))
    for order in _BAR_ORDERS if widths == {4} else ():
        if all(_is_bar(**dict(zip(order, bar, strict=True))) for bar in values):
            return ["open_time", *order, *(f"#{i + 1}" for i in range(5, len(filled[0])))]
    return PAIR.copy() if widths == {1} else None


def _is_bar(**bar: float) -> bool:
    ends = sorted((bar["open"], bar["close"]))
    is_rate = bar["high"] == bar["low"] == bar["close"] == 0  # Freqtrade's funding
    return is_rate or bar["low"] <= ends[0] <= ends[1] <= bar["high"]


def _with_tickers(names: list[str], around: Sequence[Sequence[str]]) -> list[str]:
    """yfinance gives each column's symbol in a row of its own."""
    for row in around:
        if len(row) == len(names) and row[0].lower() == "ticker" and len(set(row[1:])) > 1:
            return [names[0], *map(" ".join, zip(names[1:], row[1:], strict=True))]
    return names


def _has_numbers(row: Sequence[str]) -> bool:
    return any(map(_NUMBER.fullmatch, row))
