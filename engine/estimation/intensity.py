"""Jump intensities under P, driven by daily log returns.

A return at or beyond a threshold is a jump of that size at the end of its day. NaN is a
missing day: time passes and no jump is seen.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.times import DAYS_PER_YEAR, year_fraction

__all__ = [
    "ONE_DAY",
    "IntensityState",
    "as_returns",
    "classify_jumps",
    "decay",
    "excite",
    "expected_jumps",
    "filter_intensities",
]

ONE_DAY = 1 / DAYS_PER_YEAR
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True, slots=True)
class IntensityState:
    """Both intensities at one time: all that is needed to resume the filter."""

    time: datetime
    lambda_up: float
    lambda_down: float

    @property
    def intensities(self) -> tuple[float, float]:
        return self.lambda_up, self.lambda_down

    def decayed(self, params: HawkesParams, time: datetime) -> Self:
        """The state at a later time, if no jump is seen on the way."""
        if time < self.time:
            raise ModelError(f"intensities known at {self.time} cannot be taken back to {time}")
        return type(self)(time, *decay(params, self.intensities, year_fraction(self.time, time)))

    def after_return(self, params: HawkesParams, time: datetime, log_return: float) -> Self:
        """The state just after the daily return that ends at `time`."""
        if math.isinf(log_return):
            raise ModelError(f"the return ending at {time} is infinite; is a price zero?")
        before = self.decayed(params, time).intensities
        return type(self)(time, *excite(params, before, log_return))


def decay(
    params: HawkesParams, intensities: tuple[float, float], years: float
) -> tuple[float, float]:
    """The intensities after a stretch with no jump."""
    up, down = intensities
    return (
        params.theta_up + (up - params.theta_up) * math.exp(-params.kappa_up * years),
        params.theta_down + (down - params.theta_down) * math.exp(-params.kappa_down * years),
    )


def excite(
    params: HawkesParams, intensities: tuple[float, float], move: float
) -> tuple[float, float]:
    """The intensities just after a move in the log price; unchanged unless it is a jump."""
    up, down = intensities
    if move >= params.nu_up:
        return up + params.beta11 * move, down + params.beta21 * move
    if move <= params.nu_down:
        return up + params.beta12 * move, down + params.beta22 * move
    return up, down


def as_returns(daily_log_returns: ArrayLike) -> NDArray[np.float64]:
    """A list, array or Series of returns as a checked array."""
    _check_dates(daily_log_returns)
    try:
        returns = np.asarray(daily_log_returns, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"daily log returns must be numbers: {error}") from error
    if returns.ndim != 1:
        raise ModelError(f"daily log returns must be one series, not of shape {returns.shape}")
    if np.isinf(returns).any():
        position = np.isinf(returns).argmax()
        raise ModelError(f"the return at position {position} is infinite; is a price zero?")
    return returns


def _check_dates(returns: object) -> None:
    """A dated series must run forwards: read backwards, jumps would excite their own past."""
    index = getattr(returns, "index", None)
    kind = getattr(index, "inferred_type", None)
    if kind in ("datetime64", "datetime", "date", "period") or (
        kind == "string" and all(_ISO_DATE.match(label) for label in cast("Any", index))
    ):
        dates = cast("Any", index)
        if not (dates.is_monotonic_increasing and dates.is_unique):
            raise ModelError(
                f"the returns, dated {dates[0]} to {dates[-1]}, must run oldest first with one a "
                "day; sort the prices with sort_index() before taking returns"
            )


def classify_jumps(params: HawkesParams, daily_log_returns: ArrayLike) -> NDArray[np.int64]:
    """+1 for an up jump, −1 for a down jump and 0 for any other day."""
    returns = as_returns(daily_log_returns)
    return (returns >= params.nu_up).astype(np.int64) - (returns <= params.nu_down)


def filter_intensities(
    params: HawkesParams, daily_log_returns: ArrayLike, initial: tuple[float, float] | None = None
) -> NDArray[np.float64]:
    """(λ⁺, λ⁻) just after each return, one row a day.

    `initial` holds the intensities one day before the first return ends, θ by default. Pass
    the last row of an earlier call to resume it.
    """
    theta_up, theta_down = params.theta_up, params.theta_down
    kept_up, kept_down = (math.exp(-k * ONE_DAY) for k in (params.kappa_up, params.kappa_down))
    up, down = (theta_up, theta_down) if initial is None else initial
    rows: list[float] = []
    for log_return in as_returns(daily_log_returns).tolist():
        # `decay`, written out: a scorecard filters years of days for each of its fits.
        up = theta_up + (up - theta_up) * kept_up
        down = theta_down + (down - theta_down) * kept_down
        if not params.nu_down < log_return < params.nu_up:
            up, down = excite(params, (up, down), log_return)
        rows += up, down
    return np.array(rows).reshape(-1, 2)


def expected_jumps(params: HawkesParams, daily_log_returns: ArrayLike) -> NDArray[np.float64]:
    """∫λ⁺ and ∫λ⁻ over each day, one row a day; zero on a missing day, which nobody watched."""
    returns = as_returns(daily_log_returns)
    theta = np.array([params.theta_up, params.theta_down])
    kappa = np.array([params.kappa_up, params.kappa_down])
    at_open = np.vstack([theta, filter_intensities(params, returns)])[:-1]
    integrals = theta * ONE_DAY - (at_open - theta) * np.expm1(-kappa * ONE_DAY) / kappa
    return np.where(np.isnan(returns)[:, None], 0.0, integrals)
