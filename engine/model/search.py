"""The search for the σ and χ of least vega-weighted MAPE: successive linear programs.

A point is (σ², ρ⁺, ρ⁻), where ρ is a jump compensator under Q over that under P. The smile
is nearly linear in these, while in χ it flattens out and strands a search. γ is linear in ρ.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.model.fourier import Series, adaptive_series, series_on_grid, series_vols
from jumppremia.engine.model.least_absolute import least_absolute
from jumppremia.engine.model.measure import Pair, chi_for_compensator, q_compensator
from jumppremia.engine.model.riccati import Jumps

__all__ = ["Objective", "descend", "linearise", "sigma_and_chi"]

register_jitable(chi_for_compensator)

_MAX_ITERATIONS = 60
_BUMP = 3e-4


class Objective(NamedTuple):
    """Σ weights·|model vols − vols|, for a point between `low` and `high`."""

    jumps: tuple[Jumps, Jumps]
    tau: float
    moneyness: Floats
    vols: Floats
    weights: Floats
    price_error: float
    low: Floats
    high: Floats
    scale: Floats
    """The size of each coordinate that would explain a good part of the smile's level."""


@kernel
def sigma_and_chi(jumps: tuple[Jumps, Jumps], point: Floats) -> tuple[float, Pair]:
    return math.sqrt(point[0]), (_chi(jumps[0], point[1]), _chi(jumps[1], point[2]))


@kernel
def descend(objective: Objective, start: Floats) -> tuple[Floats, float]:
    """The local minimum reached from `start` and its MAPE, which is NaN if none can be priced."""
    point, radius = start.copy(), 1.0
    series, misfit, mape = _evaluate(objective, point)
    if math.isnan(mape):
        return point, mape
    columns = _jacobian(objective, point, series, misfit)
    low, high = np.empty(3), np.empty(3)
    for _ in range(_MAX_ITERATIONS):
        for j in range(3):
            reach = radius * _size(objective, point, j)
            low[j] = max(objective.low[j] - point[j], -reach)
            high[j] = min(objective.high[j] - point[j], reach)
        step, promised = least_absolute(columns, misfit, low, high)
        if not mape - promised > 1e-5 * mape + 1e-8:
            break
        trial, stride = np.empty(3), 0.0
        for j in range(3):
            trial[j] = min(max(point[j] + step[j], objective.low[j]), objective.high[j])
            stride = max(stride, abs(step[j]) / _size(objective, point, j))
        trial_series, trial_misfit, trial_mape = _evaluate(objective, trial)
        kept = (mape - trial_mape) / (mape - promised)
        radius = max(radius, 2 * stride) if kept > 0.6 else stride / (2 if kept > 0 else 4)
        if kept > 0:
            point, misfit, mape = trial, trial_misfit, trial_mape
            columns = _jacobian(objective, point, trial_series, misfit)
    return point, mape


@kernel
def linearise(objective: Objective, point: Floats) -> tuple[Floats, Floats]:
    """The weighted model vols' slopes in each coordinate, and the weighted misfit."""
    series, misfit, _ = _evaluate(objective, point)
    return _jacobian(objective, point, series, misfit), misfit


@kernel
def _evaluate(objective: Objective, point: Floats) -> tuple[Series, Floats, float]:
    sigma, chi = sigma_and_chi(objective.jumps, point)
    series = adaptive_series(objective.jumps, sigma, chi, objective.tau, objective.price_error)
    misfit = series_vols(series, sigma, objective.tau, objective.moneyness)
    mape = 0.0
    for i in range(misfit.size):
        misfit[i] = objective.weights[i] * (objective.vols[i] - misfit[i])
        mape += abs(misfit[i])
    return series, misfit, mape


@kernel
def _jacobian(objective: Objective, point: Floats, series: Series, misfit: Floats) -> Floats:
    """Forward differences, on the point's own grid so that the grid's error cancels."""
    jumps, tau, error = objective.jumps, objective.tau, objective.price_error
    columns = np.empty((3, misfit.size))
    for j in range(3):
        bumped, bump = point.copy(), _BUMP * _size(objective, point, j)
        bumped[j] += bump
        sigma, chi = sigma_and_chi(jumps, bumped)
        count = series.coefficients.shape[1]
        shifted = series_on_grid(jumps, sigma, chi, tau, error, series.spacing, count)
        vols = series_vols(shifted, sigma, tau, objective.moneyness)
        for i in range(misfit.size):
            columns[j, i] = (
                misfit[i] - objective.weights[i] * (objective.vols[i] - vols[i])
            ) / bump
    return columns


@kernel
def _size(objective: Objective, point: Floats, j: int) -> float:
    size: float = point[j] + objective.scale[j] / 2
    return size


@kernel
def _chi(jump: Jumps, ratio: float) -> float:
    return chi_for_compensator(jump.nu, jump.eta, ratio * q_compensator(jump.nu, jump.eta, 0.0))
