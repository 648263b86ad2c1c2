"""Regression results as tables, with t-statistics, stars, n and adjusted R²."""

from typing import Any

import numpy as np
import pandas as pd

from jumppremia.reports.regressions import CARRY_MODELS, PNL_REGRESSORS, Regressions
from jumppremia.reports.tables import Table, cell

__all__ = ["carry_table", "pnl_table", "premia_tests"]

_HEADINGS = {
    "const": "Constant",
    "gamma_up": "γ⁺",
    "gamma_down": "γ⁻",
    "d_gamma_up": "Δγ⁺",
    "d_gamma_down": "Δγ⁻",
    "jumps_up": "Up jumps",
    "jumps_down": "Down jumps",
    "d_jumps_up": "Δ up jumps",
    "d_jumps_down": "Δ down jumps",
    "d_funding": "Δ funding, bp",
}
_CONVENTIONS = "Newey-West t-statistics in brackets; *, ** and *** mark 10%, 5% and 1%."


def carry_table(results: Regressions) -> Table:
    """The table of `carry_regressions`."""
    terms = CARRY_MODELS["VI"]
    return Table(
        "carry-regressions",
        "What moves the carry",
        "The change in carry (a fraction per year) between consecutive Fridays, on the changes in "
        f"the premia, the week's jump counts and its funding, with no constant. {_CONVENTIONS}",
        _tidy(results, "regression"),
        ["Regression", *(_HEADINGS[term] for term in terms), "n", "Adj. R²"],
        [_row(results, name, terms, "{:.4f}") for name in results.names],
    )


def pnl_table(results: Regressions, book: str) -> Table:
    """The table of `pnl_regressions` on that book."""
    tests = premia_tests(results)
    rows = [_row(results, name, PNL_REGRESSORS, "{:.1f}") for name in results.names]
    for name, row in zip(results.names, rows, strict=True):
        if name in results:
            alone, corrected = (cell(p, "{:.3f}") for p in tests.loc[name])
            row.append(f"{alone}\nHolm {corrected}")
    return Table(
        f"pnl-regressions-{book}",
        f"Next week's return on the premia: {book} book",
        f"Returns are in basis points, after costs. {_CONVENTIONS} They are the paper's, and "
        "overstate the evidence. The last column does not: it tests γ⁺ and γ⁻ together, allowing "
        "for overlap and a short sample, then corrects for testing all the strategies.",
        _tidy(results, "strategy").join(tests.add_prefix("premia_"), on="strategy"),
        ["Strategy", *(_HEADINGS[term] for term in PNL_REGRESSORS), "n", "Adj. R²", "p of γ"],
        rows,
    )


def premia_tests(results: Regressions) -> pd.DataFrame:
    """By strategy, the `p_value` for γ⁺ = γ⁻ = 0, and `p_adjusted` by Holm's method.

    Both are NaN where too few positions are apart in time.
    """
    p_values = pd.Series(
        {name: results.p_value(name, ["gamma_up", "gamma_down"]) for name in results}, dtype=float
    )
    ordered = p_values.dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return pd.DataFrame({"p_value": p_values, "p_adjusted": adjusted}, p_values.index, dtype=float)


def _row(results: Regressions, name: str, terms: list[str], style: str) -> list[str]:
    label = cell(name, None)
    if name not in results:
        return [label, f"Not estimated: {results.reasons[name]}."]
    result = results[name]
    written = {term: _estimate(estimate, t, p, style) for term, estimate, t, p in _terms(result)}
    estimates = [written.get(term, "") for term in terms]
    return [label, *estimates, f"{result.nobs:.0f}", cell(result.rsquared_adj, "{:.3f}")]


def _terms(result: Any) -> list[tuple[str, float, float, float]]:
    """Each regressor's name, estimate, t-statistic and p-value."""
    params = result.params
    return list(zip(params.index, params, result.tvalues, result.pvalues, strict=True))


def _estimate(estimate: float, t: float, p: float, style: str) -> str:
    stars = "*" * sum(p < level for level in (0.1, 0.05, 0.01))
    return f"{cell(estimate, style)}{stars}\n({cell(t, '{:.2f}')})"


def _tidy(results: Regressions, key: str) -> pd.DataFrame:
    columns = [key, "term", "estimate", "t", "p", "n", "adj_r2", "reason"]
    rows: list[dict[str, object]] = []
    for name in results.names:
        if name not in results:
            rows.append({key: name, "reason": results.reasons[name]})
            continue
        fit = results[name].nobs, results[name].rsquared_adj, ""
        rows += [
            dict(zip(columns, (name, *term, *fit), strict=True)) for term in _terms(results[name])
        ]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64", key: str})
