"""What every kind of import provides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.times import DAY, EPOCH, HOUR, MINUTE, SECOND, Times, time_until


@dataclass(frozen=True)
class Kind:
    layout: Layout
    read: Callable[[Sheet], Iterator[pd.DataFrame]]
    """One file's rows in the store's units, with `currency` and `time`."""
    finish: Callable[[pd.DataFrame, Account], pd.DataFrame]
    """Makes the rows of all files ready to store. Those of one time arrive together."""
    in_snapshots: bool = False


def first_of_each(frame: pd.DataFrame, keys: list[str], account: Account) -> pd.DataFrame:
    """One row for each time and key: of rows that disagree, the one that was read first."""
    repeated = frame.duplicated(["time", *keys])
    if repeated.any():
        identical = frame.drop(columns="source").duplicated()
        account.leave_out("duplicates", identical.sum())
        account.leave_out("rows that contradict an earlier one", (repeated & ~identical).sum())
    return frame[~repeated]


def usual_step(rows: Rows) -> np.timedelta64 | None:
    """The commonest wait between one symbol's rows, to the second; None for a single row."""
    frame = rows.frame(symbol=rows.text("instrument") + rows.text("currency"))
    waits = frame.drop_duplicates().sort_values("time").groupby("symbol")["time"].diff().dropna()
    if waits.empty:
        return None
    # Stamps can jitter around a full hour.
    step = waits.dt.round("s").where(waits < pd.Timedelta(minutes=55), waits.dt.round("h")).mode()
    return np.timedelta64(step.iloc[0], "s")


def next_full_hour(times: Times) -> Times:
    """A time on the hour stays."""
    return times + time_until(EPOCH, HOUR, times)


def describe_step(step: np.timedelta64) -> str:
    for unit, code in (("day", DAY), ("hour", HOUR), ("minute", MINUTE)):
        if step >= code and not step % code:
            return f"{step // code}-{unit}"
    return f"{step / SECOND:g}-second"
