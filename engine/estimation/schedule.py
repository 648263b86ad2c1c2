"""Which returns each named model is fitted on, and when each fit comes into use."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.engine.times import DAY, at_hour

__all__ = ["FitWindow", "fit_windows", "return_hour"]

_DAYS_TO_JUDGE = 30


@dataclass(frozen=True, slots=True, eq=False)
class FitWindow:
    sample: "pd.Series[float]"
    valid_from: datetime | None = None


def return_hour(wanted: int, days_by_hour: Iterable[dict[int, int]]) -> int:
    """The wanted hour, unless another has prices on over twice as many days.

    Judged on the first of the counts that is large enough to tell.
    """
    for days in days_by_hour:
        if max(days.values(), default=0) >= _DAYS_TO_JUDGE:
            best = max(days, key=days.__getitem__)
            return best if days[best] > 2 * days.get(wanted, 0) else wanted
    return wanted


def fit_windows(
    returns: "pd.Series[float]", settings: ModelSettings, first_use: datetime, last_use: datetime
) -> list[FitWindow]:
    """The fits that a model needs from `first_use` to `last_use`, oldest first."""
    end = at_hour(settings.fit_end) + DAY - DAY.resolution if settings.fit_end else None
    if settings.name != "rolling":
        return [FitWindow(_trimmed(returns[returns.index <= (end or first_use)]))]

    # Refit dates follow the calendar, so that loading more data never moves them.
    first, last = (min(use, end or use).date() for use in (first_use, last_use))
    first -= first.toordinal() % settings.refit_days * DAY
    windows = []
    for days in range(0, (last - first).days + 1, settings.refit_days):
        refit = at_hour(first + days * DAY)
        known = returns[returns.index <= refit]
        if settings.window == "trailing":
            known = known[known.index > refit - settings.window_days * DAY]
        windows.append(FitWindow(_trimmed(known), refit))
    return windows


def _trimmed(returns: "pd.Series[float]") -> "pd.Series[float]":
    """Without missing days at either end: whether those show depends on data outside it."""
    seen = returns.dropna().index
    return returns.loc[seen[0] : seen[-1]] if len(seen) else returns.iloc[:0]
