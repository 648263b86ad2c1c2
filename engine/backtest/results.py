"""What a backtest returns."""

from dataclasses import dataclass

import pandas as pd

__all__ = ["Results"]


@dataclass(frozen=True, slots=True, eq=False)
class Results:
    """Frames with the columns of the SQL views of like name. Times are UTC."""

    weeks: pd.DataFrame
    untraded_weeks: pd.DataFrame
    """`reason` says why a week was skipped, and is missing where the signal was off."""
    daily_nav: pd.DataFrame
    hourly_nav: pd.DataFrame
    fills: pd.DataFrame
    signals: pd.DataFrame
