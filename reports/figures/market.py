"""What the market did: returns, implied volatility, skews and carry."""

import pandas as pd

from jumppremia.reports.charts.panels import DOWN, GREY, INK, TEAL, UP, Panel, plot
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, by_day, require_some

__all__ = ["carry_figure", "returns_figure", "volatility_figure"]


def returns_figure(returns: "pd.Series[float]") -> Figure:
    """Daily log returns, indexed by the time at which they end."""
    days = by_day(returns.to_frame("log_return"))
    require_some(days, "there are no prices a day apart")
    panel = Panel("Log return, % a day", [plot("line", "Return", GREY, 100 * days["log_return"])])
    return Figure("returns", "Daily returns", "Large moves tend to come in clusters.", [panel])


def volatility_figure(skews: pd.DataFrame) -> Figure:
    """From the view `volatility_skews`."""
    days = 100 * by_day(skews, "atm_iv", "call_skew", "put_skew")
    if days.empty:
        raise NoEvidenceError("no chain quotes both sides of the money at 7 to 60 days")
    level = [plot("line", "ATM volatility", INK, days["atm_iv"])]
    wings = [
        plot("line", "25-delta call", UP, days["call_skew"]),
        plot("line", "25-delta put", DOWN, days["put_skew"]),
    ]
    return Figure(
        "volatility",
        "At-the-money volatility and skews",
        f"Of the expiry nearest to 30 days; the volatility averages {days['atm_iv'].mean():.1f}%. "
        "A skew is the 25-delta option's implied volatility less that at the money.",
        [Panel("ATM volatility, % a year", level), Panel("Skew, vol points", wings)],
        columns=2,
    )


def carry_figure(daily: pd.DataFrame) -> Figure:
    """From the view `carry_inputs` or `premia`."""
    days = by_day(daily, "carry")
    require_some(days, "no calibration slice has both a forward and an index price")
    return Figure(
        "carry",
        "Cost of carry",
        "The log of forward over index, per year, at the calibrated expiry.",
        [Panel("Carry, % a year", [plot("line", "Carry", TEAL, 100 * days["carry"])])],
    )
