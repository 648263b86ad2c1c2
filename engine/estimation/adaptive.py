"""The adaptive model's fit: the paper's model, on returns over the volatility of their time."""

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.estimation.fit import HawkesFit, checked_sample, diagnose, jump_sizes
from jumppremia.engine.estimation.likelihood import JumpLikelihood
from jumppremia.engine.estimation.thresholds import MIN_JUMPS
from jumppremia.engine.params import HawkesParams

__all__ = ["fit_adaptive", "pooled_likelihood"]

# About where the paper's search puts the thresholds of scaled returns, without its jitter.
_TAIL = 0.05
# Neighbouring clocks see nearly the same jumps, so every sixth is enough for their timing.
_CLOCK_STEP = 6
_USUAL_DYNAMICS = HawkesParams(1, -1, 0.5, 0.5, 10, 10, 60, 60, 8, -8, 8, -8)


def fit_adaptive(by_clock: NDArray[np.float64]) -> HawkesFit:
    """Fit to a row of scaled returns a day, one for each clock; the diagnostics are of the first.

    The clocks overlap, so their pooled likelihood gives no standard errors.
    """
    params, converged = pooled_likelihood(by_clock).climb_from(_USUAL_DYNAMICS)
    return diagnose(params, by_clock[:, 0], converged, errors={}, debias=True)


def pooled_likelihood(by_clock: NDArray[np.float64]) -> JumpLikelihood:
    """Thresholds and sizes from all clocks, and the debiased likelihood of a few, end to end."""
    days = len(checked_sample(by_clock[:, 0]))
    pooled = by_clock[~np.isnan(by_clock)]
    tail = max(_TAIL, (MIN_JUMPS + 1) / days)
    sizes = jump_sizes(pooled, *np.quantile(pooled, [1 - tail, tail]))
    clocks = by_clock[:, ::_CLOCK_STEP].T
    return JumpLikelihood(sizes, clocks.ravel(), debias=True, passes=len(clocks))
