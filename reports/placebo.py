"""Does a signal pick better weeks than the same signal would on other dates?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.reports.frames import by_day, require

__all__ = ["placebo_tests"]

MIN_WEEKS = 20  # with fewer shifts, no p-value could reach 0.05
_TIE = 1e-9

Floats = NDArray[np.float64]


def placebo_tests(weekly: pd.DataFrame) -> pd.DataFrame:
    """A one-sided circular-shift test of each strategy's signal, on its `always` book.

    `weekly` is like the view `weekly_returns`. The signal is rotated against the returns in
    every possible way, which keeps the persistence of both and breaks only their timing.
    `p_value` is the share of rotations that earn at least as much as the true one, and
    `p_adjusted` corrects it for testing all the strategies (Westfall and Young's step-down).
    A signal that cannot be tested has a `reason` instead. Means are in basis points a week.
    """
    require(weekly, "strategy", "book", "signal_active", "return_bp")
    always = weekly[weekly["book"] == "always"].dropna(subset=["signal_active", "return_bp"])
    rows, scores = [], {}
    for strategy, group in always.groupby("strategy", sort=False):
        weeks = by_day(group)
        returns, active = weeks["return_bp"].astype(float), weeks["signal_active"].astype(bool)
        reason = _obstacle(returns, active)
        if not reason:
            scores[strategy] = _rotation_scores(np.array(returns, float), np.array(active, float))
        means = returns[active].mean(), returns[~active].mean()
        rows.append((strategy, len(weeks), active.sum(), *means, reason))
    columns = ["strategy", "weeks", "active_weeks", "mean_active", "mean_inactive", "reason"]
    tests = pd.DataFrame(rows, columns=columns).set_index("strategy")
    p_values = pd.Series({name: _tail(z, z[0]) for name, z in scores.items()}, dtype=float)
    adjusted = pd.Series(_step_down(list(scores.values())), index=p_values.index, dtype=float)
    tests.insert(4, "p_value", p_values)
    tests.insert(5, "p_adjusted", adjusted.clip(lower=p_values))
    return tests


def _obstacle(returns: "pd.Series[float]", active: "pd.Series[bool]") -> str:
    if not active.any():
        return "the signal never fired"
    if active.all():
        return "the signal was always on"
    if len(returns) < MIN_WEEKS:
        return f"too few weeks: {len(returns)} of {MIN_WEEKS}"
    return "the returns are constant" if returns.min() == returns.max() else ""


def _rotation_scores(returns: Floats, active: Floats) -> Floats:
    """What the signal earns when delayed by 0, 1, 2... weeks, standardised over the delays."""
    spectrum = np.fft.rfft(returns - returns.mean()) * np.fft.rfft(active).conj()
    earnings = np.fft.irfft(spectrum, len(returns))
    return np.asarray(earnings / (earnings.std() or 1.0))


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
