"""The paper's carry and P&L regressions, on weekly data with Newey-West errors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from jumppremia.engine.errors import InputError
from jumppremia.engine.times import FRIDAY
from jumppremia.reports.frames import (
    BASIS_POINTS,
    NoEvidenceError,
    by_day,
    require,
    utc_days,
    with_ruin,
)
from jumppremia.reports.overlap import joint_p_value, positions_at_once

__all__ = ["Regressions", "carry_regressions", "pnl_regressions"]

_PREMIA = ["d_gamma_up", "d_gamma_down"]
_JUMPS = ["d_jumps_up", "d_jumps_down"]
_FUNDING = ["d_funding"]
CARRY_MODELS = {
    "I": _PREMIA,
    "II": _JUMPS,
    "III": _FUNDING,
    "IV": _PREMIA + _JUMPS,
    "V": _PREMIA + _FUNDING,
    "VI": _PREMIA + _JUMPS + _FUNDING,
}
PNL_REGRESSORS = ["const", "gamma_up", "gamma_down", *_PREMIA, "jumps_up", "jumps_down"]

_WEEK = 7
_MIN_SPARE_WEEKS = 10
_CAUTIOUS_HOLD = np.timedelta64(28, "D")
_MEANINGS = {
    "carry": "carry",
    "gamma_up": "γ⁺",
    "gamma_down": "γ⁻",
    "jumps_up": "up-jump count",
    "jumps_down": "down-jump count",
    "funding": "funding",
    "return_bp": "return",
}


class Regressions(dict[str, Any]):
    """statsmodels results by name. One that cannot be estimated is in `reasons` instead."""

    def __init__(
        self,
        problems: Iterable[tuple[str, pd.DataFrame]],
        at_once: Mapping[str, float] | None = None,
    ) -> None:
        """Regress the first column of each named frame on its other columns.

        `at_once` is how many of a frame's rows overlap; by default, one.
        """
        self._at_once = at_once or {}
        self.names: list[str] = []
        self.reasons: dict[str, str] = {}
        for name, weeks in problems:
            self.names.append(name)
            try:
                self[name] = _newey_west(weeks)
            except NoEvidenceError as reason:
                self.reasons[name] = str(reason)

    def p_value(self, name: str, terms: Sequence[str]) -> float:
        """For `terms` all being zero, by a test that keeps its size on short, overlapping data."""
        model = self[name].model
        tested = np.isin(model.exog_names, terms)
        at_once = self._at_once.get(name, 1)
        return joint_p_value(model.endog, model.exog[:, tested], model.exog[:, ~tested], at_once)

    def __missing__(self, name: str) -> Any:
        raise KeyError(f"{name}: {self.reasons[name]}" if name in self.reasons else name)


def carry_regressions(daily: pd.DataFrame) -> Regressions:
    """Regressions I to VI of the change in carry between consecutive Fridays, with no constant.

    `daily` is by date, like the view `carry_inputs`: `carry`, `gamma_up`, `gamma_down`, that
    day's flags `jump_up` and `jump_down` and, optionally, `funding` (the day's mean 8-hour
    rate, as a fraction).
    """
    require(daily, "carry")
    factors = weekly_factors(daily)
    fridays = factors[pd.DatetimeIndex(factors.index).day_of_week == FRIDAY]
    return Regressions((name, fridays[["d_carry", *terms]]) for name, terms in CARRY_MODELS.items())


def pnl_regressions(weekly: pd.DataFrame, daily: pd.DataFrame, book: str = "signal") -> Regressions:
    """Each strategy's return over a week, in basis points, on what was known at entry.

    `weekly` is like the view `weekly_returns`: `strategy`, `book`, the entry `date` and
    `return_bp`, which is missing after ruin. Without `end_date`, tests allow for positions of
    four weeks. `daily` is as for `carry_regressions`, and needs no carry.
    """
    require(weekly, "strategy", "book", "return_bp")
    if book not in ("signal", "always"):
        raise InputError(f"book must be signal or always, not {book!r}")
    factors = weekly_factors(daily).assign(const=1.0)[PNL_REGRESSORS]
    chosen = weekly[weekly["book"] == book]
    chosen = chosen.filter(["strategy", "date", "end_date"]).assign(
        return_bp=with_ruin(chosen["return_bp"])
    )
    problems, at_once = [], {}
    for strategy, rows in chosen.groupby("strategy", sort=False):
        weeks = by_day(rows)
        entries = utc_days(weeks.index)
        ends = utc_days(weeks["end_date"]) if "end_date" in weeks else entries + _CAUTIOUS_HOLD
        at_once[str(strategy)] = max(positions_at_once(entries, ends), 1)
        values = np.column_stack([weeks["return_bp"], factors.reindex(weeks.index)])
        problems.append((str(strategy), pd.DataFrame(values, weeks.index, ["return_bp", *factors])))
    return Regressions(problems, at_once)


def weekly_factors(daily: pd.DataFrame) -> pd.DataFrame:
    """For every calendar day, the regressors and (as `d_...`) their changes over seven days.

    Jump counts and funding, in basis points, are sums over a full seven days, or NaN. Where the
    optional column `early_snapshot` is true, the day's own return was not known yet, and the
    sums end a day earlier.
    """
    optional = [name for name in ("carry", "funding", "early_snapshot") if name in daily.columns]
    days = by_day(daily, "gamma_up", "gamma_down", "jump_up", "jump_down", *optional).asfreq("D")
    flows = days.reindex(columns=["jump_up", "jump_down", "funding"])
    flows.columns = pd.Index(["jumps_up", "jumps_down", "funding"])
    sums = flows.assign(funding=flows["funding"] * BASIS_POINTS).rolling(_WEEK).sum()
    if "early_snapshot" in days:
        sums = sums.mask(days["early_snapshot"] == 1, sums.shift(), axis=0)
    levels = days.reindex(columns=["carry", "gamma_up", "gamma_down"]).join(sums)
    return levels.join(levels.diff(_WEEK).add_prefix("d_"))


def _newey_west(weeks: pd.DataFrame) -> Any:
    names, values = weeks.columns, weeks.to_numpy(float)
    known = np.isfinite(values)
    rows = known.all(axis=1)
    complete, needed = values[rows], len(names) - 1 + _MIN_SPARE_WEEKS
    absent = names[1:][~known[:, 1:].any(axis=0) & (names[1:] != "const")]
    if len(absent) and known[:, 0].sum() > 1:
        raise NoEvidenceError(f"no {_meaning(absent[0])} data")
    if len(complete) < needed:
        raise NoEvidenceError(f"too few weeks ({len(complete)}, and it takes {needed})")
    if names[0] == "return_bp" and not complete[:, 0].any():
        raise NoEvidenceError("the book never traded in these weeks")
    if len(flat := names[(complete.std(axis=0) < 1e-12) & (names != "const")]):
        raise NoEvidenceError(f"the {_meaning(flat[0])} series is constant")
    if np.linalg.matrix_rank(complete[:, 1:]) < len(names) - 1:
        raise NoEvidenceError("the regressors are collinear")
    dates = weeks.index[rows]
    outcome = pd.Series(complete[:, 0], dates, name=names[0])
    return OLS(outcome, pd.DataFrame(complete[:, 1:], dates, names[1:])).fit(
        cov_type="HAC", cov_kwds={"maxlags": int(len(complete) ** 0.25)}
    )


def _meaning(column: str) -> str:
    return _MEANINGS.get(column.removeprefix("d_"), column)
