"""What the rest of a chain says of a quote's forward and volatility."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jumppremia.engine.black import black_price
from jumppremia.engine.screening.track import VENUE_GAP, Floats, Mask, Rows

_ROW_DRIFT = 0.05
_PARITY, _PARITY_PER_YEAR = 0.015, 0.2
_CARRY = 0.5
_WINDOW = 5
# The log of a volatility may leave its neighbours' by this, and more for each deviation between.
_KINK, _SLOPE = 0.25, 0.25
_KINK_OF_TRADES = 0.7


@dataclass(frozen=True)
class Quotes:
    """Rows of any number of snapshots, in order of snapshot, expiry, strike and type."""

    snapshot: Rows
    tau: Floats
    strike: Floats
    is_call: Mask
    is_rebuilt: Mask
    forward: Floats
    bid: Floats
    ask: Floats
    mark: Floats
    bid_iv: Floats
    ask_iv: Floats
    mark_iv: Floats

    @cached_property
    def smile(self) -> Rows:
        """Numbers each expiry of each snapshot."""
        is_new = (np.diff(self.snapshot) != 0) | (np.diff(self.tau) != 0)
        return np.concatenate([[0], np.cumsum(is_new)])

    @cached_property
    def twins(self) -> Rows:
        """The first row of each strike that has both a call and a put."""
        return np.flatnonzero((np.diff(self.smile) == 0) & (np.diff(self.strike) == 0))

    @cached_property
    def moneyness(self) -> Floats:
        return self.strike / self.forward

    def nearest_forwards(self, is_sound: Mask) -> tuple[Rows, Rows, Floats]:
        """The snapshots with a sound row, the first such row of each, and its expiry's forward."""
        sound = np.flatnonzero(is_sound)
        first = sound[np.diff(self.snapshot[sound], prepend=-1) != 0]
        rows = sound[np.isin(self.smile[sound], self.smile[first])]
        return self.snapshot[first], first, _medians(self.forward[rows], self.smile[rows])

    def price_at(self, vols: Floats) -> Floats:
        """Black's price of each row that has a volatility here."""
        rows = np.flatnonzero((vols > 0) & (self.tau > 0))
        prices = np.full(len(vols), np.nan)
        prices[rows] = black_price(
            self.moneyness[rows], self.tau[rows], vols[rows], self.is_call[rows]
        )
        return prices


def expected_forwards(quotes: Quotes) -> Floats:
    """What each row's forward should about be, where it plainly is not; elsewhere NaN."""
    smile = quotes.smile
    first = np.flatnonzero(np.diff(smile, prepend=-1))
    tau, snapshot = quotes.tau[first], quotes.snapshot[first]
    forward = _medians(quotes.forward, smile)

    # A call less a put is 1 − K/F, whatever the volatility.
    pairs = quotes.twins
    spread = (quotes.mark[pairs + 1] - quotes.mark[pairs]) * np.where(quotes.is_call[pairs], -1, 1)
    implied = np.full(len(smile), np.nan)
    implied[pairs] = quotes.strike[pairs] / np.maximum(1 - spread, 1e-6)
    is_paired = np.bincount(smile, np.isfinite(implied)) >= 3
    by_parity = np.where(is_paired, _medians(implied, smile), np.nan)
    breaks_parity = np.abs(np.log(forward / by_parity)) > _PARITY + _PARITY_PER_YEAR * tau

    others = pd.DataFrame({"forward": np.where(breaks_parity, np.nan, forward), "tau": tau})
    middle = others.groupby(snapshot).transform("median")
    is_third = others.groupby(snapshot)["forward"].transform("count").to_numpy() >= 3
    by_others = middle["forward"].to_numpy()
    allowed = VENUE_GAP + _CARRY * np.maximum(tau, middle["tau"].to_numpy())
    stands_apart = is_third & (np.abs(np.log(forward / by_others)) > allowed)

    expected = np.select([breaks_parity, stands_apart], [by_parity, by_others], np.nan)[smile]
    drifts = np.isnan(expected) & (np.abs(np.log(quotes.forward / forward[smile])) > _ROW_DRIFT)
    return np.where(drifts, forward[smile], expected)


def neighbouring_vols(quotes: Quotes, vols: Floats) -> Floats:
    """The smile's volatility at each row whose own is absent or breaks from it; elsewhere NaN."""
    expected = np.full(len(vols), np.nan)
    for is_call in (False, True):
        side = np.flatnonzero(quotes.is_call == is_call)
        known, absent = side[vols[side] > 0], side[~(vols[side] > 0)]
        if len(known):
            kinks, medians = _kinks(quotes, known, vols[known])
            expected[known[kinks]] = medians
            sound = np.delete(known, kinks)
            expected[absent] = _interpolated(quotes, absent, sound, vols)
    return expected


def out_of_order(quotes: Quotes, prices: Floats) -> Mask:
    """Calls and puts of neighbouring strikes at which the better option is the cheaper."""
    found = np.zeros(len(prices), bool)
    for is_call in (False, True):
        rows = np.flatnonzero((quotes.is_call == is_call) & (prices >= 0))
        rise = np.diff(prices[rows]) * (1 if is_call else -1)
        pairs = np.flatnonzero((rise > 0) & (np.diff(quotes.smile[rows]) == 0))
        found[rows[pairs]] = found[rows[pairs + 1]] = True
    twins = quotes.twins
    found[twins] = found[twins + 1] = found[twins] | found[twins + 1]
    return found


def _kinks(quotes: Quotes, rows: Rows, vols: Floats) -> tuple[Rows, Floats]:
    """The positions that are far from the median of the five nearest strikes, with that median."""
    smile, logs = quotes.smile[rows], np.log(vols)
    steps = np.flatnonzero((np.abs(np.diff(logs)) > _KINK / 2) & (np.diff(smile) == 0))
    suspects = np.union1d(steps, steps + 1)
    first, end = (np.searchsorted(smile, smile[suspects], side) for side in ("left", "right"))
    enough = end - first >= 3
    suspects, first, end = suspects[enough], first[enough], end[enough]
    width = np.where(end - first >= _WINDOW, _WINDOW, 3)
    start = np.clip(suspects - width // 2, first, end - width)
    window = start[:, None] + np.arange(_WINDOW)
    is_inside = np.arange(_WINDOW) < width[:, None]
    ranked = np.where(is_inside, logs[np.minimum(window, len(logs) - 1)], np.inf).argsort(axis=1)
    middle = start + ranked[np.arange(len(suspects)), width // 2]

    own = rows[suspects]
    deviation = np.maximum(vols[suspects], vols[middle]) * np.sqrt(quotes.tau[own].clip(1e-6))
    distance = np.abs(np.log(quotes.strike[own] / quotes.strike[rows[middle]])) / deviation
    allowed = np.where(quotes.is_rebuilt[own], _KINK_OF_TRADES, _KINK) + _SLOPE * distance
    is_kink = np.abs(logs[suspects] - logs[middle]) > allowed
    return suspects[is_kink], vols[middle[is_kink]]


def _interpolated(quotes: Quotes, rows: Rows, known: Rows, vols: Floats) -> Floats:
    """Between the nearest known strikes of the same smile; NaN beyond them."""
    if not len(known):
        return np.full(len(rows), np.nan)
    after = np.searchsorted(known, rows)
    low, high = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    width = quotes.strike[high] - quotes.strike[low]
    is_between = (quotes.smile[low] == quotes.smile[high]) & (width > 0)
    share = (quotes.strike[rows] - quotes.strike[low]) / np.where(is_between, width, np.nan)
    return np.asarray(vols[low] + share * (vols[high] - vols[low]), float)


def _medians(values: Floats, groups: Rows) -> Floats:
    return np.asarray(pd.Series(values).groupby(groups).median(), np.float64)
