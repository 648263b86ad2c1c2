"""Revisions: changes to premia that had already been computed."""

import json
from dataclasses import asdict, dataclass, fields
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd

from jumppremia.store.connection import Store


@dataclass(frozen=True, slots=True)
class Revision:
    """A row of `premia_revisions`. The changes are None if all its days were withdrawn."""

    reason: str
    days: int
    withdrawn: int
    first_date: date
    last_date: date
    mean_change_up: float | None = None
    mean_change_down: float | None = None
    gamma_up_before: float | None = None
    gamma_up_after: float | None = None
    gamma_down_before: float | None = None
    gamma_down_after: float | None = None

    def sentence(self) -> str:
        days = f"{self.days:,} days from {self.first_date} to {self.last_date}"
        verb = "withdrawn" if self.withdrawn == self.days else "revised"
        text = f"The premia of {days if self.days > 1 else self.last_date} were {verb}"
        text += f" because {self.reason}."
        if self.withdrawn == self.days:
            return text
        if self.days > 1:
            text += (
                f" On average gamma_up moved by {self.mean_change_up:.2f} a year and gamma_down "
                f"by {self.mean_change_down:.2f}."
            )
        if self.gamma_up_after is not None:
            text += (
                f" On {self.last_date}, gamma_up went from {self.gamma_up_before:+.2f} to "
                f"{self.gamma_up_after:+.2f} and gamma_down from {self.gamma_down_before:+.2f} to "
                f"{self.gamma_down_after:+.2f}."
            )
        return text + (f" Days left without premia: {self.withdrawn:,}." if self.withdrawn else "")


@dataclass(frozen=True, slots=True)
class RunBasis:
    """What a run's premia rest on, chains apart."""

    run_id: int
    currency: str
    model: str
    settings: dict[str, Any]
    code_version: str
    return_hour: int
    change_id: int | None
    first_return: datetime | None
    last_return: datetime | None
    """Of its first fit."""


def run_basis(store: Store, run_id: int) -> RunBasis:
    [(currency, model, settings, *rest)] = store.rows(
        """
        SELECT run.currency, model, settings::VARCHAR, run.code_version, return_hour, change_id,
               first_return, last_return
        FROM model_runs AS run LEFT JOIN (FROM run_fits WHERE valid_from IS NULL) USING (run_id)
        LEFT JOIN fits USING (fit_id) WHERE run_id = $run_id
        """,
        run_id=run_id,
    )
    return RunBasis(run_id, currency, model, json.loads(settings), *rest)


def last_shown_run(store: Store, run: RunBasis) -> int | None:
    """The model's run whose premia a user saw last. After `fit`, the latest has none yet."""
    run_id: int | None = store.value(
        "SELECT run_id FROM model_runs "
        "WHERE currency = $currency AND model = $model AND last_date IS NOT NULL "
        "ORDER BY is_latest DESC, run_id DESC LIMIT 1",
        currency=run.currency,
        model=run.model,
    )
    return run_id


def read_gammas(store: Store, run_id: int, first: date, last: date) -> pd.DataFrame:
    return store.frame(
        "SELECT date, gamma_up AS up, gamma_down AS down FROM calibrations "
        "WHERE run_id = $run_id AND status = 'ok' AND date BETWEEN $first AND $last ORDER BY date",
        run_id=run_id,
        first=first,
        last=last,
    ).set_index("date")


def write_revision(store: Store, run: RunBasis, revision: Revision) -> None:
    names = {"currency": run.currency, "model": run.model}
    store.insert_row("premia_revisions", **names, revised_at=datetime.now(UTC), **asdict(revision))


def revisions_since(store: Store, currency: str, model: str, time: datetime) -> list[Revision]:
    """Newest first, without those of a day's own premia, which late data changes routinely."""
    rows = store.rows(
        f"""
        SELECT {", ".join(field.name for field in fields(Revision))} FROM premia_revisions
        WHERE currency = $currency AND model = $model AND revised_at >= $time
            AND first_date < revised_at::DATE
        ORDER BY revised_at DESC
        """,
        currency=currency,
        model=model,
        time=time,
    )
    return [Revision(*row) for row in rows]
