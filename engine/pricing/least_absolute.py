"""Exact least-absolute-deviations regression on a few bounded unknowns.

The optimum lies where as many rows fit exactly as there are unknowns. From any point, free
one such row, keep the others exact, and move to the best point of that line, a weighted
median; when no line improves, the optimum is reached (Bloomfield and Steiger's descent).
"""

import math

import numpy as np

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel, vector_kernel

__all__ = ["least_absolute"]

_MAX_MOVES = 200
_NEAR = 1e-12


@kernel
def least_absolute(
    columns: Floats, targets: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """The x in [low, high] that minimises Σ|targets − x·columns|, and that sum.

    The bounds must enclose zero. An unknown whose column is all zero stays at zero.
    """
    unknowns, rows = columns.shape
    # Each line is a direction's effect on the rows, followed by its effect on x itself.
    lines = np.zeros((unknowns, rows + unknowns))
    residuals = np.zeros(rows + unknowns)
    for i in range(rows):
        residuals[i] = targets[i]
        for j in range(unknowns):
            lines[j, i] = columns[j, i]
    for j in range(unknowns):
        lines[j, rows + j] = 1.0
    cost = _descend(lines, residuals, low, high, np.empty(rows))
    x = np.empty(unknowns)
    for j in range(unknowns):
        x[j] = min(max(-residuals[rows + j], low[j]), high[j])
    return x, cost


@vector_kernel
def _descend(lines: Floats, residuals: Floats, low: Floats, high: Floats, knots: Floats) -> float:
    unknowns, rows = low.size, knots.size
    cost, idle = math.inf, 0
    for move in range(_MAX_MOVES):
        free = move % unknowns
        line = lines[free]
        distance, exact = _weighted_median(line, residuals, knots)
        for j in range(unknowns):
            x, rate = -residuals[rows + j], line[rows + j]
            reached = x + distance * rate
            if rate != 0 and not low[j] <= reached <= high[j]:
                distance = (min(max(reached, low[j]), high[j]) - x) / rate
                exact = rows + j
        previous, cost = cost, 0.0
        for i in range(line.size):
            residuals[i] -= distance * line[i]
            cost += abs(residuals[i]) if i < rows else 0.0
        if exact >= 0:
            _pivot(lines, free, exact)
        idle = 0 if cost < previous * (1 - 1e-12) else idle + 1
        if idle > unknowns:
            break
    return cost


@vector_kernel
def _weighted_median(line: Floats, residuals: Floats, knots: Floats) -> tuple[float, int]:
    """The best distance along a line and the row it makes exact, or −1 if nothing changes."""
    total = behind = ahead = 0.0
    for i in range(knots.size):
        knots[i] = residuals[i] / line[i]
        total += abs(line[i])
        behind += abs(line[i]) if knots[i] < -_NEAR else 0.0
        ahead += abs(line[i]) if knots[i] > _NEAR else 0.0
    # The answer is mostly close by, so knowing its side of zero rules out most candidates.
    low = -math.inf if 2 * behind >= total * (1 - _NEAR) else -2 * _NEAR
    high, best = math.inf if 2 * ahead >= total * (1 - _NEAR) else 2 * _NEAR, -1
    for candidate in range(knots.size):
        knot = knots[candidate]
        if low < knot < high:
            below = 0.0
            for i in range(knots.size):
                below += abs(line[i]) if knots[i] <= knot else 0.0
            if 2 * below >= total:
                high, best = knot, candidate
            else:
                low = knot
    return (high if best >= 0 else 0.0), best


@vector_kernel
def _pivot(lines: Floats, free: int, exact: int) -> None:
    """Turn the other lines so that they leave the row `exact` as it is."""
    for other in range(lines.shape[0]):
        if other != free:
            factor = lines[other, exact] / lines[free, exact]
            for i in range(lines.shape[1]):
                lines[other, i] -= factor * lines[free, i]
            lines[other, exact] = 0.0
