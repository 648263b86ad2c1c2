"""Packs the hours that bring only a price and funding, which are nine in ten of all events."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.backtest.records import HOUR_US, from_micros, to_micros
from jumppremia.engine.events import QuietHours


def pack_hours(
    prices: pd.DataFrame, funding: pd.DataFrame, other_times: Sequence[datetime]
) -> tuple[list[QuietHours], pd.DataFrame, pd.DataFrame]:
    """The packs, and the prices and funding that are left over.

    The frames are in order of time, and have the fields of `Price` and `Funding`. A pack ends at
    midnight, and before any event that it does not hold.
    """
    priced, funded = _micros(prices), _micros(funding)
    others = np.array([to_micros(time) for time in other_times], np.int64)
    is_quiet = ~np.isin(priced, others) & (prices["price"].to_numpy() != 0)
    times = priced[is_quiet]
    is_packed = np.isin(funded, times)

    # As `period_of` gives them, for all hours at once.
    since, until, rates = np.zeros_like(times), np.zeros_like(times), np.zeros(len(times))
    rows, paid = np.searchsorted(times, funded[is_packed]), funding[is_packed]
    until[rows] = times[rows] - times[rows] % HOUR_US
    since[rows] = until[rows] - paid["hours"].to_numpy(np.int64) * HOUR_US
    rates[rows] = paid["rate"] / paid["hours"]
    columns = times, prices["price"].to_numpy(float)[is_quiet], since, until, rates
    hours = list(zip(*(column.tolist() for column in columns), strict=True))

    breaks = np.sort(np.concatenate([others, priced[~is_quiet], funded[~is_packed]]))
    stretch = np.searchsorted(breaks, times) + times // (24 * HOUR_US)
    bounds = [*np.unique(stretch, return_index=True)[1].tolist(), len(hours)]
    packs = [QuietHours(from_micros(hours[a][0]), hours[a:b]) for a, b in pairwise(bounds)]
    return packs, prices[~is_quiet], funding[~is_packed]


def _micros(frame: pd.DataFrame) -> NDArray[np.int64]:
    return frame["time"].to_numpy("datetime64[us]").view(np.int64)
