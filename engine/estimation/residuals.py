"""Goodness of fit by time change: under the model, rescaled waits between jumps are Exp(1).

Daily data see a jump only at the end of its day, so the plain integral of λ is never short,
and a long enough sample rejects even the true model. Here each day is a trial whose chance of
a jump is ∫λ, and a jump falls at a seeded random point of its day. That restores the law.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import as_returns, classify_jumps, expected_jumps
from jumppremia.engine.params import HawkesParams

__all__ = ["KSTest", "Residuals", "TimeChange", "time_change_residuals"]

_MIN_WAITS = 5
_MAX_DAILY_CHANCE = 0.999


@dataclass(frozen=True, slots=True)
class KSTest:
    """Kolmogorov-Smirnov test of `n` waits against Exp(1); a small p-value rejects the model."""

    statistic: float
    p_value: float
    n: int


@dataclass(frozen=True, slots=True, eq=False)
class Residuals:
    """Rescaled waits of one kind of jump, in time order. A test of under 5 waits is None."""

    in_sample: NDArray[np.float64]
    out_of_sample: NDArray[np.float64]
    ks_in_sample: KSTest | None
    ks_out_of_sample: KSTest | None


class TimeChange(NamedTuple):
    up: Residuals
    down: Residuals


def time_change_residuals(
    params: HawkesParams, daily_log_returns: ArrayLike, in_sample: int
) -> TimeChange:
    """The waits between jumps in the model's own time.

    A wait is in sample if its jump is among the first `in_sample` returns, missing days counted.
    """
    returns = as_returns(daily_log_returns)
    if in_sample < 0:
        raise ModelError(f"in_sample is a number of returns and cannot be {in_sample}")
    chances = np.minimum(expected_jumps(params, returns), _MAX_DAILY_CHANCE)
    jumps = classify_jumps(params, returns)
    point_of_day = np.random.default_rng(0).random(len(returns))
    return TimeChange(
        up=_residuals(chances[:, 0], jumps > 0, point_of_day, in_sample),
        down=_residuals(chances[:, 1], jumps < 0, point_of_day, in_sample),
    )


def _residuals(
    chance: NDArray[np.float64],
    is_jump: NDArray[np.bool_],
    point_of_day: NDArray[np.float64],
    in_sample: int,
) -> Residuals:
    clock = np.cumsum(-np.log1p(-chance * np.where(is_jump, point_of_day, 1.0)))
    waits = np.diff(clock[is_jump], prepend=0.0)
    inside, outside = np.split(waits, [is_jump[:in_sample].sum()])
    return Residuals(inside, outside, _ks_test(inside), _ks_test(outside))


def _ks_test(waits: NDArray[np.float64]) -> KSTest | None:
    if len(waits) < _MIN_WAITS:
        return None
    # Slow to import, and a day's calibration uses the estimators without their diagnostics.
    from scipy.stats import kstest

    result = kstest(waits, "expon")
    return KSTest(float(result.statistic), float(result.pvalue), len(waits))
