"""Black's formula per unit forward, which is the coin price of an inverse option.

Moneyness is strike over forward and the rate is zero. The array functions broadcast like
numpy's; their `scalar_` forms take floats and can be called from other kernels. A NaN
argument gives NaN. At expiry or at zero volatility an option is worth its payoff.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jumppremia.engine.jit import kernel

__all__ = [
    "black_delta",
    "black_price",
    "black_vega",
    "implied_vol",
    "scalar_delta",
    "scalar_implied_vol",
    "scalar_price",
    "scalar_vega",
]

Floats = NDArray[np.float64]

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_EPSILON = math.ulp(1.0)


def black_price(moneyness: ArrayLike, tau: ArrayLike, vol: ArrayLike, is_call: ArrayLike) -> Floats:
    """Option value over the forward."""
    return _broadcast(_prices, moneyness, tau, vol, is_call)


def black_delta(moneyness: ArrayLike, tau: ArrayLike, vol: ArrayLike, is_call: ArrayLike) -> Floats:
    """Plain Black delta, as Deribit quotes it; the net delta is this minus the coin price."""
    return _broadcast(_deltas, moneyness, tau, vol, is_call)


def black_vega(moneyness: ArrayLike, tau: ArrayLike, vol: ArrayLike) -> Floats:
    """Change of `black_price` per unit of volatility (100 vol points)."""
    return _broadcast(_vegas, moneyness, tau, vol)


def implied_vol(
    price: ArrayLike, moneyness: ArrayLike, tau: ArrayLike, is_call: ArrayLike
) -> Floats:
    """The volatility at which `black_price` gives `price`; NaN where no positive one does."""
    return _broadcast(_implied_vols, price, moneyness, tau, is_call)


@kernel
def scalar_price(moneyness: float, tau: float, vol: float, is_call: bool) -> float:
    sign = 1.0 if is_call else -1.0
    deviation = vol * math.sqrt(tau)
    d1 = _d1(moneyness, deviation)
    price = sign * (_normal_cdf(sign * d1) - moneyness * _normal_cdf(sign * (d1 - deviation)))
    payoff = max(sign * (1 - moneyness), 0.0)
    return payoff if price <= payoff else price


@kernel
def scalar_delta(moneyness: float, tau: float, vol: float, is_call: bool) -> float:
    sign = 1.0 if is_call else -1.0
    return sign * _normal_cdf(sign * _d1(moneyness, vol * math.sqrt(tau)))


@kernel
def scalar_vega(moneyness: float, tau: float, vol: float) -> float:
    d1 = _d1(moneyness, vol * math.sqrt(tau))
    return math.sqrt(tau) * math.exp(-d1 * d1 / 2) / _ROOT_TWO_PI


@kernel
def scalar_implied_vol(price: float, moneyness: float, tau: float, is_call: bool) -> float:
    payoff = max(1 - moneyness if is_call else moneyness - 1, 0.0)
    time_value = price - payoff
    rounding = _EPSILON * max(moneyness, 1.0) if payoff > 0 else 0.0
    if not (rounding < time_value < min(moneyness, 1.0) and 0 < tau < math.inf):
        return math.nan
    # By symmetry, a put at k is k calls at 1/k.
    call = time_value / min(moneyness, 1.0)
    return _implied_deviation(call, max(moneyness, 1 / moneyness)) / math.sqrt(tau)


@kernel
def _implied_deviation(call: float, moneyness: float) -> float:
    """vol·√τ of a call that is not in the money: Halley's method on the log of its price."""
    distance = math.log(moneyness)
    target = math.log(call)
    # Both terms are near the root from below, one close to the money and one far from it.
    deviation = max(call * _ROOT_TWO_PI, distance / math.sqrt(distance - 2 * target))
    low, high = 0.0, math.inf
    for _ in range(100):
        d1 = deviation / 2 - distance / deviation
        value = _normal_cdf(d1) - moneyness * _normal_cdf(d1 - deviation)
        if value > call:
            high = deviation
        else:
            low = deviation
        slope = math.exp(-d1 * d1 / 2) / (_ROOT_TWO_PI * value)
        newton = (target - math.log(value)) / slope
        bend = d1 * (d1 - deviation) / deviation - slope
        step = newton / max(1 + newton * bend / 2, 0.25)
        if abs(step) < 1e-5 * deviation:  # the error left is of the order of its cube
            return deviation + step
        deviation += step
        if not low < deviation < high:
            deviation = min((low + high) / 2, 2 * low) if low > 0 else high / 2
    return deviation if high < math.inf else math.nan


@kernel
def _d1(moneyness: float, deviation: float) -> float:
    if deviation < 0:
        return math.nan
    return deviation / 2 - (0.0 if moneyness == 1 else math.log(moneyness) / abs(deviation))


@kernel
def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2.0)) / 2


def _broadcast(loop: Callable[[Floats, Floats], None], *arguments: ArrayLike) -> Floats:
    """Run a loop over the arguments, copied into one layout so that it compiles only once."""
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    result = np.empty(np.broadcast(*arrays).shape)
    table = np.empty((len(arrays), *result.shape))
    for row, array in enumerate(arrays):
        table[row] = array
    loop(table.reshape(len(arrays), result.size), result.reshape(-1))
    return result[()]


@kernel
def _prices(table: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = scalar_price(table[0, i], table[1, i], table[2, i], table[3, i] != 0)


@kernel
def _deltas(table: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = scalar_delta(table[0, i], table[1, i], table[2, i], table[3, i] != 0)


@kernel
def _vegas(table: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = scalar_vega(table[0, i], table[1, i], table[2, i])


@kernel
def _implied_vols(table: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = scalar_implied_vol(table[0, i], table[1, i], table[2, i], table[3, i] != 0)
