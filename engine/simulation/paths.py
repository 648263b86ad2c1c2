"""Simulation of the model under P. Pass `q_params` and `q_intensities` to simulate under Q."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.stats import truncnorm

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import ONE_DAY, decay, excite
from jumppremia.engine.params import HawkesParams

__all__ = ["Jumps", "simulate_daily_returns", "simulate_jumps", "simulate_log_returns"]

_MAX_INTENSITY = 1e5


class Jumps(NamedTuple):
    """The jumps of one path: times in years, and signed sizes in log price."""

    times: list[float]
    sizes: list[float]


def simulate_jumps(
    params: HawkesParams,
    years: float,
    rng: np.random.Generator,
    intensities: tuple[float, float] | None = None,
) -> Jumps:
    """One path in continuous time, from the given intensities or θ. Exact, by Ogata's thinning."""
    if not 0 <= years < math.inf:
        raise ModelError(f"cannot simulate {years} years")
    up, down = (params.theta_up, params.theta_down) if intensities is None else intensities
    jumps, time = Jumps([], []), 0.0
    # Until the next jump each intensity moves towards θ, so the larger of the two bounds it.
    while (ceiling := max(up, params.theta_up) + max(down, params.theta_down)) > 0:
        if ceiling > _MAX_INTENSITY:
            raise ModelError(f"the intensities explode after {time:.3g} years")
        wait = rng.standard_exponential() / ceiling
        time += wait
        if time > years:
            break
        up, down = decay(params, (up, down), wait)
        if size := _draw_jump(params, rng, up / ceiling, down / ceiling):
            jumps.times.append(time)
            jumps.sizes.append(size)
            up, down = excite(params, (up, down), size)
    return jumps


def simulate_log_returns(
    params: HawkesParams, mu: float, sigma: float, step: float, steps: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Log returns of one continuous-time path over `steps` intervals of `step` years, exactly.

    The intensities start at θ. A longer path from the same seed begins with the shorter one.
    """
    jump_rng, diffusion_rng = rng.spawn(2)
    times, sizes = map(np.array, simulate_jumps(params, step * steps, jump_rng))
    interval = np.minimum(times // step, steps - 1).astype(int)
    age_at_close = (interval + 1) * step - times
    returns = diffusion_rng.normal((mu - sigma**2 / 2) * step, sigma * math.sqrt(step), steps)
    returns += np.bincount(interval, sizes, steps)
    for theta, kappa, (beta_up, beta_down), compensator in zip(
        (params.theta_up, params.theta_down),
        (params.kappa_up, params.kappa_down),
        ((params.beta11, params.beta12), (params.beta21, params.beta22)),
        params.compensators,
        strict=True,
    ):
        kicks = np.where(sizes > 0, beta_up, beta_down) * sizes
        left_at_close = np.bincount(interval, kicks * np.exp(-kappa * age_at_close), steps)
        excess = lfilter([1], [1, -math.exp(-kappa * step)], left_at_close)
        # Integrating dλ = κ(θ − λ)dt + kicks gives ∫λ over each interval.
        decayed = np.bincount(interval, kicks, steps) - np.diff(excess, prepend=0.0)
        returns -= compensator * (theta * step + decayed / kappa)
    return returns


def simulate_daily_returns(
    params: HawkesParams, sigma: float, days: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Returns as the estimator reads them: each is one jump, or noise within the thresholds.

    Refitting such series measures sampling error alone, free of what daily data hide.
    """
    deviation = sigma * math.sqrt(ONE_DAY)
    limits = params.nu_down / deviation, params.nu_up / deviation
    returns: NDArray[np.float64] = truncnorm.rvs(*limits, 0, deviation, days, random_state=rng)
    intensities = params.theta_up, params.theta_down
    for day in range(days):
        up, down = decay(params, intensities, ONE_DAY)
        # A day's chance of a jump is its ∫λ, which follows from how far λ decayed.
        chance_up = params.theta_up * ONE_DAY + (intensities[0] - up) / params.kappa_up
        chance_down = params.theta_down * ONE_DAY + (intensities[1] - down) / params.kappa_down
        returns[day] = _draw_jump(params, rng, chance_up, chance_down) or returns[day]
        intensities = excite(params, (up, down), returns[day])
    return returns


def _draw_jump(
    params: HawkesParams, rng: np.random.Generator, chance_up: float, chance_down: float
) -> float:
    """The size of a jump, or zero if there is none."""
    draw = rng.random()
    if draw < chance_up:
        return params.nu_up + rng.exponential(params.eta_up)
    if draw < chance_up + chance_down:
        return params.nu_down - rng.exponential(params.eta_down)
    return 0.0
