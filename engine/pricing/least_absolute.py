"""Exact least-absolute-deviations regression on a few bounded unknowns.

The optimum lies where as many rows fit exactly as there are unknowns. From any point, free
one such row, keep the others exact, and move to the best point of that line, a weighted
median; when no line improves, the optimum is reached (Bloomfield and Steiger's descent).
"""

import math

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel, vector_kernel

__all__ = ["least_absolute"]

Keys = NDArray[np.int64]

_MAX_MOVES = 200
_NEAR = 1e-12
# Positive floats sort as their bits do. A key is a distance whose last bits name its row, so
# that one vectorised minimum finds both.
_ROW_BITS, _NO_KEY = 2**20 - 1, 2**63 - 1


@kernel
def least_absolute(
    columns: Floats, targets: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """The x in [low, high] that minimises Σ|targets − x·columns|, and that sum.

    The bounds must enclose zero. An unknown whose column is all zero stays at zero.
    """
    unknowns, rows = columns.shape
    # Each line is a direction's effect on the rows, followed by its effect on x itself.
    lines, residuals = np.empty((unknowns, rows + unknowns)), np.empty(rows + unknowns)
    for i in range(rows):
        residuals[i] = targets[i]
    for j in range(unknowns):
        residuals[rows + j] = 0.0
        for i in range(rows):
            lines[j, i] = columns[j, i]
        for i in range(unknowns):
            lines[j, rows + i] = i == j
    cost = _descend(lines, residuals, low, high, np.empty(rows, np.int64))
    x = np.empty(unknowns)
    for j in range(unknowns):
        x[j] = min(max(-residuals[rows + j], low[j]), high[j])
    return x, cost


@vector_kernel
def _descend(lines: Floats, residuals: Floats, low: Floats, high: Floats, keys: Keys) -> float:
    unknowns, rows = low.size, keys.size
    cost, idle, best_lines = math.inf, 0, 0
    for move in range(_MAX_MOVES):
        free = move % unknowns
        line = lines[free]
        distance, exact = _weighted_median(line, residuals, keys)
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
        has_turned = exact >= 0 and _pivot(lines, free, exact)
        idle = 0 if cost < previous * (1 - 1e-12) else idle + 1
        best_lines = 1 if has_turned or not idle else best_lines + 1
        # Where more rows are exact than need be, the lines can turn for ever without a move.
        if best_lines == unknowns or idle > unknowns:
            break
    return cost


@vector_kernel
def _weighted_median(line: Floats, residuals: Floats, keys: Keys) -> tuple[float, int]:
    """The best distance along a line and the row it makes exact, or −1 if nothing changes.

    It is mostly a few rows away, so this walks downhill from one row's zero to the next.
    """
    total = behind = ahead = 0.0
    for i in range(keys.size):
        weight = abs(line[i])
        pull, near = residuals[i] * line[i], _NEAR * weight * weight
        total += weight
        behind += weight if pull < -near else 0.0
        ahead += weight if pull > near else 0.0
    sign, passed = (-1.0, ahead) if behind > ahead else (1.0, behind)
    for i in range(keys.size):
        way = sign * residuals[i] / line[i] + _NEAR
        key = np.float64(way).view(np.int64) & ~_ROW_BITS | i
        keys[i] = key if (way >= 0) & (way < math.inf) else _NO_KEY
    last = row = -1
    while row < 0 or 2 * passed < total:
        nearest = _NO_KEY
        for i in range(keys.size):
            nearest = min(nearest, keys[i] if keys[i] > last else _NO_KEY)
        if nearest == _NO_KEY:
            break
        last, row = nearest, nearest & _ROW_BITS
        passed += abs(line[row])
    return (residuals[row] / line[row] if row >= 0 else 0.0), row


@vector_kernel
def _pivot(lines: Floats, free: int, exact: int) -> bool:
    """Turn the other lines so that they leave the row `exact` as it is; false if they did."""
    has_turned = False
    for other in range(lines.shape[0]):
        if other != free and lines[other, exact] != 0:
            factor, has_turned = lines[other, exact] / lines[free, exact], True
            for i in range(lines.shape[1]):
                lines[other, i] -= factor * lines[free, i]
            lines[other, exact] = 0.0
    return has_turned
