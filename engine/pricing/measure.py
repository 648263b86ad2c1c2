"""The change of measure from P to Q, which χ⁺ and χ⁻ fix, and the jump risk premia.

Pairs are (up, down). The scalar functions serve both kinds of jump: they take η with the
sign of the jump, and are plain enough for the pricing kernels to compile them too.
"""

import math
from dataclasses import replace

from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import HawkesParams

__all__ = [
    "Pair",
    "check_chi",
    "check_intensities",
    "chi_for_compensator",
    "chi_for_premia",
    "intensity_scales",
    "jump_mgf",
    "jump_premia",
    "q_compensator",
    "q_intensities",
    "q_params",
]

Pair = tuple[float, float]


def intensity_scales(params: HawkesParams, chi: Pair) -> Pair:
    """E e^(χJ): the ratio of each intensity under Q to that under P."""
    check_chi(params, chi)
    return (
        jump_mgf(params.nu_up, params.eta_up, chi[0]),
        jump_mgf(params.nu_down, -params.eta_down, chi[1]),
    )


def q_intensities(params: HawkesParams, intensities: Pair, chi: Pair) -> Pair:
    """The intensities under Q, from those under P."""
    check_intensities(intensities)
    up, down = intensity_scales(params, chi)
    return up * intensities[0], down * intensities[1]


def q_params(params: HawkesParams, chi: Pair) -> HawkesParams:
    """The parameters under Q. Their branching ratio may exceed 1."""
    up, down = intensity_scales(params, chi)
    return replace(
        params,
        eta_up=params.eta_up / (1 - params.eta_up * chi[0]),
        eta_down=params.eta_down / (1 + params.eta_down * chi[1]),
        theta_up=up * params.theta_up,
        theta_down=down * params.theta_down,
        beta11=up * params.beta11,
        beta12=up * params.beta12,
        beta21=down * params.beta21,
        beta22=down * params.beta22,
    )


def jump_premia(params: HawkesParams, intensities: Pair, chi: Pair) -> Pair:
    """γ⁺ and γ⁻, per year: λ·E(e^J − 1) under Q minus the same under P."""
    check_intensities(intensities)
    check_chi(params, chi)
    up, down = (
        float(intensity * (q_compensator(nu, eta, tilt) - q_compensator(nu, eta, 0.0)))
        for (nu, eta), intensity, tilt in zip(_jump_laws(params), intensities, chi, strict=True)
    )
    return up, down


def chi_for_premia(params: HawkesParams, intensities: Pair, gamma: Pair) -> Pair:
    """The χ⁺ and χ⁻ at which `jump_premia` gives `gamma`."""
    check_intensities(intensities)
    chi = []
    for (nu, eta), intensity, premium in zip(_jump_laws(params), intensities, gamma, strict=True):
        if premium == 0:
            chi.append(0.0)
            continue
        under_p = intensity * q_compensator(nu, eta, 0.0)
        if under_p == 0 or not -1 < premium / under_p < math.inf:
            raise ModelError(
                f"no χ gives {'γ⁺' if nu > 0 else 'γ⁻'} = {premium:.4g} at intensity "
                f"{intensity:.4g}: at γ = {-under_p:.4g}, Q has no such jumps left"
            )
        chi.append(chi_for_compensator(nu, eta, (under_p + premium) / intensity))
    return chi[0], chi[1]


def check_intensities(intensities: Pair) -> None:
    if len(intensities) != 2 or not (
        0 <= intensities[0] < math.inf and 0 <= intensities[1] < math.inf
    ):
        raise ModelError(f"intensities must be two finite numbers, not negative; got {intensities}")


def check_chi(params: HawkesParams, chi: Pair) -> None:
    """Refuse a χ for which Q does not exist, or the forward is infinite under it."""
    highest, lowest = 1 / params.eta_up - 1, -1 / params.eta_down
    if len(chi) != 2 or not (-math.inf < chi[0] < highest and lowest < chi[1] < math.inf):
        raise ModelError(
            f"chi must be two finite numbers, χ⁺ below {highest:.4g} and χ⁻ above {lowest:.4g}; "
            f"got {chi}"
        )


def jump_mgf(nu: float, eta: float, z: float) -> float:
    """E e^(zJ) under P, for J = ν + η·Exp(1)."""
    return math.exp(nu * z) / (1 - eta * z)


def q_compensator(nu: float, eta: float, chi: float) -> float:
    """λ·E(e^J − 1) under Q, per unit of intensity under P. It rises with χ."""
    return jump_mgf(nu, eta, chi + 1) - jump_mgf(nu, eta, chi)


def chi_for_compensator(nu: float, eta: float, compensator: float) -> float:
    """Inverse of `q_compensator`, by bisection on η under Q over η under P."""
    low, high = 0.0, 1 / eta if eta > 0 else 1e9
    ratio = 1.0
    while low < ratio < high:
        if q_compensator(nu, eta, (1 - 1 / ratio) / eta) / compensator < 1:
            low = ratio
        else:
            high = ratio
        ratio = min((low + high) / 2, 2 * ratio)
    return (1 - 1 / ratio) / eta


def _jump_laws(params: HawkesParams) -> tuple[Pair, Pair]:
    return (params.nu_up, params.eta_up), (params.nu_down, -params.eta_down)
