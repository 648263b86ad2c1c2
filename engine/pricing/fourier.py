"""Fourier inversion: what the jumps add to Black's price at the diffusive volatility σ.

With x = ln(moneyness), G the diffusion's transform and ψ the jumps', that excess is √k·d(x):

    d(x) = (1/π) ∫₀^∞ Re[e^(−iyx) G(y) (1 − ψ(y))] / (y² + ¼) dy

The difference has no poles at y = ±i/2, so the trapezoid rule converges geometrically. It
returns the sum of d over all shifts by the period 2π/spacing. As d is never negative, the
sum at half a period bounds that aliasing, and the grid is refined until it is small.
"""

import math
from typing import NamedTuple

import numpy as np

from jumppremia.engine.black import Floats, scalar_implied_vol, scalar_price, scalar_vega
from jumppremia.engine.jit import kernel, vector_kernel
from jumppremia.engine.pricing.measure import Pair, jump_mgf
from jumppremia.engine.pricing.riccati import BLOCK, JumpKind, jump_transform
from jumppremia.engine.pricing.simd import cos_sin

__all__ = [
    "FINEST_ERROR",
    "Series",
    "adaptive_series",
    "add_variance",
    "excess_derivatives",
    "series_on_grid",
    "series_vols",
    "smile",
]

FINEST_ERROR = 1e-14
_VOL_ERROR = 1e-6
_MAX_NODES = 2**17


class Series(NamedTuple):
    """d(x) as a trigonometric sum: rows of cosine and of sine coefficients, NaN on failure."""

    spacing: float
    coefficients: Floats


@kernel
def smile(
    jumps: tuple[JumpKind, JumpKind], sigma: float, chi: Pair, tau: float, moneyness: Floats
) -> tuple[Floats, int]:
    """Implied vols within 1e-6, with NaN where that is out of reach, and the count of NaN."""
    vols = np.empty(moneyness.size)
    vols[:] = math.sqrt(sigma * sigma + _jump_variance_rate(jumps, chi))
    # Vega turns the vol's tolerance into the price's: first at a guessed vol, then at the result.
    # The guess is too low in the wings, where the smile rises, so its effect is limited.
    needed = max(_price_tolerance(moneyness, tau, vols) / 2, _VOL_ERROR * math.sqrt(tau) / 200)
    error = math.inf
    while needed < error and error > FINEST_ERROR:
        error = max(min(needed, error / 4), FINEST_ERROR)
        vols = series_vols(adaptive_series(jumps, sigma, chi, tau, error), sigma, tau, moneyness)
        needed = _price_tolerance(moneyness, tau, vols)
    unresolved = 0
    for i in range(vols.size):
        if not _price_tolerance(moneyness[i : i + 1], tau, vols[i : i + 1]) >= error:
            vols[i] = math.nan
            unresolved += 1
    return vols, unresolved


@kernel
def adaptive_series(
    jumps: tuple[JumpKind, JumpKind], sigma: float, chi: Pair, tau: float, error: float
) -> Series:
    """The series on a grid that gives d within `error` at every x."""
    deviation = sigma * math.sqrt(tau)
    cutoff = _cutoff(deviation, error / 4)
    # Calls are worth at most 1 and puts at most k, so d(x) ≤ e^(−|x|/2) whatever the jumps.
    widest = 2 * math.log(2 / error)
    reach = min(_guess_reach(jumps, chi, deviation, tau, error), widest)
    while cutoff * reach / math.pi < _MAX_NODES:
        count = BLOCK * math.ceil(cutoff * reach / math.pi / BLOCK)
        series = series_on_grid(jumps, sigma, chi, tau, error, cutoff / count, count)
        reach = math.pi / series.spacing
        tails = _sum(series, reach)
        if not tails > error or reach >= widest:
            return series
        decay = math.log(_sum(series, 0.0) / tails)
        reach *= min(1.15 + math.log(tails / error) / max(decay, 1.0), 4.0)
        reach = min(reach, widest)
    failure = np.empty((2, 1))
    failure[:] = math.nan
    return Series(0.0, failure)


@kernel
def series_on_grid(
    jumps: tuple[JumpKind, JumpKind],
    sigma: float,
    chi: Pair,
    tau: float,
    error: float,
    spacing: float,
    count: int,
) -> Series:
    """The series on a given grid; `error` then governs the time steps alone."""
    weights = np.empty(count)
    for i in range(count):
        y = i * spacing
        square = y * y + 0.25
        diffusion = math.exp(-sigma * sigma * tau / 2 * square)
        weights[i] = spacing / math.pi * diffusion / square
    weights[0] /= 2
    coefficients = jump_transform(jumps, chi, tau, spacing, weights, error)
    for i in range(count):
        coefficients[0, i] = weights[i] * (1 - coefficients[0, i])
        coefficients[1, i] *= -weights[i]
    return Series(spacing, coefficients)


@kernel
def add_variance(series: Series, variance: float) -> Series:
    """The series once σ²τ has grown by `variance`, which needs no new Riccati solution."""
    coefficients = series.coefficients.copy()
    for i in range(coefficients.shape[1]):
        y = i * series.spacing
        damping = math.exp(-variance / 2 * (y * y + 0.25))
        coefficients[0, i] *= damping
        coefficients[1, i] *= damping
    return Series(series.spacing, coefficients)


@kernel
def series_vols(series: Series, sigma: float, tau: float, moneyness: Floats) -> Floats:
    """Implied vols of the series' prices."""
    vols = np.empty(moneyness.size)
    for i in range(vols.size):
        k = moneyness[i]
        excess = _excess(series, math.log(k))
        price = scalar_price(k, tau, sigma, k >= 1) + math.sqrt(k) * excess
        vols[i] = sigma if excess <= 0 else scalar_implied_vol(price, k, tau, k >= 1)
    return vols


@kernel
def excess_derivatives(series: Series, log_moneyness: Floats) -> Floats:
    """Rows of d, d′ and d″."""
    rows = np.empty((3, log_moneyness.size))
    derivative = series.coefficients.copy()
    for order in range(3):
        for i in range(log_moneyness.size):
            rows[order, i] = _excess(Series(series.spacing, derivative), log_moneyness[i])
        for i in range(derivative.shape[1]):
            y = i * series.spacing
            derivative[0, i], derivative[1, i] = y * derivative[1, i], -y * derivative[0, i]
    return rows


@kernel
def _excess(series: Series, x: float) -> float:
    # Past half a period the sum repeats itself, while d has been shown to be negligible.
    return 0.0 if abs(x) * series.spacing > math.pi else _sum(series, x)


@vector_kernel
def _sum(series: Series, x: float) -> float:
    cosines, sines = series.coefficients[0], series.coefficients[1]
    total = 0.0
    for i in range(cosines.size):
        cos, sin = cos_sin(i * series.spacing * x)
        total += cosines[i] * cos + sines[i] * sin
    return total


@kernel
def _cutoff(deviation: float, error: float) -> float:
    """The y beyond which the integral is under `error`.

    As |1 − ψ| ≤ 2, with u = y·σ√τ that tail is at most (2/π)·σ√τ·e^(−u²/2)/u³.
    """
    u = 5.0
    for _ in range(3):
        u = math.sqrt(max(2 * math.log(2 * deviation / (math.pi * error * u * u * u)), 9.0))
    return u / deviation


@kernel
def _guess_reach(
    jumps: tuple[JumpKind, JumpKind], chi: Pair, deviation: float, tau: float, error: float
) -> float:
    """Roughly the |x| at which d falls to `error`. A poor guess costs time, not accuracy."""
    digits = -math.log(error)
    variance = deviation * deviation + tau * _jump_variance_rate(jumps, chi)
    size = 0.0
    for side in range(2):
        size = max(size, abs(jumps[side].eta) / (1 - jumps[side].eta * chi[side]))
    return math.sqrt(2 * digits * variance) + variance / 2 + 1.5 * digits * size


@kernel
def _jump_variance_rate(jumps: tuple[JumpKind, JumpKind], chi: Pair) -> float:
    """λ·E J² under Q at today's intensities, over both kinds of jump."""
    total = 0.0
    for side in range(2):
        jump = jumps[side]
        eta = jump.eta / (1 - jump.eta * chi[side])
        intensity = jump.intensity * jump_mgf(jump.nu, jump.eta, chi[side])
        mean = jump.nu + eta
        total += intensity * (mean * mean + eta * eta)
    return total


@kernel
def _price_tolerance(moneyness: Floats, tau: float, vols: Floats) -> float:
    """The error in d that moves no implied vol by more than its tolerance."""
    least = math.inf
    for i in range(vols.size):
        vega = scalar_vega(moneyness[i], tau, vols[i]) / math.sqrt(moneyness[i])
        least = min(least, vega) if vega >= 0 else 0.0
    return _VOL_ERROR * least
