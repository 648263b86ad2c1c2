"""How far a calibration moves when its quotes are redrawn within their spreads."""

from functools import lru_cache

import numpy as np

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.model.least_absolute import least_absolute
from jumppremia.engine.model.search import Minimum, Objective

__all__ = ["redrawn_range"]

# Of 199 draws, the fifth from each end cuts off 2.5%.
_DRAWS, _TAIL = 199, 4


def redrawn_range(objective: Objective, minimum: Minimum, half_spreads: Floats) -> Floats:
    """Rows of the lowest and the highest shift of the minimum, for 95% of redrawn smiles.

    Each draw is refitted under the calibration's own loss and bounds, with the model
    linearised at the minimum.
    """
    draws, noise = _uniform_draws(half_spreads.size), objective.weights * half_spreads
    low, high = objective.low - minimum.point, objective.high - minimum.point
    shifts = _refit(minimum, draws, noise, low, high)
    shifts.sort()
    return shifts[:, (_TAIL, -1 - _TAIL)].T


@lru_cache(maxsize=128)
def _uniform_draws(quotes: int) -> Floats:
    """A fixed Latin hypercube on (−1, 1), so that the same quotes give the same interval."""
    ranks = np.random.default_rng(0).random((_DRAWS, quotes)).argsort(axis=0)
    return (2 * ranks + 1) / _DRAWS - 1


@kernel
def _refit(minimum: Minimum, draws: Floats, noise: Floats, low: Floats, high: Floats) -> Floats:
    shifts, misfit = np.empty((low.size, len(draws))), np.empty(noise.size)
    for draw in range(len(draws)):
        for i in range(noise.size):
            misfit[i] = minimum.misfit[i] + draws[draw, i] * noise[i]
        shift, _ = least_absolute(minimum.columns, misfit, low, high)
        for j in range(low.size):
            shifts[j, draw] = shift[j]
    return shifts
