"""Fits that might as well have come out: on other clocks, and on resampled stretches of days."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.adaptive import estimate_adaptive
from jumppremia.engine.estimation.decay import accumulate
from jumppremia.engine.estimation.fit import checked_sample, jump_sizes
from jumppremia.engine.estimation.history import CLOCKS, PriceHistory
from jumppremia.engine.estimation.intensity import ONE_DAY
from jumppremia.engine.estimation.likelihood import JumpLikelihood
from jumppremia.engine.estimation.schedule import FitWindow
from jumppremia.engine.estimation.thresholds import search_thresholds
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.times import HOUR

__all__ = ["Replicates"]

Array = NDArray[np.float64]

_BLOCK_DAYS = 100
_LEAST_BLOCKS = 10
# Scales with any of these half-lives, in days, forecast about as well as the adaptive model's own.
_HALF_LIVES = np.geomspace(15, 365, CLOCKS)
_TOLERANCE = 1e-3  # of the log-likelihood: far inside the sampling error that is being measured


@dataclass(frozen=True, slots=True, eq=False)
class Replicates:
    """A refit for each clock, by the hours that its returns end before the model's own."""

    history: PriceHistory
    window: FitWindow
    by_lag: Mapping[int, HawkesParams]

    @classmethod
    def refit(cls, history: PriceHistory, window: FitWindow, fitted: HawkesParams) -> Self:
        """Seeded, and from nothing but the prices up to the end of the window."""
        days = window.rows(history)
        known = days[~np.isnan(days[:, 0])].tobytes()
        return cls(history, window, _refits(known, fitted, history.follows_volatility))

    def scales(self, times: pd.DatetimeIndex) -> Array:
        """By time and replicate, the size of the jumps to come over that in its fit."""
        last_known = self.history.returns.index.searchsorted(times, side="right") - 1
        scales = [self.history.scale_with(_HALF_LIVES[lag]).to_numpy() for lag in self.by_lag]
        return np.reshape(scales, (-1, len(self.history.returns))).T[last_known] / self.window.unit

    def intensities(self, times: pd.DatetimeIndex) -> Array:
        """By time and replicate, (λ⁺, λ⁻) from the returns of its own clock known by then."""
        hourly = self.history.every_clock(times.max()) * self.window.unit
        hourly = hourly[hourly.index > self.window.sample.index[0] - CLOCKS * HOUR]
        elapsed = ((times - hourly.index[0]) / HOUR).to_numpy()
        intensities = np.empty((len(times), len(self.by_lag), 2))
        for place, (lag, params) in enumerate(self.by_lag.items()):
            first = CLOCKS - 1 - lag
            last_known, hours_since = np.divmod(elapsed - first, CLOCKS)
            for side, (theta, kappa, excess) in enumerate(
                _excitations(params, hourly.to_numpy()[first::CLOCKS])
            ):
                accumulate(excess, np.exp(-kappa * ONE_DAY))
                kept = np.exp(-kappa * ONE_DAY * hours_since / CLOCKS)
                intensities[:, place, side] = theta + excess[last_known.astype(int)] * kept
        return intensities


@lru_cache(maxsize=32)  # the scheduler asks for the same ones every day
def _refits(rows: bytes, fitted: HawkesParams, is_adaptive: bool) -> Mapping[int, HawkesParams]:
    days, rng = np.frombuffer(rows).reshape(-1, CLOCKS), np.random.default_rng(0)
    by_lag = {}
    for lag in range(CLOCKS):
        resampled = days[_circular_blocks(len(days), rng)]
        # Too few jumps in a resample: the others stand without it.
        with suppress(ModelError):
            if is_adaptive:
                by_lag[lag], _ = estimate_adaptive(resampled, fitted, _TOLERANCE)
            else:
                by_lag[lag], _ = _plain_likelihood(resampled[:, lag]).climb_from(fitted, _TOLERANCE)
    return by_lag


def _circular_blocks(days: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Whole stretches, so that the clusters within them survive."""
    length = min(_BLOCK_DAYS, days // _LEAST_BLOCKS)
    starts = rng.integers(days, size=days // length + 1)
    return np.asarray((starts[:, None] + np.arange(length)).ravel()[:days] % days)


def _plain_likelihood(returns: Array) -> JumpLikelihood:
    seen = checked_sample(returns)
    return JumpLikelihood(jump_sizes(seen, *search_thresholds(seen)), returns)


def _excitations(params: HawkesParams, returns: Array) -> list[tuple[float, float, Array]]:
    """For each intensity θ, κ, and what each return adds to it."""
    up = np.where(returns >= params.nu_up, returns, 0.0)
    down = np.where(returns <= params.nu_down, returns, 0.0)
    return [
        (params.theta_up, params.kappa_up, params.beta11 * up + params.beta12 * down),
        (params.theta_down, params.kappa_down, params.beta21 * up + params.beta22 * down),
    ]
