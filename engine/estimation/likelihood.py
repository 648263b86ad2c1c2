"""The partial likelihood of the jump times, its maximum, and standard errors.

The likelihood is a sum of two independent terms, one for each intensity, which only the
stationarity constraint ties together. Each is worked in four coordinates of similar scale:

    θ over the observed jump rate, ln κ, and the two entries of its row of the branching matrix.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult, minimize

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.decay import excitation
from jumppremia.engine.estimation.intensity import ONE_DAY, classify_jumps
from jumppremia.engine.params import HawkesParams

__all__ = ["MAX_BRANCHING_RATIO", "JumpLikelihood"]

MAX_BRANCHING_RATIO = 0.995

Array = NDArray[np.float64]

_NAMES = (
    ("theta_up", "kappa_up", "beta11", "beta12"),
    ("theta_down", "kappa_down", "beta21", "beta22"),
)
# Excitation that outlasts a fifth of the sample cannot be told from a trend, nor can daily data
# show any that dies within half a day.
_MIN_LIFETIMES, _MAX_KAPPA = 5.0, 730.0
_STARTS = 5
_STOP = {"ftol": 1e-10, "maxiter": 300}
_AT_BOUND = 1e-6


class _Side:
    """The term of one intensity."""

    def __init__(
        self,
        marks: Array,
        is_jump: NDArray[np.bool_],
        observed: NDArray[np.bool_],
        debias: bool,
        passes: int,
    ) -> None:
        self.marks = marks
        self.debias = debias
        self.is_jump = is_jump
        self.jumps = int(is_jump.sum())
        self.observed = observed
        self.years = float(observed.sum()) * ONE_DAY
        self.rate = max(self.jumps, 1) / self.years
        log_kappas = math.log(_MIN_LIFETIMES * passes / self.years), math.log(_MAX_KAPPA)
        self.bounds = np.array([(1e-4, 2.0), log_kappas, (0.0, 20.0), (0.0, 20.0)])
        self.starts = [
            np.array([0.5, log_kappa, 0.25, 0.25])
            for log_kappa in np.linspace(*log_kappas, _STARTS, endpoint=False)
        ]

    def terms(self, x: Array) -> tuple[Array, Array, float, Array]:
        """λ at each jump and ∫λ over the observed days, each with its gradient."""
        theta, kappa, weights = x[0] * self.rate, math.exp(x[1]), x[2:]
        step = kappa * ONE_DAY
        kept = math.exp(-step)
        sums = np.empty((2, 2, self.jumps))
        totals = [
            excitation(marks, self.observed, self.is_jump, step, at_jumps)
            for marks, at_jumps in zip(self.marks, sums, strict=True)
        ]
        level, aged = sums[:, 0], sums[:, 1]
        total, total_aged = np.array(totals).T

        # The kernel one day on, or its mean over that day; and the derivative of that in ln κ.
        at_close = kappa * kept
        height = (1 - kept) / ONE_DAY if self.debias else at_close
        height_slope = at_close if self.debias else (1 - step) * at_close
        slopes = np.empty((4, self.jumps))
        slopes[0] = self.rate
        slopes[1] = weights @ (height_slope * level - step * height * aged)
        slopes[2:] = height * level

        mass = (1 - kept) * total
        mass_by_decay = step * (kept * total - (1 - kept) * total_aged)
        integral_slope = np.array([self.rate * self.years, weights @ mass_by_decay, *mass])
        integral = float(theta * self.years + weights @ mass)
        return theta + weights @ slopes[2:], slopes, integral, integral_slope

    def cost(self, x: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""
        intensity, slopes, integral, integral_slope = self.terms(x)
        return integral - np.log(intensity).sum(), integral_slope - (slopes / intensity).sum(1)

    def peak(self) -> Array:
        """The best point reached from any start, stationary or not."""
        return np.asarray(min(map(self.climb, self.starts), key=lambda climb: climb.fun).x)

    def climb(self, start: Array, tolerance: float = _STOP["ftol"]) -> OptimizeResult:
        # L-BFGS-B would do as well, but spends most of its time waking BLAS threads.
        stop = _STOP | {"ftol": tolerance}
        return minimize(
            self.cost, start, jac=True, method="SLSQP", bounds=self.bounds, options=stop
        )


class JumpLikelihood:
    """Likelihood of a series' jump times, given the thresholds and jump sizes of `sizes`.

    Both intensities start at θ, one day before the first return ends. A jump is scored by the
    intensity at its day's close, as in the paper, or with `debias` by the mean over its day.
    `returns` may be several `passes` over the same days, end to end.
    """

    def __init__(
        self, sizes: HawkesParams, returns: Array, debias: bool = False, passes: int = 1
    ) -> None:
        self._sizes = sizes
        self._mean_jumps = np.array(sizes.mean_jumps)
        is_jump = classify_jumps(sizes, returns) == np.array([[1], [-1]])
        marks = np.where(is_jump, returns / self._mean_jumps[:, None], 0.0)
        self._sides = [_Side(marks, row, ~np.isnan(returns), debias, passes) for row in is_jump]
        self._bounds = np.vstack([side.bounds for side in self._sides])

    def at(self, params: HawkesParams) -> float:
        """The log-likelihood of these intensity parameters."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value = -self._cost(self._coordinates(params))[0]
        if not math.isfinite(value):
            raise ModelError("these parameters give zero intensity on a day that has a jump")
        return value

    def constant(self) -> float:
        """The greatest log-likelihood that two constant intensities reach."""
        return sum(side.jumps * (math.log(side.rate) - 1) for side in self._sides)

    def maximise(self) -> tuple[HawkesParams, bool]:
        """The best stationary parameters from several starts, and whether they converged."""
        x = np.concatenate([side.peak() for side in self._sides])
        if self._slack(x) >= 0:
            return self._params(x), self._is_peak(x)
        starts = [self._made_stationary(x), *np.hstack([side.starts for side in self._sides])]
        best = min(map(self._climb_jointly, starts), key=lambda peak: peak.fun)
        return self._params(best.x), bool(best.success)

    def climb_from(self, near: HawkesParams, tolerance: float) -> tuple[HawkesParams, bool]:
        """Like `maximise`, but quick: from one start, and shrunk if it ends up explosive."""
        starts = np.clip(self._coordinates(near), *self._bounds.T).reshape(2, 4)
        climbs = [side.climb(x, tolerance) for side, x in zip(self._sides, starts, strict=True)]
        peak = self._made_stationary(np.concatenate([climb.x for climb in climbs]))
        return self._params(peak), all(climb.success for climb in climbs)

    def standard_errors(self, params: HawkesParams) -> dict[str, float | None]:
        """From the information Σ ∇λ∇λᵀ/λ² over the jumps; None at a bound or if unidentified."""
        errors: dict[str, float | None] = {name: None for names in _NAMES for name in names}
        if params.branching_ratio > MAX_BRANCHING_RATIO - _AT_BOUND:
            return errors
        rows = self._coordinates(params).reshape(2, 4)
        for side, x, names in zip(self._sides, rows, _NAMES, strict=True):
            free = np.abs(x[:, None] - side.bounds).min(axis=1) > _AT_BOUND
            free[1] &= free[2:].any()  # without excitation there is nothing to decay
            intensity, slopes, _, _ = side.terms(x)
            scores = slopes[free] / intensity
            information = scores @ scores.T
            if not free.any() or np.linalg.cond(information) > 1e10:
                continue
            _, kappa, *betas = (getattr(params, name) for name in names)
            jacobian = np.diag([side.rate, kappa, *(kappa / self._mean_jumps)])
            jacobian[2:, 1] = betas
            jacobian = jacobian[np.ix_(free, free)]
            variances = np.diag(jacobian @ np.linalg.solve(information, jacobian.T))
            estimated = np.array(names)[free].tolist()
            errors.update(zip(estimated, np.sqrt(variances).tolist(), strict=True))
        return errors

    def _cost(self, x: Array) -> tuple[float, Array]:
        (up, up_slope), (down, down_slope) = self._sides[0].cost(x[:4]), self._sides[1].cost(x[4:])
        return float(up + down), np.concatenate([up_slope, down_slope])

    def _is_peak(self, x: Array) -> bool:
        """Whether the gradient vanishes, but for what pushes against a bound."""
        downhill = np.clip(x - self._cost(x)[1], *self._bounds.T)
        return bool(np.abs(downhill - x).max() < 1e-2)

    def _climb_jointly(self, start: Array) -> OptimizeResult:
        peak = minimize(
            self._cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=self._bounds,
            constraints={"type": "ineq", "fun": self._slack},
            options=_STOP,
        )
        peak.x = self._made_stationary(peak.x)  # SLSQP may stop just outside its constraint
        peak.fun = self._cost(peak.x)[0]
        return peak

    def _slack(self, x: Array) -> float:
        return MAX_BRANCHING_RATIO - self._params(x).branching_ratio

    def _made_stationary(self, x: Array) -> Array:
        shrink = MAX_BRANCHING_RATIO / max(self._params(x).branching_ratio, MAX_BRANCHING_RATIO)
        return np.asarray(x * np.tile([1, 1, shrink, shrink], 2))

    def _params(self, x: Array) -> HawkesParams:
        values: dict[str, float] = {}
        for side, row, names in zip(self._sides, x.reshape(2, 4), _NAMES, strict=True):
            level, log_kappa, *weights = np.clip(row, *side.bounds.T)
            kappa = math.exp(log_kappa)
            betas = kappa * np.array(weights) / self._mean_jumps + 0.0  # no negative zero
            values.update(zip(names, map(float, (level * side.rate, kappa, *betas)), strict=True))
        return replace(self._sizes, **values)

    def _coordinates(self, params: HawkesParams) -> Array:
        up, down = self._sides
        up_row, down_row = params.branching_matrix
        return np.array(
            [
                (params.theta_up / up.rate, math.log(params.kappa_up), *up_row),
                (params.theta_down / down.rate, math.log(params.kappa_down), *down_row),
            ]
        ).ravel()
