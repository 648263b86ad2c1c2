"""The premia through time: their level, their quality, and what moves them."""

from itertools import cycle

import pandas as pd

from jumppremia.reports.charts.panels import DOWN, GREY, INK, PLUM, TEAL, UP, Panel, plot
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, by_day, require, require_some

__all__ = ["fit_quality_figure", "models_figure", "premia_figure", "responses_figure"]

SIDES = {"gamma_up": ("γ⁺", UP), "gamma_down": ("γ⁻", DOWN)}
FLAGS = {
    "sigma_at_floor": "σ at its floor",
    "explosive_under_q": "Explosive under Q",
    "gamma_up_spans_zero": "γ⁺ spans zero",
    "gamma_down_spans_zero": "γ⁻ spans zero",
}
_UNCALIBRATED = "no day has been calibrated"
_RECENT = pd.Timedelta(days=90)


def premia_figure(premia: pd.DataFrame) -> Figure:
    """From the view `premia`."""
    days = by_day(premia, *SIDES)
    require_some(days, _UNCALIBRATED)
    means = days.rolling("7D").mean().where(days.notna())
    series = []
    for column, (symbol, colour) in SIDES.items():
        series.append(plot("thin", symbol, colour, days[column]))
        series.append(plot("line", f"{symbol}, 7-day mean", colour, means[column]))
    return Figure(
        "premia",
        "Premia over time",
        "Each is the drift from that kind of jump that options imply, less what the price history "
        "implies. Calls are rich where γ⁺ is above zero, and puts where γ⁻ is below.",
        [Panel("Premium, per year", series)],
    )


def recent_premia_figure(premia: pd.DataFrame) -> Figure:
    days = by_day(premia).dropna(subset=list(SIDES))
    require_some(days, _UNCALIBRATED)
    days = days[days.index > days.index[-1] - _RECENT]
    series = []
    for column, (symbol, colour) in SIDES.items():
        low, high = (days[f"{column}_total_{end}"] for end in ("low", "high"))
        series += [plot("band", "", colour, low, high), plot("line", symbol, colour, days[column])]
    title, caption = "Recent premia", "This model gives no total interval."
    if days["gamma_up_total_low"].notna().any():
        title += ", with 95% total intervals"
        caption = (
            "The intervals allow for bid-ask spreads, for error in the jump model fitted to past "
            "prices, and for the hour at which daily returns end."
        )
    return Figure("recent-premia", title, caption, [Panel("Premium, per year", series)])


def fit_quality_figure(premia: pd.DataFrame) -> Figure:
    """From the view `premia`."""
    days = 100 * by_day(premia, "mape", "inside_spread", *FLAGS)
    require_some(days[["mape"]], _UNCALIBRATED)
    recent = days.rolling("30D").mean().where(days["mape"].notna(), axis=0)
    error = [
        plot("thin", "Daily", GREY, days["mape"]),
        plot("line", "30-day mean", INK, recent["mape"]),
    ]
    inside = [
        plot("thin", "Daily", GREY, days["inside_spread"]),
        plot("line", "30-day mean", INK, recent["inside_spread"]),
    ]
    flags = [
        plot("line", name, colour, recent[flag])
        for (flag, name), colour in zip(FLAGS.items(), (TEAL, PLUM, UP, DOWN), strict=True)
    ]
    return Figure(
        "fit-quality",
        "Fit quality and flags",
        "A good fit does not vouch for the premia: they also depend on the parameters under P.",
        [
            Panel("MAPE, % of market volatility", error, title="Calibration error"),
            Panel("Share of strikes, %", inside, title="Fitted between bid and ask"),
            Panel("Share of the last 30 days, %", flags, title="Flags"),
        ],
        columns=2,
    )


def responses_figure(responses: pd.DataFrame) -> Figure:
    """From the result of `impulse_responses`."""
    panels = [
        Panel(
            f"Change in {symbol}, per year",
            [
                plot("band", "", colour, responses[f"{column}_low"], responses[f"{column}_high"]),
                plot("line", symbol, colour, responses[column]),
            ],
            "Days after the shock",
        )
        for column, (symbol, colour) in SIDES.items()
    ]
    shock, lags, days = (responses.attrs[key] for key in ("shock", "lags", "days"))
    caption = (
        f"After a daily return {shock:.1%} above normal, with 95% bands; a fall has the opposite "
        f"effect. From a VAR({lags}) of returns and both premia on {days:,} days."
    )
    return Figure("responses", "How the premia respond to returns", caption, panels, columns=2)


def models_figure(premia_by_model: pd.DataFrame) -> Figure:
    """From the view `premia_by_model`."""
    require(premia_by_model, "model", *SIDES)
    calibrated = premia_by_model.dropna(subset=list(SIDES))
    models = {str(name): by_day(days, *SIDES) for name, days in calibrated.groupby("model")}
    if len(models) < 2:
        raise NoEvidenceError("it takes the premia of two models or more")
    panels = [
        Panel(
            f"{symbol}, per year",
            [
                plot("line", name, colour, days[column].rolling("7D").mean())
                for (name, days), colour in zip(models.items(), cycle((INK, TEAL, PLUM, DOWN)))
            ],
        )
        for column, (symbol, _) in SIDES.items()
    ]
    caption = "Seven-day means. The quotes are the same; only the parameters under P differ."
    return Figure("models", "Premia under each model", caption, panels, columns=2)
