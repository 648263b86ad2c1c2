"""How far a calibration moves when its quotes are redrawn within their spreads."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.pricing.least_absolute import least_absolute
from jumppremia.engine.pricing.search import HIGH, LOW, WEIGHT, Minimum, Objective, linearise

__all__ = ["redrawn_range", "uniform_draws"]

# Of 399 draws, the tenth from each end cuts off 2.5%.
_DRAWS, _TAIL = 399, 9
# The draws that may hold that place once the model's curvature is allowed for.
_CONTENDERS = 32


@kernel
def redrawn_range(
    objective: Objective, minimum: Minimum, draws: Floats, half_spreads: Floats
) -> Floats:
    """Rows of the lowest and the highest shift of (ρ⁺, ρ⁻), for 95% of redrawn smiles.

    Each draw is refitted under the calibration's own loss and bounds, with the model linearised
    at the minimum. The outer draws are then fitted again, linearised where they landed.
    """
    every = np.empty(_DRAWS, np.int64)
    for draw in range(_DRAWS):
        every[draw] = draw
    box, weights = objective.box, objective.quotes[WEIGHT]
    points = _refit(box, weights, minimum, draws, every, half_spreads)
    shifts = np.empty((2, 2))
    for end in range(2):
        sign = 1.0 - 2 * end
        for side in range(2):
            outer = _lowest(points[1 + side], sign, _CONTENDERS)
            centre = np.empty(3)
            for j in range(3):
                centre[j] = 0.0
                for place in range(2 * _TAIL + 1):
                    centre[j] += points[j, outer[place]] / (2 * _TAIL + 1)
            there = linearise(objective, centre)
            linear = minimum if math.isnan(there.mape) else there
            ratios = _refit(box, weights, linear, draws, outer, half_spreads)[1 + side]
            cut = _lowest(ratios, sign, _CONTENDERS)[_TAIL]
            shifts[end, side] = ratios[cut] - minimum.point[1 + side]
    return shifts


@lru_cache(maxsize=128)
def uniform_draws(quotes: int) -> Floats:
    """A fixed Latin hypercube on (−1, 1), so that the same quotes give the same interval."""
    ranks = np.random.default_rng(0).random((_DRAWS, quotes)).argsort(axis=0)
    return (2 * ranks + 1) / _DRAWS - 1


@kernel
def _refit(
    box: Floats,
    weights: Floats,
    linear: Minimum,
    draws: Floats,
    chosen: NDArray[np.int64],
    half_spreads: Floats,
) -> Floats:
    """A column for each chosen draw: the best point of the linearised model under it."""
    points, misfit = np.empty((3, chosen.size)), np.empty(linear.misfit.size)
    low, high = np.empty(3), np.empty(3)
    for j in range(3):
        low[j], high[j] = box[LOW, j] - linear.point[j], box[HIGH, j] - linear.point[j]
    for draw in range(chosen.size):
        for i in range(misfit.size):
            noise = draws[chosen[draw], i] * half_spreads[i]
            misfit[i] = linear.misfit[i] + weights[i] * noise
        shift, _ = least_absolute(linear.columns, misfit, low, high)
        for j in range(3):
            points[j, draw] = max(linear.point[j] + shift[j], box[LOW, j])
    return points


@kernel
def _lowest(values: Floats, sign: float, count: int) -> NDArray[np.int64]:
    """Where sign·values is least, the least first. Numba's own sort takes seconds to compile."""
    chosen = np.empty(values.size, np.int64)
    for i in range(values.size):
        chosen[i] = i
    for place in range(count):
        for i in range(place + 1, values.size):
            if sign * values[chosen[i]] < sign * values[chosen[place]]:
                chosen[i], chosen[place] = chosen[place], chosen[i]
    return chosen[:count]
