"""Finds prices whose times are hours off, as those read in the wrong time zone are."""

from typing import NamedTuple

import numpy as np

from jumppremia.engine.screening.track import Floats, Track

_SHIFTS = np.arange(-14, 15)
_LEAST_CHAINS, _CHAINS_PER_BLOCK = 6, 12
_LEAST_MISFIT = 0.002
_BETTER_BY = 2.5


class Shift(NamedTuple):
    first: float
    last: float
    hours: int
    """By how much the prices are stamped too late."""


def find_shifts(prices: Track, index: Track) -> list[Shift]:
    """The periods in which the chains' index follows the prices far better some hours away."""
    if len(prices) < 2:
        return []
    gaps = _between_hours(prices, index.hours[:, None] + _SHIFTS) - index.logs[:, None]
    known = np.isfinite(gaps).all(axis=1)
    gaps, hours = gaps[known], index.hours[known]
    if len(hours) < _LEAST_CHAINS:
        return []
    shifts: list[Shift] = []
    follows_shift = False
    for block in np.array_split(np.arange(len(hours)), max(len(hours) // _CHAINS_PER_BLOCK, 1)):
        best = _best_shift(gaps[block])
        if best and follows_shift and shifts[-1].hours == best:
            shifts[-1] = shifts[-1]._replace(last=hours[block[-1]])
        elif best:
            shifts.append(Shift(hours[block[0]], hours[block[-1]], best))
        follows_shift = bool(best)
    return shifts


def _best_shift(gaps: Floats) -> int:
    """A steady gap is another venue's basis, and the worst of each six may be a wrong value."""
    misses = np.sort(np.abs(gaps - np.median(gaps, axis=0)), axis=0)
    misfits = misses[: len(gaps) - len(gaps) // 6].mean(axis=0)
    as_stamped = misfits[_SHIFTS == 0][0]
    is_off = as_stamped > max(_BETTER_BY * misfits.min(), _LEAST_MISFIT)
    return int(_SHIFTS[misfits.argmin()]) if is_off else 0


def _between_hours(prices: Track, hours: Floats) -> Floats:
    """The interpolated log price; NaN in a gap of more than a few hours."""
    before, after = prices.around(hours)
    is_known = np.abs(prices.hours[np.stack([before, after])] - hours).max(axis=0) <= 3
    return np.where(is_known, np.interp(hours, prices.hours, prices.logs), np.nan)
