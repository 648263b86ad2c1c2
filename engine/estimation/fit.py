"""Estimation under P from daily log returns, with diagnostics."""

import math
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import (
    ONE_DAY,
    as_returns,
    classify_jumps,
    expected_jumps,
)
from jumppremia.engine.estimation.likelihood import JumpLikelihood
from jumppremia.engine.estimation.residuals import KSTest, time_change_residuals
from jumppremia.engine.estimation.thresholds import MIN_JUMPS, search_thresholds
from jumppremia.engine.params import HawkesParams

__all__ = ["MIN_RETURNS", "HawkesFit", "assess_params", "fit_hawkes"]

MIN_RETURNS = 100
_FEW_JUMPS = 30
_NEAR_CRITICAL = 0.95
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, slots=True)
class HawkesFit:
    """P parameters and how well they describe a series of returns. Rates are per year.

    `n_returns` leaves out missing days. A standard error takes the thresholds as given, and is
    None for a parameter that is at a bound, unidentified or not estimated. `ks_up` and
    `ks_down` test the time-changed waits between jumps, in sample.
    """

    params: HawkesParams
    log_likelihood: float
    constant_log_likelihood: float
    mu: float
    sigma: float
    n_returns: int
    n_up: int
    n_down: int
    converged: bool
    standard_errors: dict[str, float | None]
    ks_up: KSTest | None
    ks_down: KSTest | None

    @property
    def branching_ratio(self) -> float:
        return self.params.branching_ratio

    @property
    def stationary_intensities(self) -> tuple[float, float] | None:
        """Long-run mean of (λ⁺, λ⁻); None for given parameters that are not stationary."""
        if self.branching_ratio >= 1:
            return None
        theta = self.params.theta_up, self.params.theta_down
        up, down = np.linalg.solve(np.eye(2) - self.params.branching_matrix, theta)
        return float(up), float(down)

    @property
    def likelihood_ratio(self) -> float:
        """Twice the gain in log-likelihood over constant intensities."""
        return 2 * (self.log_likelihood - self.constant_log_likelihood)

    @property
    def likelihood_ratio_p_value(self) -> float:
        """Against χ² with 6 degrees of freedom: conservative, as β = 0 lies on a boundary."""
        return float(chdtrc(6, max(self.likelihood_ratio, 0)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust this fit, in words."""
        checks = {
            "the optimiser did not converge": not self.converged,
            f"fewer than {_FEW_JUMPS} jumps on one side: the estimates are loose": (
                min(self.n_up, self.n_down) < _FEW_JUMPS
            ),
            "near or past critical: long-run intensities are unreliable": (
                self.branching_ratio > _NEAR_CRITICAL
            ),
            "no better than constant intensities": self.likelihood_ratio_p_value > _SIGNIFICANCE,
            "the KS test rejects the timing of up jumps": _rejects(self.ks_up),
            "the KS test rejects the timing of down jumps": _rejects(self.ks_down),
        }
        return tuple(warning for warning, applies in checks.items() if applies)

    def summary(self) -> str:
        """The estimates and diagnostics as a plain-text table."""
        lines = [
            f"{self.n_returns} daily returns: {self.n_up} up jumps, {self.n_down} down jumps",
            f"{'parameter':<12}{'estimate':>12}{'std error':>12}",
        ]
        for name, value in (asdict(self.params) | {"mu": self.mu, "sigma": self.sigma}).items():
            error = self.standard_errors.get(name)
            lines.append(f"{name:<12}{value:>12.4f}{'-' if error is None else f'{error:.4f}':>12}")
        lines += [
            f"log-likelihood {self.log_likelihood:.4f}, against "
            f"{self.constant_log_likelihood:.4f} with constant intensities "
            f"(p = {self.likelihood_ratio_p_value:.2g})",
            f"branching ratio {self.branching_ratio:.3f}",
        ]
        if means := self.stationary_intensities:
            lines.append(f"stationary intensities {means[0]:.1f} up, {means[1]:.1f} down a year")
        for side, test in (("up", self.ks_up), ("down", self.ks_down)):
            if test:
                lines.append(
                    f"KS test of {side} jumps {test.statistic:.3f} (p = {test.p_value:.2g})"
                )
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])


def fit_hawkes(
    daily_log_returns: ArrayLike,
    thresholds: tuple[float, float] | None = None,
    *,
    debias: bool = False,
) -> HawkesFit:
    """Estimate thresholds, jump sizes and intensity dynamics, in that order.

    The returns are of consecutive days, with NaN for a missing one. `thresholds` fixes
    (ν⁺, ν⁻) in place of the search. The paper's likelihood puts every jump at its day's close,
    which biases κ and β downwards; `debias` lets it fall anywhere in its day.
    Raises `ModelError` if the returns cannot support a fit.
    """
    returns = as_returns(daily_log_returns)
    seen = checked_sample(returns)
    sizes = jump_sizes(seen, *(search_thresholds(seen) if thresholds is None else thresholds))
    likelihood = JumpLikelihood(sizes, returns, debias)
    params, converged = likelihood.maximise()
    jumps = classify_jumps(params, seen)
    errors = likelihood.standard_errors(params) | {
        "eta_up": params.eta_up / math.sqrt((jumps > 0).sum()),
        "eta_down": params.eta_down / math.sqrt((jumps < 0).sum()),
    }
    return diagnose(params, returns, converged, errors, debias)


def assess_params(params: HawkesParams, daily_log_returns: ArrayLike) -> HawkesFit:
    """The diagnostics of `fit_hawkes` for given parameters, which get no standard errors."""
    return diagnose(params, as_returns(daily_log_returns), converged=True, errors={}, debias=False)


def checked_sample(returns: NDArray[np.float64]) -> NDArray[np.float64]:
    """The returns that are not missing, if they can support a fit."""
    seen = returns[~np.isnan(returns)]
    if len(seen) < MIN_RETURNS:
        raise ModelError(f"too few returns: a fit needs {MIN_RETURNS} days, and has {len(seen)}")
    if np.ptp(seen) < 1e-9:
        raise ModelError("the prices are constant, or grow at a constant rate: nothing to fit")
    return seen


def jump_sizes(returns: NDArray[np.float64], nu_up: float, nu_down: float) -> HawkesParams:
    """Thresholds and mean excesses, with placeholders for the intensity dynamics."""
    up, down = returns[returns >= nu_up], returns[returns <= nu_down]
    if min(len(up), len(down)) < MIN_JUMPS:
        raise ModelError(
            f"too few jumps: a fit needs {MIN_JUMPS} each way, and has {len(up)} up and "
            f"{len(down)} down"
        )
    eta_up, eta_down = float(up.mean() - nu_up), float(nu_down - down.mean())
    if max(nu_up, eta_up) >= 1:
        raise ModelError(
            f"up jumps average {up.mean():.3g} in log price, which the model cannot take; "
            "returns must be fractions, not percentages or price changes"
        )
    return HawkesParams(float(nu_up), float(nu_down), eta_up, eta_down, 1, 1, 1, 1, 0, 0, 0, 0)


def diagnose(
    params: HawkesParams,
    returns: NDArray[np.float64],
    converged: bool,
    errors: dict[str, float | None],
    debias: bool,
) -> HawkesFit:
    """μ, σ and the tests of fit, for parameters however found."""
    seen = returns[~np.isnan(returns)]
    jumps = classify_jumps(params, seen)
    diffusive = seen[jumps == 0]
    if len(diffusive) < 2:
        raise ModelError(f"too few returns: σ needs 2 days without a jump, not {len(diffusive)}")
    sigma = float(diffusive.std(ddof=1)) / math.sqrt(ONE_DAY)
    # Between jumps the log price drifts at μ − σ²/2, less the jumps' compensators.
    compensation = expected_jumps(params, returns).sum(axis=0) @ params.compensators
    mu = float(diffusive.sum() + compensation) / (len(seen) * ONE_DAY) + sigma**2 / 2
    likelihood = JumpLikelihood(params, returns, debias)
    residuals = time_change_residuals(params, returns, in_sample=len(returns))
    return HawkesFit(
        params=params,
        log_likelihood=likelihood.at(params),
        constant_log_likelihood=likelihood.constant(),
        mu=mu,
        sigma=sigma,
        n_returns=len(seen),
        n_up=int((jumps > 0).sum()),
        n_down=int((jumps < 0).sum()),
        converged=converged,
        standard_errors=dict.fromkeys(asdict(params)) | errors,
        ks_up=residuals.up.ks_in_sample,
        ks_down=residuals.down.ks_in_sample,
    )


def _rejects(test: KSTest | None) -> bool:
    return test is not None and test.p_value < _SIGNIFICANCE
