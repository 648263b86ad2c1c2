"""Does a signal pick better weeks than the same signal would on other dates?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.errors import InputError
from jumppremia.reports.frames import require, utc_days, with_ruin
from jumppremia.reports.overlap import positions_at_once

__all__ = ["placebo_tests"]

_MIN_WEEKS = 20  # with fewer shifts, no p-value could reach 0.05
_TIE = 1e-9

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def placebo_tests(weekly: pd.DataFrame) -> pd.DataFrame:
    """A one-sided circular-shift test of each strategy's signal, on its `always` book.

    `weekly` is like the view `weekly_returns`. The signal is rotated against the returns in
    every possible way, which keeps the persistence of both and breaks only their timing.
    `p_value` is the share of rotations that earn at least as much as the true one, and
    `p_adjusted` corrects it for testing all the strategies (Westfall and Young's step-down).
    A signal that cannot be tested has a `reason` instead. Means are in basis points a week.

    A missing return is a week of ruin. With the column `end_date`, positions that overlap count
    as one period, and no rotation shorter than a position counts against the true one.
    """
    require(weekly, "strategy", "book", "date", "signal_active", "return_bp")
    always = weekly[weekly["book"] == "always"].dropna(subset=["signal_active"])
    if always.duplicated(["strategy", "date"]).any():
        raise InputError("a strategy has several rows for one date; select one currency")
    dates, ends = (utc_days(always.get(name, always["date"])) for name in ("date", "end_date"))
    earned = with_ruin(always["return_bp"]).to_numpy()
    signals = np.array(always["signal_active"], bool)
    rows, scores = [], {}
    for strategy, places in always.groupby("strategy", sort=False).indices.items():
        in_order = np.take(places, dates[places].argsort())
        returns, active = earned[in_order], signals[in_order]
        at_once = max(round(positions_at_once(dates[in_order], ends[in_order])), 1)
        if not (reason := _obstacle(returns, active, at_once)):
            scores[strategy] = _rotation_scores(returns, active, at_once)
        means = (
            part.mean() if len(part) else np.nan for part in (returns[active], returns[~active])
        )
        rows.append((strategy, len(returns), active.sum(), *means, reason))
    columns = ["strategy", "weeks", "active_weeks", "mean_active", "mean_inactive", "reason"]
    tests = pd.DataFrame(rows, columns=columns).set_index("strategy")
    p_values = [_tail(z, z[0]) for z in scores.values()]
    adjusted = np.maximum(_step_down(list(scores.values())), p_values)
    tests.insert(4, "p_value", pd.Series(p_values, list(scores), dtype=float))
    tests.insert(5, "p_adjusted", pd.Series(adjusted, list(scores), dtype=float))
    return tests


def _obstacle(returns: Floats, active: Flags, at_once: int) -> str:
    if len(returns) < _MIN_WEEKS * at_once:
        counted = "weeks" if at_once == 1 else f"positions, with {at_once} open at once"
        return f"too few {counted} ({len(returns)}, and it takes {_MIN_WEEKS * at_once})"
    if not active.any():
        return "the signal never fired"
    if active.all():
        return "the signal was always on"
    return "the returns are constant" if returns.min() == returns.max() else ""


def _rotation_scores(returns: Floats, active: Flags, at_once: int) -> Floats:
    """What the signal earns when delayed by 0, 1, 2... weeks, standardised over the delays."""
    spectrum = np.fft.rfft(returns - returns.mean()) * np.fft.rfft(active).conj()
    earnings = np.fft.irfft(spectrum, len(returns))
    scores = np.asarray(earnings / (earnings.std() or 1.0))
    # Brought forward a little, a signal has seen part of the return: no fair comparison.
    peeking = slice(len(scores) - at_once + 1, None)
    scores[peeking] = np.maximum(scores[peeking], scores[0])
    return scores


def _tail(scores: Floats, observed: float) -> float:
    return float(np.mean(scores >= observed - _TIE))


def _step_down(scores: list[Floats]) -> Floats:
    """Judge each score against the best of those ranked no higher, under the same rotation.

    Unlike Bonferroni's, this correction does not count near-identical strategies many times.
    """
    if not scores:
        return np.empty(0)
    # Strategies skip different weeks, so each is rotated by the same share of its own length.
    longest = max(map(len, scores))
    matrix = np.array([z[np.arange(longest) * len(z) // longest] for z in scores])
    weakest_first = np.argsort(matrix[:, 0])
    best = np.maximum.accumulate(matrix[weakest_first])
    tails = [_tail(rotations, rotations[0]) for rotations in best]
    adjusted = np.empty(len(scores))
    adjusted[weakest_first[::-1]] = np.maximum.accumulate(tails[::-1])
    return adjusted
