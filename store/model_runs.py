"""Model runs and their daily calibrations."""

import json
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd

from jumppremia.engine.times import at_hour
from jumppremia.store.changes import earliest_change, latest_change, premia_kind, record_change
from jumppremia.store.connection import Store


def stored_models(store: Store, currency: str) -> list[str]:
    rows = store.rows(
        "SELECT model FROM model_runs WHERE currency = $currency AND is_latest ORDER BY 1",
        currency=currency,
    )
    return [model for (model,) in rows]


def latest_settings(store: Store, currency: str, model: str) -> dict[str, Any]:
    """Those of the model's latest run; empty if there is none."""
    text = store.value(
        "SELECT settings::VARCHAR FROM model_runs "
        "WHERE currency = $currency AND model = $model AND is_latest",
        currency=currency,
        model=model,
    )
    return dict(json.loads(text or "{}"))


def find_or_start_run(
    store: Store, currency: str, model: str, settings: object, code_version: str, return_hour: int
) -> int:
    """The run with this identity. A new one stays out of the views until it is activated."""
    identity = {
        "currency": currency,
        "model": model,
        "settings": json.dumps(settings, sort_keys=True),
        "code_version": code_version,
        "return_hour": return_hour,
    }
    matches = " AND ".join(f"{name} = ${name}" for name in identity)
    run_id: int | None = store.value(f"SELECT run_id FROM model_runs WHERE {matches}", **identity)
    if run_id is None:
        run_id = store.next_id("model_runs", "run_id")
        flags = {"is_latest": False, "is_current": False}
        store.insert_row(
            "model_runs", run_id=run_id, created_at=datetime.now(UTC), **flags, **identity
        )
    return run_id


def activate_run(store: Store, run_id: int, *, make_current: bool) -> None:
    """Make this the latest run of its model and, if asked, the one that `premia` shows."""
    [(currency, model, is_latest, is_current)] = store.rows(
        "SELECT currency, model, is_latest, is_current FROM model_runs WHERE run_id = $run_id",
        run_id=run_id,
    )
    run = {"run_id": run_id, "currency": currency}
    with store.transaction():
        if not is_latest:
            make_current |= bool(
                store.value(
                    "SELECT is_current FROM model_runs "
                    "WHERE currency = $currency AND model = $model AND is_latest",
                    currency=currency,
                    model=model,
                )
            )
            store.execute(
                "UPDATE model_runs SET is_latest = run_id = $run_id "
                "WHERE currency = $currency AND model = $model",
                model=model,
                **run,
            )
            record_change(store, currency, premia_kind(model), datetime.fromtimestamp(0, UTC))
        if make_current and not is_current:
            store.execute(
                "UPDATE model_runs SET is_current = run_id = $run_id WHERE currency = $currency",
                **run,
            )


def set_run_fits(
    store: Store, run_id: int, periods: Sequence[tuple[int, datetime | None, datetime | None]]
) -> None:
    """`periods` holds each fit's id, and the times from and until which it is used."""
    stored = store.rows(
        "SELECT fit_id, valid_from, valid_to FROM run_fits WHERE run_id = $run_id "
        "ORDER BY valid_from NULLS FIRST",
        run_id=run_id,
    )
    if stored == list(periods):
        return
    with store.transaction():
        store.execute("UPDATE model_runs SET change_id = NULL WHERE run_id = $id", id=run_id)
        store.execute("DELETE FROM run_fits WHERE run_id = $run_id", run_id=run_id)
        for fit_id, start, end in periods:
            store.insert_row(
                "run_fits", run_id=run_id, fit_id=fit_id, valid_from=start, valid_to=end
            )


def first_unchecked_day(store: Store, run_id: int) -> date:
    """Earlier days have the same fits and data as when `mark_checked` was last called."""
    [(currency, change_id)] = store.rows(
        "SELECT currency, change_id FROM model_runs WHERE run_id = $id", id=run_id
    )
    if change_id is None:
        return date.min
    changed = earliest_change(store, currency, ["prices", "quotes"], since=change_id)
    return changed.date() if changed else date.max


def mark_checked(store: Store, run_id: int) -> None:
    """Record that every day of the run reflects the data now stored."""
    store.execute(
        "UPDATE model_runs SET change_id = $change WHERE run_id = $id",
        change=latest_change(store),
        id=run_id,
    )


def calibrated_inputs(store: Store, run_id: int, first: date) -> dict[date, str]:
    """The digest of the inputs that each stored day, from `first` on, was computed from."""
    rows = store.rows(
        "SELECT date, inputs FROM calibrations WHERE run_id = $id AND date >= $first",
        id=run_id,
        first=first,
    )
    return dict(rows)


def write_calibrations(
    store: Store, run_id: int, days: pd.DataFrame, strikes: pd.DataFrame
) -> None:
    """Store these days, in the place of any stored under the same dates."""
    with store.transaction():
        for table, rows in (("calibrations", days), ("calibrated_strikes", strikes)):
            store.execute(
                f"DELETE FROM {table} WHERE run_id = $run_id AND list_contains($dates, date)",
                run_id=run_id,
                dates=list(days["date"]),
            )
            store.insert(table, rows.assign(run_id=run_id))
        first, last = days["date"].min(), days["date"].max()
        [(currency, model)] = store.rows(
            """
            UPDATE model_runs
            SET first_date = least(first_date, $first), last_date = greatest(last_date, $last)
            WHERE run_id = $run_id RETURNING currency, model
            """,
            run_id=run_id,
            first=first,
            last=last,
        )
        record_change(store, currency, premia_kind(model), at_hour(first))


def status_counts(store: Store, run_id: int) -> dict[str, int]:
    """Days by status, the commonest first."""
    return dict(
        store.rows(
            "SELECT status, count(*) FROM calibrations WHERE run_id = $run_id "
            "GROUP BY 1 ORDER BY 2 DESC, 1",
            run_id=run_id,
        )
    )
