"""The model under Q: its smile against the market's, and what each premium does to it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.black import implied_vol
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.measure import Pair, chi_for_premia
from jumppremia.engine.pricing.prices import model_prices, risk_neutral_density
from jumppremia.engine.times import DAYS_PER_YEAR
from jumppremia.reports.charts.panels import DOWN, GREY, INK, UP, Kind, Panel, Series
from jumppremia.reports.charts.spec import Figure
from jumppremia.reports.frames import NoEvidenceError, require

__all__ = ["density_scenarios_figure", "smile_figure", "smile_scenarios_figure"]

Floats = NDArray[np.float64]

_MONTH = 30 / DAYS_PER_YEAR
_SMILE_COLUMNS = ["moneyness", "bid_iv", "ask_iv", "model_iv"]
_STRIKE_LABEL, _VOL_LABEL = "Strike, % of the forward", "Implied volatility, % a year"
# Each premium as a multiple of what jumps are worth under P; at -1, Q would have none left.
_SCENARIOS: Mapping[float, Kind] = {-0.5: "dashed", 0.0: "line", 0.5: "thin", 1.0: "line"}


def smile_figure(smiles: pd.DataFrame) -> Figure:
    """The last day among one model's rows of the view `smiles`."""
    require(smiles, "date")
    panel, days = smile_history(smiles[smiles["date"] == smiles["date"].max()])
    return Figure(
        "smile",
        "Market and model smile",
        "Each bar runs from the bid to the ask of a quote that the day's calibration used.",
        [replace(panel, title=next(iter(days)))],
    )


def smile_history(smiles: pd.DataFrame) -> tuple[Panel, dict[str, tuple[int, int]]]:
    """All days' smiles end to end, and by date where each one starts and stops."""
    require(smiles, "date", *_SMILE_COLUMNS)
    if smiles.empty:
        raise NoEvidenceError("no day has been calibrated")
    smiles = smiles.sort_values(["date", "moneyness"])
    days, firsts = np.unique(smiles["date"].to_numpy("datetime64[D]"), return_index=True)
    strike, bid, ask, model = 100 * smiles[_SMILE_COLUMNS].to_numpy(float).T
    market = Series("ranges", "Market bid to ask", INK, strike, bid, ask)
    panel = Panel(_VOL_LABEL, [market, Series("line", "Model", UP, strike, model)], _STRIKE_LABEL)
    places = pairwise([*firsts.tolist(), len(smiles)])
    return panel, dict(zip(map(str, days), places, strict=True))


def smile_scenarios_figure(params: HawkesParams, intensities: Pair, sigma: float) -> Figure:
    """One-month smiles as each premium varies, with the other at zero."""
    strikes = np.linspace(0.8, 1.2, 41)

    def smile(chi: Pair) -> tuple[Floats, Floats]:
        prices = model_prices(params, intensities, sigma, chi, _MONTH, strikes, strikes >= 1)
        return 100 * strikes, 100 * implied_vol(prices, strikes, _MONTH, strikes >= 1)

    return Figure(
        "smile-scenarios",
        "What each premium does to the smile",
        f"{_state(intensities, sigma)} A higher γ⁺ makes calls dearer, and a lower γ⁻ puts.",
        [
            Panel(_VOL_LABEL, series, _STRIKE_LABEL, title)
            for title, series in _scenarios(params, intensities, smile).items()
        ],
        columns=2,
    )


def density_scenarios_figure(params: HawkesParams, intensities: Pair, sigma: float) -> Figure:
    """One-month risk-neutral densities as each premium varies, with the other at zero."""
    returns = np.linspace(-0.6, 0.6, 121)

    def density(chi: Pair) -> tuple[Floats, Floats]:
        values = risk_neutral_density(params, intensities, sigma, chi, _MONTH, returns)
        return 100 * returns, np.where(values > 1e-3, values, np.nan)

    return Figure(
        "density-scenarios",
        "What each premium does to the risk-neutral density",
        f"{_state(intensities, sigma)} The scale is logarithmic, to show the tails.",
        [
            Panel("Density, per unit of log return", series, "Log return, %", title, log_y=True)
            for title, series in _scenarios(params, intensities, density).items()
        ],
        columns=2,
    )


def _scenarios(
    params: HawkesParams, intensities: Pair, curve: Callable[[Pair], tuple[Floats, Floats]]
) -> dict[str, list[Series]]:
    panels: dict[str, list[Series]] = {}
    for side, (symbol, colour) in enumerate([("γ⁺", UP), ("γ⁻", DOWN)]):
        series = panels[f"As {symbol} varies"] = []
        for multiple, kind in _SCENARIOS.items():
            gamma = multiple * intensities[side] * params.compensators[side] + 0.0
            chi = chi_for_premia(params, intensities, (0.0, gamma) if side else (gamma, 0.0))
            name = f"{symbol} = {gamma:.2f}".replace("-", "−")
            series.append(Series(kind, name, colour if multiple else GREY, *curve(chi)))
    return panels


def _state(intensities: Pair, sigma: float) -> str:
    return (
        f"One month ahead, with σ = {sigma:.0%}, λ⁺ = {intensities[0]:.1f} and "
        f"λ⁻ = {intensities[1]:.1f} a year, and the other premium at zero."
    )
