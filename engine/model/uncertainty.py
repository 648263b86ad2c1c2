"""How far a calibration moves when its quotes are redrawn within their spreads."""

import math
from functools import lru_cache

import numpy as np

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.model.least_absolute import least_absolute
from jumppremia.engine.model.search import Minimum, Objective, linearise

__all__ = ["redrawn_range"]

# Of 399 draws, the tenth from each end cuts off 2.5%.
_DRAWS, _TAIL = 399, 9
# The draws that may hold that place once the model's curvature is allowed for.
_CONTENDERS = 32


def redrawn_range(objective: Objective, minimum: Minimum, half_spreads: Floats) -> Floats:
    """Rows of the lowest and the highest shift of (ρ⁺, ρ⁻), for 95% of redrawn smiles.

    Each draw is refitted under the calibration's own loss and bounds, with the model linearised
    at the minimum. The outer draws are then fitted again, linearised where they landed.
    """
    noise = _uniform_draws(half_spreads.size) * (objective.weights * half_spreads)
    points = _refit(objective, minimum, noise)
    order = points[1:].argsort()
    tails = np.array([order[:, :_CONTENDERS], order[:, : -1 - _CONTENDERS : -1]])
    centres = points.T[tails[..., : 2 * _TAIL + 1]].mean(axis=2).copy()
    lows, highs = np.sort(_refit_tails(objective, minimum, centres, noise[tails]))
    ends: Floats = np.array([lows[:, _TAIL], highs[:, -1 - _TAIL]])
    return ends - minimum.point[1:]


@lru_cache(maxsize=128)
def _uniform_draws(quotes: int) -> Floats:
    """A fixed Latin hypercube on (−1, 1), so that the same quotes give the same interval."""
    ranks = np.random.default_rng(0).random((_DRAWS, quotes)).argsort(axis=0)
    return (2 * ranks + 1) / _DRAWS - 1


@kernel
def _refit(objective: Objective, linear: Minimum, noise: Floats) -> Floats:
    """A column for each row of `noise`: the best point of the linearised model under it."""
    points, misfit = np.empty((3, len(noise))), np.empty(linear.misfit.size)
    low, high = np.empty(3), np.empty(3)
    for j in range(3):
        low[j], high[j] = objective.low[j] - linear.point[j], objective.high[j] - linear.point[j]
    for draw in range(len(noise)):
        for i in range(misfit.size):
            misfit[i] = linear.misfit[i] + noise[draw, i]
        shift, _ = least_absolute(linear.columns, misfit, low, high)
        for j in range(3):
            points[j, draw] = max(linear.point[j] + shift[j], objective.low[j])
    return points


@kernel
def _refit_tails(objective: Objective, minimum: Minimum, centres: Floats, noise: Floats) -> Floats:
    """By end, side and draw: that side's ρ, with the model linearised at the tail's centre."""
    ratios = np.empty((2, 2, _CONTENDERS))
    for end in range(2):
        for side in range(2):
            there = linearise(objective, centres[end, side])
            points = _refit(
                objective, minimum if math.isnan(there.mape) else there, noise[end, side]
            )
            for draw in range(_CONTENDERS):
                ratios[end, side, draw] = points[1 + side, draw]
    return ratios
