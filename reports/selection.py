"""Ranks the trials of a sweep without mistaking the luckiest for a discovery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm

from jumppremia.engine.times import DAYS_PER_YEAR, EXPIRY_HOUR, HOUR

__all__ = ["Ranking", "deflated_sharpe", "rank_trials"]

CONFIDENCE = 0.95
MIN_TRADES = 26

_A_FRIDAY_EXPIRY = pd.Timestamp("1970-01-02", tz="UTC") + EXPIRY_HOUR * HOUR
_ANNUALISE = np.sqrt(DAYS_PER_YEAR / 7)


@dataclass(frozen=True, slots=True, eq=False)
class Ranking:
    trials: pd.DataFrame
    """By trial, best first: trades, sharpe, deflated_sharpe, weeks_chosen, is_discovery, rank."""
    walk_forward: pd.DataFrame
    """By week's end: the trial that the weeks before favoured, and its return_bp."""

    @property
    def walk_forward_sharpe(self) -> float:
        """Annualised; NaN where the history is too short to walk forward."""
        return float(_sharpe(self.walk_forward[["return_bp"]]).iloc[0] * _ANNUALISE)


def rank_trials(
    trades: pd.DataFrame, spans: pd.DataFrame, *, train_weeks: int = 26, test_weeks: int = 13
) -> Ranking:
    """Rank by deflated Sharpe ratio, and walk the choice of the best trial forward.

    `trades` has a row for each position: trial, entry_time, expiry, return_bp. `spans` has a
    row for each trial, with the `first` and `last` time of its data; a week in between
    without a trade returns zero. A discovery has enough trades and a deflated ratio of
    `CONFIDENCE`, and comes from a sweep whose walk forward made money.
    """
    returns = _weekly_returns(trades, spans)
    walk = _walk_forward(trades, returns, train_weeks, test_weeks)
    trials = pd.DataFrame(
        {
            "trades": trades["trial"].value_counts().reindex(spans.index, fill_value=0),
            "sharpe": _sharpe(returns) * _ANNUALISE,
            "deflated_sharpe": deflated_sharpe(returns),
            "weeks_chosen": walk["trial"].value_counts().reindex(spans.index, fill_value=0),
        }
    )
    trials["is_discovery"] = (
        (trials["deflated_sharpe"] >= CONFIDENCE)
        & (trials["trades"] >= MIN_TRADES)
        & (walk["return_bp"].sum() > 0)
    )
    trials = trials.sort_values(["deflated_sharpe", "sharpe"], ascending=False, kind="stable")
    return Ranking(trials.assign(rank=range(1, len(trials) + 1)), walk)


def deflated_sharpe(returns: pd.DataFrame) -> "pd.Series[float]":
    """For each column, the confidence that its Sharpe ratio beats the best that luck gives.

    After Bailey and López de Prado (2014). Luck is the expected maximum of as many ratios as
    there are columns, with mean zero and the spread that the columns show.
    """
    sharpe, trials = _sharpe(returns), returns.shape[1]
    luck = 0.0
    if sharpe.count() > 1:
        quantiles = norm.isf([1 / trials, 1 / (trials * np.e)])
        luck = sharpe.std() * np.dot([1 - np.euler_gamma, np.euler_gamma], quantiles)
    variance = 1 - returns.skew() * sharpe + (returns.kurt() + 2) / 4 * sharpe**2
    # A few wins among idle weeks look right-skewed; that must not narrow the error.
    error = np.sqrt(variance.clip(lower=1) / (returns.count() - 1))
    return pd.Series(norm.cdf((sharpe - luck) / error), returns.columns, dtype=float)


def _sharpe(returns: pd.DataFrame) -> "pd.Series[float]":
    deviation = returns.std()
    return returns.mean() / deviation.where(deviation > 0)


def _week_end(times: pd.Series) -> pd.Series:
    """The first Friday expiry at or after each time."""
    return (times - _A_FRIDAY_EXPIRY).dt.ceil("7D") + _A_FRIDAY_EXPIRY


def _weekly_returns(trades: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    first, last = _week_end(spans["first"]), _week_end(spans["last"])
    weeks = pd.date_range(first.min(), last.max(), freq="7D", name="week")
    traded = trades.groupby([_week_end(trades["expiry"]), "trial"])["return_bp"].sum().unstack()
    covered = pd.DataFrame(
        {trial: (weeks > first[trial]) & (weeks <= spans["last"][trial]) for trial in spans.index},
        weeks,
    )
    returns = traded.reindex(index=weeks, columns=spans.index).astype(float)
    return returns.mask(covered & returns.isna(), 0.0).dropna(how="all")


def _walk_forward(
    trades: pd.DataFrame, returns: pd.DataFrame, train_weeks: int, test_weeks: int
) -> pd.DataFrame:
    rows = []
    for start in range(train_weeks, len(returns), test_weeks):
        past = returns.iloc[:start]
        scores = _sharpe(past)[past.count() >= train_weeks].dropna()
        if scores.empty:
            continue
        chosen = scores.idxmax()
        # A position opened before the choice was made is not the choice's.
        taken = trades[(trades["trial"] == chosen) & (trades["entry_time"] >= past.index[-1])]
        earned = taken.groupby(_week_end(taken["expiry"]))["return_bp"].sum()
        weeks = returns.index[start : start + test_weeks]
        rows += [(week, chosen, earned.get(week, 0.0)) for week in weeks]
    walk = pd.DataFrame(rows, columns=["week", "trial", "return_bp"])
    return walk.astype({"return_bp": float}).set_index("week")
