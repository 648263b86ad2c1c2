"""Backtests: their identity, checkpoints and results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pandas as pd

from jumppremia.engine.backtest.results import Results
from jumppremia.store.changes import latest_change
from jumppremia.store.connection import Store
from jumppremia.store.database import StoreError
from jumppremia.store.market_reads import is_simulated, stand_in_hours

# Each table of results: its field in `Results`, and the column that says when a row was written.
_TABLES = {
    "backtest_weeks": ("weeks", "exit_time"),
    "backtest_untraded_weeks": ("untraded_weeks", "time"),
    "backtest_daily_nav": ("daily_nav", "time"),
    "backtest_hourly_nav": ("hourly_nav", "time"),
    "backtest_fills": ("fills", "time"),
    "backtest_signals": ("signals", "time"),
}
_BEGINNING = datetime(1, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class BacktestKey:
    """Backtests with equal keys give equal results on equal data."""

    currency: str
    model: str
    settings: dict[str, object]
    code_version: str

    def columns(self) -> dict[str, str]:
        return {
            "currency": self.currency,
            "model": self.model,
            "settings": json.dumps(self.settings),
            "code_version": self.code_version,
        }


@dataclass(frozen=True, slots=True)
class StoredBacktest:
    backtest_id: int
    change_id: int
    last_time: datetime
    is_current: bool


@dataclass(frozen=True, slots=True)
class Checkpoint:
    time: datetime
    state: str


def find_backtest(store: Store, key: BacktestKey) -> StoredBacktest | None:
    matches = " AND ".join(f"{name} = ${name}" for name in key.columns())
    rows = store.rows(
        f"SELECT backtest_id, change_id, last_time, is_current FROM backtests WHERE {matches}",
        **key.columns(),
    )
    return StoredBacktest(*rows[0]) if rows else None


def start_backtest(store: Store, key: BacktestKey) -> int:
    backtest_id = store.next_id("backtests", "backtest_id")
    store.insert_row(
        "backtests",
        backtest_id=backtest_id,
        created_at=datetime.now(UTC),
        is_latest=False,
        is_current=False,
        **key.columns(),
    )
    return backtest_id


def finish_backtest(
    store: Store, backtest_id: int, currency: str, first: datetime, last: datetime
) -> None:
    """Record the data that a backtest has now taken in."""
    store.execute(
        """
        UPDATE backtests
        SET first_time = $first, last_time = $last, change_id = $change, simulated = $simulated,
            stand_in_hours = $stand_ins
        WHERE backtest_id = $id
        """,
        id=backtest_id,
        first=first,
        last=last,
        change=latest_change(store),
        simulated=is_simulated(store, currency),
        stand_ins=stand_in_hours(store, currency, first, last),
    )


def make_current(store: Store, backtest_id: int, key: BacktestKey) -> None:
    """Make this the backtest that the views show."""
    store.execute(
        """
        UPDATE backtests
        SET is_current = backtest_id = $id,
            is_latest = if(model = $model, backtest_id = $id, is_latest)
        WHERE currency = $currency
        """,
        id=backtest_id,
        model=key.model,
        currency=key.currency,
    )


def find_checkpoint(store: Store, backtest_id: int, by: datetime) -> Checkpoint | None:
    """The latest that holds no event from `by` on."""
    time = store.value(
        "SELECT max(time) FROM backtest_checkpoints WHERE backtest_id = $id AND time <= $by",
        id=backtest_id,
        by=by,
    )
    if time is None:
        return None
    state = store.value(
        "SELECT state FROM backtest_checkpoints WHERE backtest_id = $id AND time = $time",
        id=backtest_id,
        time=time,
    )
    return Checkpoint(time, state)


def write_checkpoint(store: Store, backtest_id: int, checkpoint: Checkpoint) -> None:
    store.insert_row(
        "backtest_checkpoints",
        backtest_id=backtest_id,
        time=checkpoint.time,
        state=checkpoint.state,
    )


def thin_checkpoints(store: Store, backtest_id: int, before: datetime, every: timedelta) -> None:
    """Of the checkpoints before a time, keep the first in each stretch of `every`."""
    store.execute(
        """
        DELETE FROM backtest_checkpoints
        WHERE backtest_id = $id AND time < $before AND time NOT IN (
            SELECT min(time) FROM backtest_checkpoints WHERE backtest_id = $id
            GROUP BY time_bucket($every, time)
        )
        """,
        id=backtest_id,
        before=before,
        every=every,
    )


def rewind(store: Store, backtest_id: int, checkpoint: Checkpoint | None) -> None:
    """Forget all that was written after a checkpoint or, without one, everything."""
    where = {"id": backtest_id, "time": checkpoint.time if checkpoint else _BEGINNING}
    store.execute(
        "DELETE FROM backtest_checkpoints WHERE backtest_id = $id AND time > $time", **where
    )
    for table, (_, written) in _TABLES.items():
        store.execute(
            f"DELETE FROM {table} WHERE backtest_id = $id AND {written} >= $time", **where
        )


@contextmanager
def writing_steadily(store: Store) -> Iterator[None]:
    """Each batch of results is compressed as it comes, in one thread.

    With more, DuckDB copies each row twice to keep their order, and takes twice the CPU.
    """
    threads = store.value("SELECT current_setting('threads')")
    store.execute("SET threads = 1; SET write_buffer_row_group_count = 1")
    try:
        yield
    finally:
        with suppress(StoreError):  # an aborted transaction refuses it
            store.execute(f"SET threads = {threads}; RESET write_buffer_row_group_count")


def write_results(store: Store, backtest_id: int, results: Results) -> None:
    for table, (field, _) in _TABLES.items():
        store.insert(table, getattr(results, field).assign(backtest_id=backtest_id))


def read_view(store: Store, view: str, currency: str, columns: str = "*") -> pd.DataFrame:
    """One currency's rows of a view."""
    return store.frame(
        f"SELECT {columns} FROM {view} WHERE currency = $currency", currency=currency
    )
