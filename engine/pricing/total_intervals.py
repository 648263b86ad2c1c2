"""The total interval: how far γ moves when the same smile is read with other fits under P."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.black import Floats
from jumppremia.engine.jit import kernel
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.measure import Pair
from jumppremia.engine.pricing.riccati import JumpKind, pack_jumps
from jumppremia.engine.pricing.search import HIGH, LOW, SCALE, Minimum, Objective, settle

__all__ = ["Rereading", "pack_replicates", "plan_rereading", "reread", "total_interval"]

_NU, _ETA, _KAPPA, _THETA, _EXCITES_UP, _EXCITES_DOWN, _INTENSITY = range(len(JumpKind._fields))
_COARSER = 100  # than the calibration's prices: vols within 2e-4
_ENOUGH_STRIKES = 14
_LEAST_REPLICATES = 12


def pack_replicates(fits: Sequence[HawkesParams], intensities: Floats, scales: Floats) -> Floats:
    """By day, fit and side, a `JumpKind`'s fields; from intensities and scales by day and fit."""
    fields = np.array([pack_jumps(params, (0, 0)) for params in fits])
    packed = np.tile(fields.reshape(-1, 2, len(JumpKind._fields)), (len(intensities), 1, 1, 1))
    scale = scales[:, :, None, None]
    packed[..., [_NU, _ETA]] *= scale
    packed[..., [_EXCITES_UP, _EXCITES_DOWN]] /= scale
    packed[..., _INTENSITY] = intensities
    return packed


class Rereading(NamedTuple):
    """A day's smile, set out to be read again under each replicate."""

    objective: Objective
    """On every second or third strike, and so on, of a smile that has that many to spare."""
    strikes: NDArray[np.intp]
    replicates: Floats
    stretch: Floats
    """By replicate, its likely point over the calibration's."""
    under_p: Floats
    """By replicate and side, the compensator at today's intensity."""


def plan_rereading(objective: Objective, replicates: Floats | None) -> Rereading:
    """The smile nearly pins the jumps' compensator under Q, so each search starts from that."""
    quotes = objective.quotes.shape[1]
    step = max(quotes // _ENOUGH_STRIKES, 1)
    few = np.arange((quotes - 1) % step // 2, quotes, step)
    if replicates is None:
        none = np.empty((0, 2, len(JumpKind._fields)))
        return Rereading(objective, few, none, np.empty((0, 3)), np.empty((0, 2)))
    thinned = objective._replace(
        quotes=objective.quotes.take(few, axis=1), price_error=objective.price_error * _COARSER
    )
    jumps = np.concatenate([[objective.jumps], replicates])
    nu, eta, kappa, theta, _, _, intensity = np.moveaxis(jumps, -1, 0)
    compensators = np.exp(nu) / (1 - eta) - 1
    excitation = jumps[..., [_EXCITES_UP, _EXCITES_DOWN]] * ((nu + eta) * intensity)[..., None]
    drift = kappa * (theta - intensity) + excitation.sum(axis=1)
    # Near enough the mean intensity until expiry, and positive for any κ.
    mean = intensity + drift * objective.tau / (2 + kappa * objective.tau)
    until_expiry = mean * compensators
    stretch = np.ones((len(replicates), 3))
    stretch[:, 1:] = until_expiry[0] / until_expiry[1:]
    return Rereading(thinned, few, jumps[1:], stretch, (intensity * compensators)[1:])


def total_interval(gamma: float, from_quotes: Pair, replicated: Floats) -> Pair | None:
    """95%, and never short of the interval from the quotes; None from too few replicates.

    Its centre is midway between γ, whose thresholds and clock are partly chance, and the
    replicates' median, which averages that out but is some hours behind.
    """
    premia = np.sort(replicated[np.isfinite(replicated)])
    count = len(premia)
    if count < _LEAST_REPLICATES:
        return None
    median = float(premia[count // 2] + premia[(count - 1) // 2]) / 2
    # From the mean deviation, which one stray replicate of so few cannot dominate.
    deviation = math.sqrt(math.pi / 2 / count / (count - 1)) * float(np.abs(premia - median).sum())
    centre, reach = (gamma + median) / 2, _student_95(count - 1) * deviation
    low, high = from_quotes
    return (
        min(low, centre - math.hypot(reach, gamma - low)),
        max(high, centre + math.hypot(reach, high - gamma)),
    )


@cache
def _student_95(freedom: int) -> float:
    # scipy is slow to import, and a calibration without replicates does without it.
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


@kernel
def reread(plan: Rereading, minimum: Minimum) -> Floats:
    """(γ⁺, γ⁻) under each replicate; NaN where one cannot price the smile.

    Each search borrows the slopes of the calibration's `minimum`.
    """
    objective, strikes, replicates, stretch, under_p = plan
    premia = np.empty((len(replicates), 2))
    columns, box = np.empty((3, strikes.size)), objective.box.copy()
    for row in range(len(replicates)):
        point = np.empty(3)
        for j in range(3):
            box[SCALE, j] = objective.box[SCALE, j] * stretch[row, j]
            start = minimum.point[j] * stretch[row, j]
            point[j] = min(max(start, box[LOW, j]), box[HIGH, j])
            for i in range(strikes.size):
                columns[j, i] = minimum.columns[j, strikes[i]] / stretch[row, j]
        jumps = _unpack(replicates[row, 0]), _unpack(replicates[row, 1])
        own = Objective(jumps, objective.tau, objective.price_error, objective.quotes, box)
        point = settle(own, point, columns)
        for side in range(2):
            premia[row, side] = (point[1 + side] - 1) * under_p[row, side]
    return premia


@kernel
def _unpack(row: Floats) -> JumpKind:
    return JumpKind(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
