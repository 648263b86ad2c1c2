"""Fits under P, and the intensities filtered with them."""

import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import pandas as pd

from jumppremia.engine.params import PARAMETER_NAMES, HawkesParams
from jumppremia.store.connection import Store

if TYPE_CHECKING:
    from jumppremia.engine.estimation.fit import HawkesFit

_DIAGNOSTICS = (
    "mu",
    "sigma",
    "n_returns",
    "n_up",
    "n_down",
    "log_likelihood",
    "constant_log_likelihood",
    "converged",
)


@dataclass(frozen=True, slots=True)
class StoredFit:
    fit_id: int
    params: HawkesParams
    sigma: float | None


@dataclass(frozen=True, slots=True, eq=False)
class NewFit:
    sample: pd.Index
    params: HawkesParams
    diagnostics: "HawkesFit | None"
    """May be None for given parameters, which need no sample."""


def fits_by_digest(store: Store, currency: str) -> dict[str, StoredFit]:
    rows = store.rows(
        f"SELECT digest, fit_id, sigma, {', '.join(PARAMETER_NAMES)} FROM fits "
        "WHERE currency = $currency",
        currency=currency,
    )
    return {
        digest: StoredFit(fit_id, HawkesParams(*params), sigma)
        for digest, fit_id, sigma, *params in rows
    }


def write_fits(
    store: Store, currency: str, code_version: str, by_digest: dict[str, NewFit]
) -> dict[str, StoredFit]:
    if not by_digest:
        return {}
    first_id = store.next_id("fits", "fit_id")
    stored = {
        digest: StoredFit(fit_id, fit.params, fit.diagnostics.sigma if fit.diagnostics else None)
        for fit_id, (digest, fit) in enumerate(by_digest.items(), first_id)
    }
    rows = pd.DataFrame(map(_columns, by_digest.values())).assign(
        fit_id=[fit.fit_id for fit in stored.values()],
        digest=list(by_digest),
        currency=currency,
        code_version=code_version,
        created_at=datetime.now(UTC),
    )
    with store.staged(rows):
        store.execute("INSERT INTO fits BY NAME FROM incoming")
    return stored


def replace_filtered(store: Store, rows: pd.DataFrame) -> None:
    """Make `rows` all that their fits hold, writing only those that differ."""
    same = ", ".join(rows.columns)
    with store.staged(rows):
        store.execute(
            f"""
            DELETE FROM filtered_returns WHERE rowid IN (
                SELECT old.rowid FROM filtered_returns AS old ANTI JOIN incoming USING ({same})
                WHERE old.fit_id IN (SELECT fit_id FROM incoming)
            )
            """
        )
        store.execute(
            "INSERT INTO filtered_returns BY NAME "
            "FROM incoming ANTI JOIN filtered_returns USING (fit_id, time) ORDER BY fit_id, time"
        )


def _columns(fit: NewFit) -> dict[str, object]:
    row: dict[str, object] = {**asdict(fit.params), "branching_ratio": fit.params.branching_ratio}
    if diagnostics := fit.diagnostics:
        row |= {name: getattr(diagnostics, name) for name in _DIAGNOSTICS}
        row["standard_errors"] = json.dumps(diagnostics.standard_errors)
        row["warnings"] = list(diagnostics.warnings)
        stationary = diagnostics.stationary_intensities or (None, None)
        row["stationary_up"], row["stationary_down"] = stationary
    if len(fit.sample):
        row["first_return"], row["last_return"] = fit.sample[0], fit.sample[-1]
    return row
