"""What a fit under P expects of the next day and the next week."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import expm

from jumppremia.engine.estimation.history import CLOCKS, PriceHistory
from jumppremia.engine.estimation.intensity import ONE_DAY
from jumppremia.engine.params import HawkesParams

__all__ = ["TAIL", "WEEK", "adaptive_diffusion", "forecast", "jumps_ahead"]

Array = NDArray[np.float64]

WEEK = 7
TAIL = 0.01
# Weights of least QLIKE on BTC. They sum to under one, since the jumps bring the rest.
_RECENT_WEIGHT, _RECENT_HALF_LIFE = 0.54, 24  # moves, which with hourly prices is a day
_LASTING_WEIGHT, _LASTING_HALF_LIFE = 0.16, 365  # days


def forecast(params: HawkesParams, states: pd.DataFrame, diffusion: Array | float) -> pd.DataFrame:
    """From each row's `lambda_up`, `lambda_down` and `scale`, and the diffusion's daily variance.

    `variance` and `jumps_*` are of the next week, `next_*` the next day's jumps, and `tail_*`
    the returns that it passes with a chance of `TAIL`.
    """
    intensities, scale = (
        states[["lambda_up", "lambda_down"]].to_numpy(),
        states[["scale"]].to_numpy(),
    )
    week, day = (jumps_ahead(params, intensities, days) for days in (WEEK, 1))
    nu = np.array([params.nu_up, params.nu_down]) * scale
    eta = np.array([params.eta_up, -params.eta_down]) * scale
    pairs = {"jumps": week, "nu": nu, "next": day, "tail": nu + eta * np.log(day / TAIL)}
    columns = {"variance": WEEK * diffusion + (week * ((nu + eta) ** 2 + eta**2)).sum(axis=1)}
    for name, pair in pairs.items():
        columns[f"{name}_up"], columns[f"{name}_down"] = pair.T
    return pd.DataFrame(columns, states.index)


def jumps_ahead(params: HawkesParams, intensities: Array, days: float) -> Array:
    """Expected numbers of up and down jumps, those that they trigger included; a row a state."""
    from_up, from_down, base = _jumps_per_intensity(params, days)
    return np.asarray(intensities[:, :1] * from_up + intensities[:, 1:] * from_down + base)


@lru_cache(maxsize=256)  # each day's scorecard asks again for every fit
def _jumps_per_intensity(params: HawkesParams, days: float) -> Array:
    kappa = np.array([params.kappa_up, params.kappa_down])
    # The means of (λ⁺, λ⁻, 1, N⁺, N⁻) obey a linear equation.
    rates = np.zeros((5, 5))
    rates[:2, :2] = kappa[:, None] * (np.array(params.branching_matrix) - np.eye(2))
    rates[:2, 2] = kappa * (params.theta_up, params.theta_down)
    rates[3:, :2] = np.eye(2)
    return np.asarray(expm(rates * days * ONE_DAY)[3:, :3].T)


def adaptive_diffusion(history: PriceHistory) -> "pd.Series[float]":
    """The adaptive model's σ² a day, at each return: partly the last hours', partly the years'."""
    sizes = history.moves["log_return"].abs() / history.moves["hours"] ** 0.5
    recent = CLOCKS * sizes.ewm(halflife=_RECENT_HALF_LIFE).mean() ** 2
    volatility = history.realised["volatility"]
    lasting = volatility.ewm(halflife=_LASTING_HALF_LIFE, ignore_na=True).mean() ** 2
    return _RECENT_WEIGHT * recent.reindex(lasting.index) + _LASTING_WEIGHT * lasting
