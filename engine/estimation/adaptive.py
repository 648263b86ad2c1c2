"""The adaptive model's fit: the paper's model, on returns over the volatility of their time."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.fit import HawkesFit, checked_sample, diagnose, jump_sizes
from jumppremia.engine.estimation.likelihood import JumpLikelihood
from jumppremia.engine.estimation.thresholds import MIN_JUMPS
from jumppremia.engine.params import HawkesParams

__all__ = ["estimate_adaptive", "fit_adaptive"]

# About where the paper's search puts the thresholds of scaled returns, without its jitter.
_TAIL = 0.045
# A coin's early skew does not last, so this much of the thresholds' imbalance is taken out.
_TOWARDS_SYMMETRY = 0.5
# Neighbouring clocks see nearly the same jumps, so every sixth is enough for their timing.
_CLOCK_STEP = 6
_TOLERANCE = 1e-6
_USUAL_DYNAMICS = HawkesParams(1, -1, 0.5, 0.5, 10, 10, 60, 60, 8, -8, 8, -8)


def fit_adaptive(by_clock: NDArray[np.float64]) -> HawkesFit:
    """Fit to a row of scaled returns a day, one for each clock; the diagnostics are of the first.

    The clocks overlap, so their pooled likelihood gives no standard errors.
    """
    params, converged = estimate_adaptive(by_clock, _USUAL_DYNAMICS, _TOLERANCE)
    return diagnose(params, by_clock[:, 0], converged, errors={}, debias=True)


def estimate_adaptive(
    by_clock: NDArray[np.float64], near: HawkesParams, tolerance: float
) -> tuple[HawkesParams, bool]:
    """Thresholds and sizes from all clocks, dynamics from a few; and whether those converged."""
    days = len(checked_sample(by_clock[:, 0]))
    pooled = by_clock[~np.isnan(by_clock)]
    tail = max(_TAIL, (MIN_JUMPS + 1) / days)
    up, down = np.quantile(pooled, [1 - tail, tail])
    if not up > 0 > down:
        raise ModelError("too few jumps: the price hardly ever moves, or only one way")
    sizes = jump_sizes(pooled, up, down)
    clocks = by_clock[:, ::_CLOCK_STEP].T
    likelihood = JumpLikelihood(sizes, clocks.ravel(), debias=True, passes=len(clocks))
    params, converged = likelihood.climb_from(near, tolerance)
    shift = _TOWARDS_SYMMETRY * (params.nu_up + params.nu_down) / 2
    return replace(params, nu_up=params.nu_up - shift, nu_down=params.nu_down - shift), converged
