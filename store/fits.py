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


def fits_by_digest(store: Store, currency: str) -> dict[str, StoredFit]:
    rows = store.rows(
        f"SELECT digest, fit_id, {', '.join(PARAMETER_NAMES)} FROM fits WHERE currency = $currency",
        currency=currency,
    )
    return {digest: StoredFit(fit_id, HawkesParams(*params)) for digest, fit_id, *params in rows}


def write_fit(
    store: Store,
    currency: str,
    digest: str,
    code_version: str,
    sample: pd.Index,
    params: HawkesParams,
    diagnostics: "HawkesFit | None",
) -> StoredFit:
    """`diagnostics` may be None for given parameters, which need no sample."""
    row: dict[str, object] = {**asdict(params), "branching_ratio": params.branching_ratio}
    if diagnostics:
        row |= {name: getattr(diagnostics, name) for name in _DIAGNOSTICS}
        row["standard_errors"] = json.dumps(diagnostics.standard_errors)
        row["warnings"] = list(diagnostics.warnings)
        stationary = diagnostics.stationary_intensities or (None, None)
        row["stationary_up"], row["stationary_down"] = stationary
    if len(sample):
        row["first_return"], row["last_return"] = sample[0], sample[-1]
    fit_id = store.next_id("fits", "fit_id")
    store.insert_row(
        "fits",
        fit_id=fit_id,
        currency=currency,
        digest=digest,
        code_version=code_version,
        created_at=datetime.now(UTC),
        **row,
    )
    return StoredFit(fit_id, params)


def read_filtered(store: Store, fit_id: int) -> pd.DataFrame:
    return store.frame(
        "SELECT * EXCLUDE (fit_id) FROM filtered_returns WHERE fit_id = $fit_id ORDER BY time",
        fit_id=fit_id,
    )


def replace_filtered(store: Store, fit_id: int, after: datetime | None, rows: pd.DataFrame) -> None:
    """Put `rows` in the place of all that follow `after`."""
    with store.transaction():
        store.execute(
            "DELETE FROM filtered_returns WHERE fit_id = $fit_id AND coalesce(time > $after, true)",
            fit_id=fit_id,
            after=after,
        )
        store.insert("filtered_returns", rows.assign(fit_id=fit_id))
