"""How one strategy did: its signal book beside its always book."""

import pandas as pd

from jumppremia.engine.backtest.performance import drawdown
from jumppremia.reports.charts.panels import GREY, TEAL, Panel, Series, plot
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, by_day, require
from jumppremia.reports.performance import equity

__all__ = ["strategy_figure"]

SOURCES = ["theta", "gamma", "vega", "jumps", "funding", "costs", "residual"]
_BOOKS = {"always": GREY, "signal": TEAL}


def strategy_figure(book_returns: pd.DataFrame, weekly_pnl: pd.DataFrame, strategy: str) -> Figure:
    """From the views `book_returns` and `weekly_pnl`, for one currency."""
    require(book_returns, "strategy", "book", "unit", "daily_return", "peak_margin_use")
    require(weekly_pnl, "strategy", "book", "pnl", *SOURCES)
    days = book_returns[book_returns["strategy"] == strategy]
    weeks = weekly_pnl[weekly_pnl["strategy"] == strategy]
    if days.empty:
        raise NoEvidenceError(f"there is no backtest of {strategy}")
    gains, falls, margins, parts = [], [], [], []
    for book, colour in _BOOKS.items():
        if (own := days[days["book"] == book]).empty:
            continue
        nav = equity(own)
        margin = by_day(own, "peak_margin_use")["peak_margin_use"]
        peaks = margin.resample("W-FRI", closed="left", label="left").max()
        totals = weeks.loc[weeks["book"] == book, [*SOURCES, "pnl"]].sum().rename({"pnl": "total"})
        gains.append(plot("line", book, colour, 100 * (nav - 1)))
        falls.append(plot("line", book, colour, -100 * drawdown(nav)))
        margins.append(plot("line", book, colour, 100 * peaks))
        parts.append(Series("bars", book, colour, totals.index.to_numpy(), totals.to_numpy(float)))
    unit = "USD" if days["unit"].iloc[0] == "usd" else "coin"
    return Figure(
        f"strategy-{strategy}",
        f"{strategy}: signal book and always book",
        "After costs. The attribution covers finished weeks.",
        [
            Panel(f"Return in {unit}, %", gains, title="Equity"),
            Panel("Below the peak, %", falls, title="Drawdown"),
            Panel("P&L, coin", parts, "Source", title="Attribution"),
            Panel("Initial margin, % of cash", margins, title="Weekly peak of margin"),
        ],
        columns=2,
    )
