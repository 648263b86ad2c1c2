"""The spacing of a file's rows, which can change within it."""

from typing import Literal

import numpy as np
import pandas as pd

from jumppremia.ingest.files.sheet import Rows
from jumppremia.ingest.files.times import DAY, HOUR, MINUTE, SECOND, Durations

_SERIES = ("venue", "instrument", "currency", "kind")


def usual_step(rows: Rows) -> np.timedelta64 | None:
    """The commonest wait between one series' rows, to the second; None for a single row."""
    waits = _waits(_moments(rows).drop_duplicates()).dropna()
    return None if waits.empty else np.timedelta64(waits.mode().iloc[0], "s")


def row_steps(
    rows: Rows, usual: np.timedelta64, timed_by: Literal["start", "end"], run: int
) -> Durations:
    """The period of each row. A wait sets it once it comes `run` times on end; others are holes."""
    moments = _moments(rows)
    distinct = moments.drop_duplicates().sort_values(["series", "time"])
    waits, series = _waits(distinct), distinct["series"]
    runs = (waits != waits.shift()).cumsum()
    steady = waits.where((runs.map(runs.value_counts()) >= run) & (waits <= pd.Timedelta(DAY)))
    if timed_by == "start":
        steady = steady.groupby(series).shift(-1)
    # Between two spacings the shorter is taken, which claims least.
    nearest = pd.concat([steady.groupby(series).ffill(), steady.groupby(series).bfill()], axis=1)
    distinct["step"] = nearest.min(axis=1).fillna(pd.Timedelta(usual))
    return moments.merge(distinct, how="left")["step"].to_numpy("timedelta64[us]")


def describe_step(step: np.timedelta64) -> str:
    for unit, code in (("day", DAY), ("hour", HOUR), ("minute", MINUTE)):
        if step >= code and not step % code:
            return f"{step // code}-{unit}"
    return f"{step / SECOND:g}-second"


def _moments(rows: Rows) -> pd.DataFrame:
    labels = pd.DataFrame({field: rows.text(field) for field in _SERIES})
    return pd.DataFrame({"series": labels.groupby(list(_SERIES)).ngroup(), "time": rows.times})


def _waits(moments: pd.DataFrame) -> "pd.Series[pd.Timedelta]":
    ordered = moments.sort_values(["series", "time"])
    waits: pd.Series[pd.Timedelta] = pd.to_timedelta(ordered.groupby("series")["time"].diff())
    # Stamps can jitter around a full hour.
    return waits.dt.round("s").where(waits < pd.Timedelta(minutes=55), waits.dt.round("h"))
