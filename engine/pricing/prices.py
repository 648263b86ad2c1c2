"""European option prices, implied vols and the density of returns under Q.

Parameters and intensities are under P, and pairs are (up, down). Moneyness is strike over
forward, `tau` is in years of 365 days, and prices are per unit forward, which is in coin.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from jumppremia.engine.black import Floats, black_price
from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing import fourier
from jumppremia.engine.pricing.measure import Pair, check_chi, check_intensities
from jumppremia.engine.pricing.riccati import JumpKind, pack_jumps

__all__ = ["model_prices", "model_smile", "risk_neutral_density"]

_PRICE_ERROR = 1e-12


def model_smile(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    moneyness: ArrayLike,
) -> Floats:
    """Black implied vols, within 1e-6.

    Raises `ModelError` for a strike whose price is too small to give its vol so closely.
    """
    model = _kernel_arguments(params, intensities, sigma, chi, tau)
    strikes = np.array(moneyness, dtype=float)
    vols, unresolved = fourier.smile(*model, strikes.ravel())
    if unresolved:
        # Looking for the cause only now keeps numpy's checks out of every ordinary call.
        checked_moneyness(strikes)
        excess_over_black(params, intensities, sigma, chi, tau, np.zeros(1))
        raise ModelError(
            f"no implied vol at moneyness {strikes.ravel()[np.isnan(vols)][0]:.6g}: the price "
            "is too close to its bound to give one within 1e-6; model_prices still prices it"
        )
    return vols.reshape(strikes.shape)


def model_prices(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    moneyness: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """Option values over the forward. `moneyness` and `is_call` broadcast."""
    return prices_within(_PRICE_ERROR, params, intensities, sigma, chi, tau, moneyness, is_call)


def prices_within(
    error: float,
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    moneyness: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """`model_prices`, to the `error` of `excess_over_black`."""
    strikes = checked_moneyness(moneyness)
    excess, _, _ = excess_over_black(params, intensities, sigma, chi, tau, np.log(strikes), error)
    return black_price(strikes, tau, sigma, is_call) + np.sqrt(strikes) * excess


def risk_neutral_density(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    log_returns: ArrayLike,
) -> Floats:
    """Density under Q of ln(price at expiry / forward)."""
    x = np.asarray(log_returns, dtype=float)
    if not np.all(np.abs(x) < 700):
        raise ModelError("log returns must be finite numbers between -700 and 700")
    excess, _, bend = excess_over_black(params, intensities, sigma, chi, tau, x)
    variance = sigma * sigma * tau
    normal = np.exp(-((x + variance / 2) ** 2) / (2 * variance)) / math.sqrt(math.tau * variance)
    density: Floats = np.maximum(normal + np.exp(-x / 2) * (bend - excess / 4), 0.0)
    return density


def excess_over_black(
    params: HawkesParams,
    intensities: Pair,
    sigma: float,
    chi: Pair,
    tau: float,
    log_moneyness: Floats,
    error: float = _PRICE_ERROR,
) -> tuple[Floats, Floats, Floats]:
    """(Price − Black's price at σ)/√k within `error`, and two derivatives in ln k."""
    model = _kernel_arguments(params, intensities, sigma, chi, tau)
    series = fourier.adaptive_series(*model, error)
    if np.isnan(series.coefficients).any():
        raise ModelError(
            f"cannot price σ = {sigma:.4g}, χ = ({chi[0]:.4g}, {chi[1]:.4g}) at τ = {tau:.4g}: "
            "σ√τ is out of proportion to the jumps, or the intensities move too fast under Q"
        )
    rows = fourier.excess_derivatives(series, np.array(log_moneyness).ravel())
    excess, slope, bend = rows.reshape(3, *np.shape(log_moneyness))
    return np.maximum(excess, 0.0), slope, bend


def checked_moneyness(moneyness: ArrayLike) -> Floats:
    strikes = np.asarray(moneyness, dtype=float)
    if not np.all((strikes > 0) & (strikes < math.inf)):
        raise ModelError("moneyness must be positive and finite")
    return strikes


def _kernel_arguments(
    params: HawkesParams, intensities: Pair, sigma: float, chi: Pair, tau: float
) -> tuple[tuple[JumpKind, JumpKind], float, Pair, float]:
    """Checked, and all floats, so that each kernel is compiled for one signature only."""
    check_intensities(intensities)
    check_chi(params, chi)
    if not (0 < sigma < math.inf and 0 < tau < math.inf):
        raise ModelError(f"sigma and tau must be positive and finite; got {sigma} and {tau}")
    return pack_jumps(params, intensities), float(sigma), (float(chi[0]), float(chi[1])), float(tau)
