"""The Radon-Nikodym process M that takes P to Q, and P paths weighted by it.

    ln M_t = q⁺λ⁺_t + q⁻λ⁻_t + ξ⁺ΣJ⁺ + ξ⁻ΣJ⁻ + q₂t − ½∫φ² dt − ∫φ dW

Prices do not need M: they use Q's parameters directly. Weighted P paths never touch those
parameters, which makes them an independent check of the change of measure. The rate is zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import decay, excite
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.measure import Pair, check_intensities, intensity_scales, jump_premia
from jumppremia.engine.simulation.paths import simulate_jumps

__all__ = ["RadonNikodym", "WeightedPaths", "radon_nikodym", "weighted_paths"]

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class RadonNikodym:
    """Coefficients of M. The price of diffusion risk is φ(t) = phi + phi_per_intensity · λ_t."""

    xi: Pair
    q: Pair
    q2: float
    phi: float
    phi_per_intensity: Pair


class WeightedPaths(NamedTuple):
    """Log returns drawn under P. The mean of weight · payoff is the payoff's price."""

    log_returns: Array
    weights: Array


def radon_nikodym(params: HawkesParams, mu: float, sigma: float, chi: Pair) -> RadonNikodym:
    """The coefficients that make M a martingale under P, and the price one under Q."""
    if not (math.isfinite(mu) and 0 < sigma < math.inf):
        raise ModelError(f"mu must be finite and sigma positive; got {mu} and {sigma}")
    scale_up, scale_down = intensity_scales(params, chi)
    q_up, q_down = (scale_up - 1) / params.kappa_up, (scale_down - 1) / params.kappa_down
    gamma_up, gamma_down = jump_premia(params, (1.0, 1.0), chi)
    return RadonNikodym(
        xi=(
            chi[0] - q_up * params.beta11 - q_down * params.beta21,
            chi[1] - q_up * params.beta12 - q_down * params.beta22,
        ),
        q=(q_up, q_down),
        q2=-q_up * params.kappa_up * params.theta_up
        - q_down * params.kappa_down * params.theta_down,
        phi=mu / sigma,
        phi_per_intensity=(gamma_up / sigma, gamma_down / sigma),
    )


def weighted_paths(
    params: HawkesParams,
    intensities: Pair,
    mu: float,
    sigma: float,
    chi: Pair,
    tau: float,
    *,
    paths: int,
    seed: int,
) -> WeightedPaths:
    """Simulate X_τ and M_τ/M_0 under P, with no time grid and so no discretisation error."""
    check_intensities(intensities)
    if not (tau > 0 and paths > 0):
        raise ModelError(f"tau and paths must be positive; got {tau} and {paths}")
    density = radon_nikodym(params, mu, sigma, chi)
    rng = np.random.default_rng(seed)
    jumps = _JumpPaths(params, intensities, tau, paths, rng)

    # Given the jumps φ is known, so W_τ and ∫φ dW are jointly normal.
    phi, phi_squared = jumps.integrals(density.phi, density.phi_per_intensity)
    brownian = rng.normal(0, math.sqrt(tau), paths)
    unexplained = np.sqrt(np.maximum(phi_squared - phi**2 / tau, 0))
    phi_dw = phi / tau * brownian + rng.normal(0, unexplained)

    drift, _ = jumps.integrals(
        mu - sigma**2 / 2, (-params.compensators[0], -params.compensators[1])
    )
    log_weights = (
        (jumps.final_intensities - intensities) @ density.q
        + jumps.size_sums @ density.xi
        + density.q2 * tau
        - phi_squared / 2
        - phi_dw
    )
    return WeightedPaths(
        drift + sigma * brownian + jumps.size_sums.sum(axis=1), np.exp(log_weights)
    )


class _JumpPaths:
    """The jumps of many paths, and the stretches between them, over which λ only decays."""

    def __init__(
        self, params: HawkesParams, initial: Pair, tau: float, paths: int, rng: np.random.Generator
    ) -> None:
        self._params = params
        self.size_sums = np.zeros((paths, 2))
        self.final_intensities = np.zeros((paths, 2))
        stretches = []
        for path in range(paths):
            times, sizes = simulate_jumps(params, tau, rng, initial)
            intensities = initial
            for start, end, size in zip([0.0, *times], [*times, tau], [*sizes, 0.0], strict=True):
                stretches.append((path, end - start, *intensities))
                intensities = excite(params, decay(params, intensities, end - start), size)
                self.size_sums[path, int(size < 0)] += size
            self.final_intensities[path] = intensities
        self._stretches = np.array(stretches).T

    def integrals(self, constant: float, per_intensity: Pair) -> tuple[Array, Array]:
        """∫f dt and ∫f² dt along each path, for f = constant + per_intensity · λ_t."""
        params, (path, length, up, down) = self._params, self._stretches
        # On a stretch f is a sum of three exponentials: these are their heights and decay rates.
        terms = [
            (constant + np.dot(per_intensity, (params.theta_up, params.theta_down)), 0.0),
            (per_intensity[0] * (up - params.theta_up), params.kappa_up),
            (per_intensity[1] * (down - params.theta_down), params.kappa_down),
        ]
        squared = [(a * b, rate_a + rate_b) for a, rate_a in terms for b, rate_b in terms]
        first, second = (
            np.bincount(path.astype(int), length * sum(h * exprel(-r * length) for h, r in f))
            for f in (terms, squared)
        )
        return first.astype(float), second.astype(float)
