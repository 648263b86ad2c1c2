"""How one strategy did: its signal book beside its always book, and beside holding the coin."""

import numpy as np
import pandas as pd

from jumppremia.engine.backtest.performance import drawdown
from jumppremia.reports.charts.panels import GREY, PLUM, TEAL, Panel, Series, plot
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, require, row_days
from jumppremia.reports.performance import equity

__all__ = ["strategy_figure"]

SOURCES = ["theta", "gamma", "vega", "jumps", "funding", "costs", "residual"]
_BOOKS = {"always": GREY, "signal": TEAL}
_UNITS = {"coin": "coin", "usd": "USD"}


def strategy_figure(book_returns: pd.DataFrame, weekly_pnl: pd.DataFrame, strategy: str) -> Figure:
    """From the views `book_returns` and `weekly_pnl`, for one currency."""
    require(book_returns, "strategy", "book", "unit", "daily_return", "peak_margin_use")
    require(weekly_pnl, "strategy", "book", "pnl", *SOURCES)
    days = book_returns[book_returns["strategy"] == strategy]
    weeks = weekly_pnl[weekly_pnl["strategy"] == strategy]
    if days.empty:
        raise NoEvidenceError(f"there is no backtest of {strategy}")
    unit = days["unit"].iloc[0]
    books = {book: own for book in _BOOKS if len(own := days[days["book"] == book])}
    navs = {book: equity(own) for book, own in books.items()}
    falls = [plot("line", book, _BOOKS[book], -100 * drawdown(nav)) for book, nav in navs.items()]
    margins = [plot("line", book, _BOOKS[book], _weekly_peaks(own)) for book, own in books.items()]
    panels = [Panel(f"Return in {_UNITS[unit]}, %", _gains(navs), title=f"In {_UNITS[unit]}")]
    if "price_return" in days:
        panels.insert(unit == "coin", _other_unit(books, "usd" if unit == "coin" else "coin"))
        held = 100 * (equity(max(books.values(), key=len), "price_return") - 1)
        panels[1].series.insert(0, plot("line", "holding", PLUM, held))
    settlement = next(iter(weekly_pnl.get("settlement", ())), "coin")
    return Figure(
        f"strategy-{strategy}",
        f"{strategy}: signal book and always book",
        f"After costs. The drawdown is in {_UNITS[unit]}; the attribution covers closed positions.",
        [
            *panels,
            Panel("Below the peak, %", falls, title="Drawdown"),
            Panel(f"P&L, {settlement}", _attribution(weeks, books), "Source", title="Attribution"),
            Panel("Initial margin, % of cash", margins, title="Weekly peak of margin"),
        ],
        columns=2,
    )


def _gains(navs: "dict[str, pd.Series[float]]") -> list[Series]:
    return [plot("line", book, _BOOKS[book], 100 * (nav - 1)) for book, nav in navs.items()]


def _other_unit(books: dict[str, pd.DataFrame], unit: str) -> Panel:
    navs = {book: equity(own, f"{unit}_return") for book, own in books.items()}
    return Panel(f"Return in {_UNITS[unit]}, %", _gains(navs), title=f"In {_UNITS[unit]}")


def _weekly_peaks(book: pd.DataFrame) -> "pd.Series[float]":
    """In percent, by the Friday on which the week began."""
    days = row_days(book)
    fridays, weeks = np.unique(np.busday_offset(days, 0, "backward", "Fri"), return_inverse=True)
    peaks = np.full(len(fridays), np.nan)
    np.fmax.at(peaks, weeks, book["peak_margin_use"].to_numpy(float, na_value=np.nan))
    return pd.Series(100 * peaks, fridays)


def _attribution(weeks: pd.DataFrame, books: dict[str, pd.DataFrame]) -> list[Series]:
    amounts = weeks[[*SOURCES, "pnl"]].rename(columns={"pnl": "total"})
    names, values = amounts.columns.to_numpy(), amounts.to_numpy(float)
    return [
        Series("bars", book, _BOOKS[book], names, values[weeks["book"] == book].sum(axis=0))
        for book in books
    ]
