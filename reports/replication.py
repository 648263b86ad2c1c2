"""Our regressions on the authors' published data, beside the figures in their paper."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from jumppremia.engine.errors import InputError
from jumppremia.reports.frames import BASIS_POINTS, by_day, with_ruin
from jumppremia.reports.placebo import placebo_tests
from jumppremia.reports.regressions import carry_regressions, pnl_regressions

__all__ = ["replicate"]

# Liu, Packham and Sepp (arXiv:2510.21297): their tables of carry and of P&L regressions.
_PAPER_CARRY = {
    "I": {"d_gamma_up": 0.0157, "d_gamma_down": 0.0132, "adj_r2": 0.1467},
    "II": {"d_jumps_up": 0.0102, "d_jumps_down": -0.0179, "adj_r2": 0.0866},
    "IV": {
        "d_gamma_up": 0.0160,
        "d_gamma_down": 0.0089,
        "d_jumps_up": 0.0112,
        "d_jumps_down": -0.0126,
        "adj_r2": 0.1956,
    },
}
_PAPER_PNL = {
    "atm_call": {"gamma_up": 19.367, "gamma_down": -11.39, "adj_r2": 0.041},
    "25d_call": {"gamma_up": 22.365, "gamma_down": -14.445, "adj_r2": 0.071},
    "10d_call": {"gamma_up": 20.446, "gamma_down": -15.932, "adj_r2": 0.097},
    "atm_put": {"gamma_up": 2.931, "gamma_down": -22.474, "adj_r2": 0.048},
    "25d_put": {"gamma_up": 3.992, "gamma_down": -16.64, "adj_r2": 0.039},
    "10d_put": {"gamma_up": 2.524, "gamma_down": -11.587, "adj_r2": 0.029},
}
PAPER_STRATEGIES = tuple(_PAPER_PNL)
# The paper's first difference is that of Friday 2019-06-14, which looks back two weeks.
_CARRY_DAYS = slice("2019-06-01", "2023-02-17")


def replicate(folder: str | Path) -> pd.DataFrame:
    """Rows of `table`, `regression`, `figure`, `ours` and `paper` (NaN where it has none).

    `folder` holds the authors' `params.json`, `returns.csv`, `premia.csv` and
    `strategy-navs.csv`.
    """
    daily, weekly = read_paper_data(Path(folder))
    carry = carry_regressions(daily.loc[_CARRY_DAYS])
    signal, always = (pnl_regressions(weekly, daily, book) for book in ("signal", "always"))
    rows = []
    for table, results, published in (("carry", carry, _PAPER_CARRY), ("pnl", signal, _PAPER_PNL)):
        for name, figures in published.items():
            if name not in results:
                raise InputError(f"{folder}: {table} regression {name}: {results.reasons[name]}")
            ours = {**results[name].params, "adj_r2": results[name].rsquared_adj}
            rows += [(table, name, key, ours[key], value) for key, value in figures.items()]
    for name in _PAPER_PNL:
        same_weeks = weekly["date"].isin(always[name].resid.index) & (weekly["strategy"] == name)
        p_value = placebo_tests(weekly[same_weeks]).loc[name, "p_value"]
        rows.append(("always", name, "adj_r2", always[name].rsquared_adj, np.nan))
        rows.append(("always", name, "placebo_p", p_value, np.nan))
    return pd.DataFrame(rows, columns=["table", "regression", "figure", "ours", "paper"])


def beside_authors(folder: str | Path, premia: pd.DataFrame, weeks: pd.DataFrame) -> pd.DataFrame:
    """Rows of `series`, `date`, `ours` and `theirs`, on the days that both have.

    The series are γ⁺ and γ⁻ from our `premia`, and each strategy's return in basis points over
    the week from that date, from our `weeks` (like `weekly_pnl`) and the authors' NAVs.
    """
    daily, weekly = read_paper_data(Path(folder))
    days, always = by_day(premia, "gamma_up", "gamma_down"), weekly[weekly["book"] == "always"]
    pairs = {name: (days[name], daily[name]) for name in days.columns}
    for name in PAPER_STRATEGIES:
        own = weeks[weeks["strategy"] == name].set_index("entry_date")["return_bp"]
        theirs = always[always["strategy"] == name].set_index("date")["return_bp"]
        pairs[name] = with_ruin(own), theirs
    both = {name: pd.DataFrame({"ours": a, "theirs": b}).dropna() for name, (a, b) in pairs.items()}
    return pd.concat(both, names=["series", "date"]).reset_index()


def agreement(pairs: pd.DataFrame) -> pd.DataFrame:
    """For each series of `beside_authors`: its length, both means and the correlation."""
    rows = []
    for name, own in pairs.groupby("series", sort=False):
        ours, theirs = own["ours"], own["theirs"]
        correlation = ours.corr(theirs) if min(ours.nunique(), theirs.nunique()) > 2 else np.nan
        rows.append((name, len(own), ours.mean(), theirs.mean(), correlation))
    return pd.DataFrame(rows, columns=["series", "n", "our mean", "their mean", "correlation"])


def read_paper_data(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The authors' files in the shape of the views `carry_inputs` and `weekly_returns`."""
    returns = _read(folder / "returns.csv", "log_return")["log_return"]
    premia = _read(folder / "premia.csv", "gamma_up", "gamma_down", "carry")
    navs = _read(folder / "strategy-navs.csv", *(f"short_{name}" for name in _PAPER_PNL))
    up, down = _thresholds(folder / "params.json")
    daily = pd.DataFrame({"jump_up": returns > up, "jump_down": returns < down}).join(premia)
    fridays = navs.asfreq("W-FRI")
    ahead = (BASIS_POINTS * (fridays.shift(-1) / fridays).apply(np.log)).join(premia).dropna()
    books = []
    for name in _PAPER_PNL:
        active = ahead["gamma_up"] > 0 if name.endswith("call") else ahead["gamma_down"] < 0
        weeks = pd.DataFrame({"strategy": name, "signal_active": active})
        earned = ahead[f"short_{name}"]
        books.append(weeks.assign(book="always", return_bp=earned))
        books.append(weeks.assign(book="signal", return_bp=earned.where(active, 0.0)))
    return daily, pd.concat(books).reset_index()


def _read(path: Path, *columns: str) -> pd.DataFrame:
    try:
        return by_day(pd.read_csv(path), *columns)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot use {path}: {getattr(error, 'strerror', None) or error}"
        ) from error


def _thresholds(path: Path) -> tuple[float, float]:
    try:
        params = json.loads(path.read_text("utf-8-sig"))
        return float(params["nu_up"]), float(params["nu_down"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read nu_up and nu_down from {path}: {error}") from error
