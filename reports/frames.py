"""What the statistics and figures ask of their DataFrames."""

import numpy as np
import pandas as pd

from jumppremia.engine.errors import InputError, JumppremiaError

__all__ = ["NoEvidenceError"]

BASIS_POINTS = 1e4
RUIN_BP = BASIS_POINTS * np.log(0.01)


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
    labels = pd.Index(frame["date"]) if "date" in frame.columns else frame.index
    if len(labels) and pd.api.types.is_numeric_dtype(labels):
        raise InputError("the frame needs dates, as its index or in a column named date")
    try:
        days = (
            pd.DatetimeIndex(pd.to_datetime(labels, utc=True, cache=False))
            .tz_localize(None)
            .normalize()
        )
    except ValueError as error:
        raise InputError(f"cannot read the frame's dates: {error}") from error
    if days.has_duplicates:
        raise InputError(
            f"{days[days.duplicated()][0]:%Y-%m-%d} has several rows; "
            "select one currency and one model"
        )
    values = (
        _floats(frame[list(numbers)]) if numbers else frame.drop(columns="date", errors="ignore")
    )
    dated = values.set_axis(days.as_unit("us").rename("date"))
    return dated[dated.index.notna()].sort_index()


def with_ruin(return_bp: "pd.Series[float]") -> "pd.Series[float]":
    """A total loss has no log return, and is stored as NULL. It counts as a loss of 99%."""
    return _floats(return_bp.to_frame()).iloc[:, 0].fillna(RUIN_BP).clip(lower=RUIN_BP)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _floats(frame: pd.DataFrame) -> pd.DataFrame:
    try:
        return frame.fillna(np.nan).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{', '.join(frame.columns)} must be numbers: {error}") from error
