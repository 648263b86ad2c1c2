"""How far a calibration moves when its quotes are redrawn within their spreads."""

from functools import lru_cache

import numpy as np

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.model.least_absolute import least_absolute
from jumppremia.engine.model.search import Objective, linearise

__all__ = ["redrawn_range"]

# Of 199 draws, the fifth from each end cuts off 2.5%.
_DRAWS, _TAIL = 199, 4


def redrawn_range(objective: Objective, point: Floats, half_spreads: Floats) -> Floats:
    """Rows of the lowest and the highest shift of the point, for 95% of redrawn smiles.

    Each draw is refitted under the calibration's own loss and bounds, with the model
    linearised at `point`.
    """
    columns, misfit = linearise(objective, point)
    noise = _uniform_draws(misfit.size) * (objective.weights * half_spreads)
    shifts = _refit(columns, misfit + noise, objective.low - point, objective.high - point)
    shifts.sort()
    return shifts[:, (_TAIL, -1 - _TAIL)].T


@lru_cache(maxsize=128)
def _uniform_draws(quotes: int) -> Floats:
    """A fixed Latin hypercube on (−1, 1), so that the same quotes give the same interval."""
    ranks = np.random.default_rng(0).random((_DRAWS, quotes)).argsort(axis=0)
    return (2 * ranks + 1) / _DRAWS - 1


@kernel
def _refit(columns: Floats, misfits: Floats, low: Floats, high: Floats) -> Floats:
    shifts = np.empty((low.size, len(misfits)))
    for draw in range(len(misfits)):
        shift, _ = least_absolute(columns, misfits[draw], low, high)
        for j in range(low.size):
            shifts[j, draw] = shift[j]
    return shifts
