"""Calibration of σ, χ⁺ and χ⁻ to one expiry's smile, with the premia and their intervals."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jumppremia.engine.black import Floats, black_vega
from jumppremia.engine.errors import ModelError
from jumppremia.engine.jit import kernel
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.fourier import FINEST_ERROR, smile
from jumppremia.engine.pricing.measure import Pair, check_intensities, jump_premia, q_params
from jumppremia.engine.pricing.prices import checked_moneyness
from jumppremia.engine.pricing.riccati import pack_jumps
from jumppremia.engine.pricing.search import (
    MONEYNESS,
    VOL,
    Minimum,
    Objective,
    descend_from_each,
    sigma_and_chi,
)
from jumppremia.engine.pricing.total_intervals import (
    Rereading,
    plan_rereading,
    reread,
    total_interval,
)
from jumppremia.engine.pricing.uncertainty import redrawn_range, uniform_draws

__all__ = ["Calibration", "SmileProblem", "calibrate", "calibrate_many"]

_In = TypeVar("_In")
_Out = TypeVar("_Out")

SIGMA_FLOOR = 0.12
_MAX_VOL = 10
# Problems a task. Each finished task wakes the caller, which takes the GIL from the workers.
_BATCH = 8
_SEARCH_VOL_ERROR = 2e-6
# Bounds on a jump compensator under Q over that under P; at the lower, the jumps are priced out.
_MIN_RATIO, _MAX_RATIO = 1e-4, 1e3
# The smile's variance shared evenly, left to the jumps, and left mostly to the diffusion.
_STARTS = np.array([[1.0, 1.0, 1.0], [0.0, 1.5, 1.5], [2.4, 0.3, 0.3]])
# A start of much greater jumps than P's would be slow to price.
_LARGEST_START = np.array([math.inf, 1.5, 1.5])
_UNBOUNDED = np.array([[-math.inf] * 2, [math.inf] * 2])


@dataclass(frozen=True, slots=True, eq=False)
class SmileProblem:
    """The arguments of one `calibrate`."""

    params: HawkesParams
    intensities: Pair
    tau: float
    moneyness: ArrayLike
    bid_iv: ArrayLike
    ask_iv: ArrayLike
    replicates: Floats | None = None
    """Other fits under P for the total intervals: one day of `pack_replicates`."""


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    """The fit to one smile. Pairs are (up, down) and intervals (low, high)."""

    sigma: float
    chi: Pair
    gamma: Pair
    """The jump risk premia, per year."""
    mape: float
    """Vega-weighted mean of |model vol − mid vol| / mid vol, as a fraction."""
    model_iv: Floats
    """In the order of the quotes; NaN where the model's price is too small to give a vol."""
    gamma_up_interval: Pair
    """Holds γ⁺ for 95% of smiles redrawn uniformly within the spreads."""
    gamma_down_interval: Pair
    inside_spread: float
    """Share of the quotes whose model vol lies between bid and ask."""
    sigma_at_floor: bool
    explosive_under_q: bool
    """The intensities have no stationary law under Q. The expiry's prices still hold."""
    gamma_up_total_interval: Pair | None = None
    """Also covers the fit under P and the clock. None for a problem without replicates."""
    gamma_down_total_interval: Pair | None = None

    @property
    def gamma_up_spans_zero(self) -> bool:
        return self.gamma_up_interval[0] <= 0 <= self.gamma_up_interval[1]

    @property
    def gamma_down_spans_zero(self) -> bool:
        return self.gamma_down_interval[0] <= 0 <= self.gamma_down_interval[1]


def calibrate(
    params: HawkesParams,
    intensities: Pair,
    tau: float,
    moneyness: ArrayLike,
    bid_iv: ArrayLike,
    ask_iv: ArrayLike,
    *,
    sigma_floor: float = SIGMA_FLOOR,
) -> Calibration:
    """Fit σ, χ⁺ and χ⁻ to the mid vols by vega-weighted MAPE, or raise `ModelError`.

    Parameters and intensities are under P. The quotes may come in any order.
    """
    problem = SmileProblem(params, intensities, tau, moneyness, bid_iv, ask_iv)
    return _describe(_solve(_prepare(problem, sigma_floor)))


def calibrate_many(
    problems: Sequence[SmileProblem],
    *,
    sigma_floor: float = SIGMA_FLOOR,
    threads: int | None = None,
    intervals: bool = True,
) -> list[Calibration | ModelError]:
    """`calibrate`'s result, or its error, for each problem; by default on a thread a core.

    Without `intervals` the same fits take half the time. Those from the quotes are then
    unbounded, and the total ones None.
    """
    # Only the kernels go to the threads. Python beside them would have them queue for the GIL.
    tasks = _attempt_each(partial(_prepare, sigma_floor=sigma_floor, redraw=intervals), problems)
    batches = [tasks[first : first + _BATCH] for first in range(0, len(tasks), _BATCH)]
    with ThreadPoolExecutor(_usable_cores() if threads is None else threads) as pool:
        solved = list(pool.map(lambda batch: _attempt_each(_solve, batch), batches))
    return _attempt_each(_describe, chain.from_iterable(solved))


class _Task(NamedTuple):
    problem: SmileProblem
    sigma_floor: float
    objective: Objective
    starts: Floats
    order: NDArray[np.intp]
    bids: Floats
    asks: Floats
    draws: Floats
    rereading: Rereading


class _Solution(NamedTuple):
    task: _Task
    minimum: Minimum
    sigma: float
    chi: Pair
    vols: Floats
    shifts: Floats
    replicated: Floats


def _prepare(problem: SmileProblem, sigma_floor: float, redraw: bool = True) -> _Task:
    order, strikes, bids, asks = _sorted_quotes(problem.moneyness, problem.bid_iv, problem.ask_iv)
    model = problem.params, problem.intensities, problem.tau
    objective = _objective(*model, strikes, (bids + asks) / 2, sigma_floor)
    low, _, scale = objective.box
    starts = np.maximum(_STARTS * np.minimum(scale, _LARGEST_START), low)
    draws = uniform_draws(bids.size) if redraw else np.empty((0, 0))
    rereading = plan_rereading(objective, problem.replicates if redraw else None)
    return _Task(problem, sigma_floor, objective, starts, order, bids, asks, draws, rereading)


def _solve(task: _Task) -> _Solution:
    half_spreads = (task.asks - task.bids) / 2
    found = _search(task.objective, task.starts, half_spreads, task.draws, task.rereading)
    if math.isnan(found[0].mape):
        raise ModelError("the model cannot price this smile")
    return _Solution(task, *found)


@kernel
def _search(
    objective: Objective, starts: Floats, half_spreads: Floats, draws: Floats, plan: Rereading
) -> tuple[Minimum, float, Pair, Floats, Floats, Floats]:
    """All of a day in one kernel, since each that Python calls compiles the pricer anew."""
    minimum = descend_from_each(objective, starts)
    if math.isnan(minimum.mape):
        return minimum, math.nan, (math.nan, math.nan), half_spreads, draws, draws
    sigma, chi = sigma_and_chi(objective.jumps, minimum.point)
    vols, _ = smile(objective.jumps, sigma, chi, objective.tau, objective.quotes[MONEYNESS])
    # A quote with no spread, such as a trade, gets one with the variance of the fit's errors.
    variance = 0.0
    for i in range(vols.size):
        miss = objective.quotes[VOL, i] - vols[i]
        variance += 0.0 if math.isnan(miss) else miss * miss / max(vols.size - 3, 1)
    for i in range(vols.size):
        if half_spreads[i] == 0:
            half_spreads[i] = math.sqrt(3 * variance)
    shifts = redrawn_range(objective, minimum, draws, half_spreads) if draws.size else draws
    return minimum, sigma, chi, vols, shifts, reread(plan, minimum)


def _describe(solution: _Solution) -> Calibration:
    task, minimum, sigma, chi, vols, shifts, replicated = solution
    params, intensities = task.problem.params, task.problem.intensities
    gamma = jump_premia(params, intensities, chi)
    _, mids, weights = task.objective.quotes
    misfit = np.where(np.isnan(vols), minimum.misfit, weights * (mids - vols))
    moves = shifts * intensities * params.compensators if shifts.size else _UNBOUNDED
    low, high = gamma + moves.min(axis=0, initial=0), gamma + moves.max(axis=0, initial=0)
    up, down = (float(low[0]), float(high[0])), (float(low[1]), float(high[1]))
    at_floor = math.isclose(sigma, task.sigma_floor)
    return Calibration(
        sigma=float(task.sigma_floor) if at_floor else sigma,
        chi=chi,
        gamma=gamma,
        mape=float(np.abs(misfit).sum()),
        model_iv=vols[task.order.argsort()],
        gamma_up_interval=up,
        gamma_down_interval=down,
        inside_spread=int(np.count_nonzero((task.bids <= vols) & (vols <= task.asks))) / vols.size,
        sigma_at_floor=at_floor,
        explosive_under_q=bool(q_params(params, chi).branching_ratio >= 1),
        gamma_up_total_interval=total_interval(gamma[0], up, replicated[:, 0]),
        gamma_down_total_interval=total_interval(gamma[1], down, replicated[:, 1]),
    )


def _attempt_each(
    step: Callable[[_In], _Out], items: Iterable[_In | ModelError]
) -> list[_Out | ModelError]:
    """A step's result for each item; an error, new or from an earlier step, keeps its place."""
    results: list[_Out | ModelError] = []
    for item in items:
        try:
            results.append(item if isinstance(item, ModelError) else step(item))
        except ModelError as error:
            results.append(error)
    return results


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _sorted_quotes(
    moneyness: ArrayLike, bid_iv: ArrayLike, ask_iv: ArrayLike
) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
    """The sorting order and the checked quotes; sorted so that their order changes nothing."""
    strikes = checked_moneyness(moneyness)
    bids, asks = np.asarray(bid_iv, dtype=float), np.asarray(ask_iv, dtype=float)
    if strikes.ndim != 1 or not strikes.shape == bids.shape == asks.shape:
        raise ModelError("moneyness, bid_iv and ask_iv must be lists of the same length")
    usable = (bids > 0) & (bids <= asks) & (asks <= _MAX_VOL)
    if not usable.all():
        i = usable.argmin()
        raise ModelError(
            f"the quote at moneyness {strikes[i]:.4g} needs 0 < bid_iv <= ask_iv <= {_MAX_VOL}; "
            f"got {bids[i]:.4g} and {asks[i]:.4g}"
        )
    if len(set(strikes.tolist())) < 3:
        raise ModelError("fewer than 3 strikes")
    order = np.lexsort((asks, bids, strikes))
    return order, strikes[order], bids[order], asks[order]


def _objective(
    params: HawkesParams,
    intensities: Pair,
    tau: float,
    strikes: Floats,
    vols: Floats,
    sigma_floor: float,
) -> Objective:
    check_intensities(intensities)
    if not (0 < tau < math.inf and 0 < sigma_floor < math.inf):
        raise ModelError(f"tau and sigma_floor must be positive; got {tau} and {sigma_floor}")
    vegas = black_vega(strikes, tau, vols)
    if np.count_nonzero(vegas > 1e-9) < 3:
        raise ModelError("fewer than 3 quotes are near enough to the money to have vega")
    variance = vols[vegas.argmax()] ** 2
    jumps = pack_jumps(params, intensities)
    rates = [max(j.intensity, j.theta, 1.0) * ((j.nu + j.eta) ** 2 + j.eta**2) for j in jumps]
    low, high = [sigma_floor**2, _MIN_RATIO, _MIN_RATIO], [math.inf, _MAX_RATIO, _MAX_RATIO]
    return Objective(
        jumps=jumps,
        tau=float(tau),
        price_error=max(_SEARCH_VOL_ERROR * float(vegas.sum()) / vegas.size, FINEST_ERROR),
        quotes=np.array([strikes, vols, vegas / (vegas.sum() * vols)]),
        box=np.array([low, high, [variance / 3 / rate for rate in (1, *rates)]]),
    )
