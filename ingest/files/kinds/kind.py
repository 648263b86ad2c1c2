"""What every kind of import provides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.sheet import Sheet
from jumppremia.ingest.files.times import EPOCH, HOUR, Times, time_until


@dataclass(frozen=True)
class Kind:
    layout: Layout
    read: Callable[[Sheet], Iterator[pd.DataFrame]]
    """One file's rows in the store's units, with `currency` and `time`."""
    finish: Callable[[pd.DataFrame, ImportAudit], pd.DataFrame]
    """Makes the rows of all files ready to store. Those of one time arrive together."""
    of_contracts: bool = False
    """Its rows are of options or futures, not of a coin."""


def first_of_each(frame: pd.DataFrame, keys: list[str], audit: ImportAudit) -> pd.DataFrame:
    """One row for each time and key: of rows that disagree, the one that was read first."""
    repeated = frame.duplicated(["time", *keys])
    if repeated.any():
        identical = frame.drop(columns=["source", "venue"]).duplicated()
        audit.leave_out("duplicates", identical.sum())
        audit.leave_out("rows that contradict an earlier one", (repeated & ~identical).sum())
    return frame[~repeated]


def next_full_hour(times: Times) -> Times:
    """A time on the hour stays."""
    return times + time_until(EPOCH, HOUR, times)
