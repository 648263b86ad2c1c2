"""Exact peak-over-threshold search: the cuts that leave the most nearly normal returns.

The objective, |skewness| + |excess kurtosis| of the returns between the cuts, is a step
function with many local minima. Running sums of powers price any pair of cuts in O(1), and a
bound on kurtosis rules out whole tiles of pairs, so the minimum found is the global one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.errors import ModelError

__all__ = ["MIN_JUMPS", "search_thresholds"]

MIN_JUMPS = 10
_TILE = 64

Array = NDArray[np.float64]


class _Cuts(NamedTuple):
    """One tail's candidate thresholds, from the median outwards."""

    thresholds: Array
    sums: Array  # row p: sum of (return − median)^p over the returns that each cut keeps


def search_thresholds(returns: Array) -> tuple[float, float]:
    """(ν⁺, ν⁻) for finite returns, each midway between two neighbouring returns.

    Each tail holds at least `MIN_JUMPS` returns and less than a quarter of them all.
    """
    ordered = np.sort(returns)
    middle = len(ordered) // 2
    up = _candidate_cuts(ordered[middle:], ordered[middle], sign=1)
    down = _candidate_cuts(ordered[:middle][::-1], ordered[middle], sign=-1)

    floors = _objective_floors(up, down)
    best, thresholds = np.inf, None
    for tile in np.argsort(floors, axis=None, kind="stable"):
        if floors.flat[tile] > best:
            break
        i, j = (_TILE * index for index in divmod(tile, floors.shape[1]))
        values = _objective(up.sums[:, i : i + _TILE, None] + down.sums[:, None, j : j + _TILE])
        row, column = np.unravel_index(values.argmin(), values.shape)
        if values[row, column] < best:
            best = values[row, column]
            thresholds = float(up.thresholds[i + row]), float(down.thresholds[j + column])
    if thresholds is None:
        raise ModelError("the price is constant between its jumps, so no threshold can be set")
    return thresholds


def _candidate_cuts(outwards: Array, median: float, sign: int) -> _Cuts:
    # Summing from the median outwards keeps a wild return out of every sum that excludes it.
    sums = np.cumsum((outwards[:-1] - median) ** np.arange(5)[:, None], axis=1)
    thresholds = (outwards[:-1] + outwards[1:]) / 2
    jumps = np.arange(len(thresholds), 0, -1)
    allowed = (
        (jumps >= MIN_JUMPS)
        & (2 * jumps < len(outwards))
        & (sign * thresholds > 0)
        & (thresholds != outwards[:-1])  # equal returns cannot be parted
    )
    if not allowed.any():
        side = "up" if sign > 0 else "down"
        raise ModelError(
            f"too few {side} jumps: no threshold parts {MIN_JUMPS} or more {side} moves from "
            "the other returns; use a longer history of log returns"
        )
    return _Cuts(thresholds[allowed], sums[:, allowed])


def _objective(sums: Array) -> Array:
    count, mean, second = sums[0], sums[1] / sums[0], _second_moment(sums)
    third = sums[3] - mean * (3 * sums[2] - 2 * mean * sums[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        skewness = np.sqrt(count / second) * third / second
        kurtosis = count * _fourth_moment(sums, mean) / second**2 - 3
    return np.where(second > 0, np.abs(skewness) + np.abs(kurtosis), np.inf)


def _objective_floors(up: _Cuts, down: _Cuts) -> Array:
    """For each tile, a value that its objective cannot go below.

    Every sample in a tile contains the tile's narrowest and lies within its widest, and its
    mean lies between those of the two lopsided corners. That caps its kurtosis.
    """
    up_inner, up_outer = (edge[:, :, None] for edge in _tile_edges(up.sums))
    down_inner, down_outer = (edge[:, None, :] for edge in _tile_edges(down.sums))
    narrowest, widest = up_inner + down_inner, up_outer + down_outer
    means = [corner[1] / corner[0] for corner in (up_inner + down_outer, up_outer + down_inner)]
    fourth = np.maximum(*(_fourth_moment(widest, mean) for mean in means))
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis_cap = widest[0] * fourth / _second_moment(narrowest) ** 2 - 3
    return np.where(kurtosis_cap < 0, -kurtosis_cap, 0.0)


def _tile_edges(sums: Array) -> tuple[Array, Array]:
    first = np.arange(0, sums.shape[1], _TILE)
    return sums[:, first], sums[:, np.minimum(first + _TILE, sums.shape[1]) - 1]


def _second_moment(sums: Array) -> Array:
    """Sum of squares about the mean."""
    return np.asarray(sums[2] - sums[1] ** 2 / sums[0])


def _fourth_moment(sums: Array, centre: Array) -> Array:
    """Sum of fourth powers about `centre`."""
    s0, s1, s2, s3, s4 = sums
    return np.asarray(s4 - centre * (4 * s3 - centre * (6 * s2 - centre * (4 * s1 - centre * s0))))
