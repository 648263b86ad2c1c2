"""Publishes the results in a file of their own, which readers may keep open for days.

A DuckDB reader blocks the writer. This copy is swapped in whole and never written again, so
nobody who holds it can delay a capture. It leaves out quotes, fills and hourly series.
"""

from pathlib import Path

import duckdb

from jumppremia.store.connection import Store
from jumppremia.store.database import CONFIG, StoreError, results_path

PUBLISHED = (
    "premia",
    "premia_by_model",
    "model_fits",
    "weekly_pnl",
    "weekly_pnl_by_model",
    "inactive_weeks",
    "skipped_weeks",
    "daily_nav",
    "book_summary",
    "signals",
    "sweep_results",
    "carry_inputs",
    "weekly_returns",
    "book_returns",
    "job_log",
    "coverage",
    "gaps",
    "snapshots",
    "data_flags",
    "provisional_days",
    "forecasts",
    "scorecard",
    "premia_revisions",
    "issued_signals",
)


def publish_results(store: Store) -> Path:
    target = results_path(store.path)
    draft = target.with_name(f"{target.name}.draft")
    _remove(draft)
    try:
        with duckdb.connect(draft, config=CONFIG) as copy:
            copy.begin()
            for view in PUBLISHED:
                _copy_view(store, copy, view)
            copy.commit()
            # Closing would hide a failure here, and the copy must not depend on its log.
            copy.execute("CHECKPOINT")
        # A log left by a reader's own writes belongs to the old copy.
        _log_of(target).unlink(missing_ok=True)
        draft.replace(target)
    except (duckdb.Error, OSError) as error:
        raise StoreError(f"cannot publish results to {target}: {error}") from error
    finally:
        _remove(draft)
    return target


def _copy_view(store: Store, copy: duckdb.DuckDBPyConnection, view: str) -> None:
    copy.from_arrow(store.arrow(f"SELECT * FROM {view}")).create(view)
    comments = store.rows(
        "SELECT column_name, comment FROM duckdb_columns() WHERE table_name = $view", view=view
    )
    copy.execute(
        ";".join(
            f'COMMENT ON COLUMN {view}."{column}" IS {duckdb.ConstantExpression(comment)}'
            for column, comment in comments
        )
    )


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _remove(draft: Path) -> None:
    draft.unlink(missing_ok=True)
    _log_of(draft).unlink(missing_ok=True)
