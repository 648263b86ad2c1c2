"""Sensitivities of the model's option prices. Arguments are those of `model_prices`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jumppremia.engine.black import Floats, black_delta
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.measure import Pair
from jumppremia.engine.pricing.prices import (
    checked_moneyness,
    excess_over_black,
    model_prices,
    risk_neutral_density,
)

__all__ = ["Greeks", "model_delta", "model_greeks"]

_DELTA_ERROR = 1e-7
_BUMP = 2e-4


@dataclass(frozen=True, slots=True, eq=False)
class Greeks:
    """For an option worth V in USD on a forward F; each holds all other inputs fixed."""

    price: Floats
    """V/F, the price in coin."""
    delta: Floats
    """∂V/∂F, comparable to Black's delta. The net delta is this minus `price`."""
    gamma: Floats
    """F·∂²V/∂F²: the change of delta per relative move of the forward."""
    vega: Floats
    """Change of `price` per unit of the diffusive volatility σ."""
    theta: Floats
    """Change of `price` per year that passes."""
    lambda_up: Floats
    """Change of `price` per unit of λ⁺ under P; the next three likewise."""
    lambda_down: Floats
    chi_up: Floats
    chi_down: Floats


def model_delta(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    moneyness: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """The `delta` of `model_greeks` alone, within 1e-6, for a small part of the work."""
    strikes = checked_moneyness(moneyness)
    # Differentiating magnifies the error by the highest frequency, some 5/(σ√τ).
    error = _DELTA_ERROR * min(sigma * math.sqrt(abs(tau)), 1.0)
    excess, slope, _ = excess_over_black(
        params, intensities, sigma, chi, tau, np.log(strikes), error
    )
    delta = black_delta(strikes, tau, sigma, is_call) + np.sqrt(strikes) * (excess / 2 - slope)
    highest = np.asarray(is_call, dtype=float)
    bounded: Floats = np.clip(delta, highest - 1, highest)
    return bounded


def model_greeks(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    moneyness: ArrayLike,
    is_call: ArrayLike,
) -> Greeks:
    """Price and sensitivities of each option. `moneyness` and `is_call` broadcast."""
    strikes, calls = np.broadcast_arrays(checked_moneyness(moneyness), np.asarray(is_call))
    model = params, intensities, sigma, chi, tau
    gamma = strikes * risk_neutral_density(*model, np.log(strikes))
    inputs = np.array([tau, *intensities, *chi], dtype=float)

    def time_value(shift: Floats) -> Floats:
        time, lambda_up, lambda_down, chi_up, chi_down = inputs + shift
        shifted = params, (lambda_up, lambda_down), sigma, (chi_up, chi_down), time
        return model_prices(*shifted, strikes, strikes >= 1)

    # One-sided differences of second order, each stepping away from its input's bound.
    unshifted = time_value(np.zeros(5))
    room = 1 / params.eta_up - 1 - chi[0], chi[1] + 1 / params.eta_down
    bumps = _BUMP * np.array([tau, intensities[0] + 10, intensities[1] + 10, -room[0], room[1]])
    by_tau, *others = (
        (4 * time_value(shift) - time_value(2 * shift) - 3 * unshifted) / (2 * bump)
        for bump, shift in zip(bumps, np.diag(bumps), strict=True)
    )
    price, delta = model_prices(*model, strikes, calls), model_delta(*model, strikes, calls)
    return Greeks(price, delta, gamma, sigma * tau * gamma, -by_tau, *others)
