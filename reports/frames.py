"""What the statistics and figures ask of their DataFrames."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.errors import InputError, JumppremiaError
from jumppremia.engine.times import EXPIRY_HOUR, HOUR

__all__ = ["NoEvidenceError"]

BASIS_POINTS = 1e4
RUIN_BP = BASIS_POINTS * np.log(0.01)

_A_FRIDAY_EXPIRY = pd.Timestamp("1970-01-02", tz="UTC") + EXPIRY_HOUR * HOUR


class NoEvidenceError(JumppremiaError, ValueError):
    """The data are valid, but too few or too uniform for this result."""


def require(frame: pd.DataFrame, *columns: str) -> None:
    if absent := [name for name in columns if name not in frame.columns]:
        raise InputError(
            f"the frame needs the column {absent[0]!r}; it has {', '.join(map(str, frame.columns))}"
        )


def require_some(frame: pd.DataFrame, reason: str) -> None:
    """Refuse a frame without a single value."""
    if not frame.notna().to_numpy().any():
        raise NoEvidenceError(reason)


def by_day(frame: pd.DataFrame, *numbers: str) -> pd.DataFrame:
    """`frame` sorted and indexed by UTC date, taken from a `date` column or else its index.

    If any `numbers` are named, only those columns are kept, as floats.
    """
    require(frame, *numbers)
    days = pd.DatetimeIndex(row_days(frame).astype("datetime64[us]"), name="date")
    values = (
        _floats(frame[list(numbers)]) if numbers else frame.drop(columns="date", errors="ignore")
    )
    dated = values.set_axis(days)
    return dated if days.is_monotonic_increasing else dated[days.notna()].sort_index()


def row_days(frame: pd.DataFrame) -> NDArray[np.datetime64]:
    """Each row's UTC date, from a `date` column or else the index; no two are the same."""
    labels = frame["date"] if "date" in frame.columns else frame.index
    if len(labels) and pd.api.types.is_numeric_dtype(labels):
        raise InputError("the frame needs dates, as its index or in a column named date")
    days = utc_days(labels)
    ordered = np.sort(days.view(np.int64)).view(days.dtype)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise InputError(f"{repeated[0]} has several rows; select one currency and one model")
    return days


def week_end(times: pd.Series) -> pd.Series:
    """The first Friday expiry at or after each time."""
    return (times - _A_FRIDAY_EXPIRY).dt.ceil("7D") + _A_FRIDAY_EXPIRY


def utc_days(labels: "pd.Index[Any] | pd.Series[Any]") -> NDArray[np.datetime64]:
    if not pd.api.types.is_datetime64_dtype(labels):
        try:
            labels = pd.DatetimeIndex(pd.to_datetime(labels, utc=True)).tz_localize(None)
        except ValueError as error:
            raise InputError(f"cannot read the frame's dates: {error}") from error
    return labels.to_numpy().astype("datetime64[D]")


def with_ruin(return_bp: "pd.Series[float]") -> "pd.Series[float]":
    """A total loss has no log return, and is stored as NULL. It counts as a loss of 99%."""
    return _floats(return_bp.to_frame()).iloc[:, 0].fillna(RUIN_BP).clip(lower=RUIN_BP)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _floats(frame: pd.DataFrame) -> pd.DataFrame:
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return frame
    try:
        return frame.fillna(np.nan).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{', '.join(frame.columns)} must be numbers: {error}") from error
