"""A market's prices, as the daily returns and volatilities that the models read."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.times import DAY, HOUR

__all__ = ["CLOCKS", "PriceHistory"]

CLOCKS = 24
_SCALE_HALF_LIFE = 60
_WARM_UP_DAYS = 20
_LEAST_HOURS = 12


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """`prices` lie on full hours, in order, with gaps; daily returns end at `hour`.

    A daily series is indexed by the time at which each value became known.
    """

    prices: "pd.Series[float]"
    hour: int
    follows_volatility: bool = False

    @cached_property
    def returns(self) -> "pd.Series[float]":
        """Daily log returns, one for every day; NaN where either price is missing."""
        daily = self.prices[pd.DatetimeIndex(self.prices.index).hour == self.hour].asfreq("D")
        return pd.Series(np.log(daily / daily.shift()), dtype=float, name="log_return").iloc[1:]

    @cached_property
    def moves(self) -> pd.DataFrame:
        """Each `log_return` from one price to the next, and the `hours` between: a day at most."""
        times = pd.DatetimeIndex(self.prices.index)
        log_returns = np.log(self.prices / self.prices.shift())
        moves = pd.DataFrame({"log_return": log_returns}).iloc[1:]
        moves["hours"] = (times[1:] - times[:-1]) / HOUR
        return moves.loc[moves["hours"] <= CLOCKS]

    @cached_property
    def realised(self) -> pd.DataFrame:
        """Each day's `variance`, the sum of its squared moves, and an unbiased `volatility`.

        A day with moves over less than half of it has neither.
        """
        moves, offset = self.moves, self.hour * HOUR
        ends = (pd.DatetimeIndex(moves.index) - offset).ceil("D") + offset
        parts = moves.assign(squares=moves["log_return"] ** 2, count=1)
        days = parts.groupby(ends).sum().reindex(self.returns.index)
        variance = (days["squares"] * CLOCKS / days["hours"]).where(days["hours"] >= _LEAST_HOURS)
        # The root of n squares is too low on average: by a fifth for a single daily return.
        volatility = variance**0.5 / (1 - 1 / (4 * days["count"] + 1))
        return pd.DataFrame({"variance": variance, "volatility": volatility})

    @cached_property
    def scale(self) -> "pd.Series[float]":
        """What the next day's return is measured in: recent daily volatility, or else 1."""
        return self.scale_with(_SCALE_HALF_LIFE)

    def scale_with(self, half_life: float) -> "pd.Series[float]":
        if not self.follows_volatility:
            return pd.Series(1.0, self.returns.index)
        recent = self.realised["volatility"].ewm(
            halflife=half_life, min_periods=_WARM_UP_DAYS, ignore_na=True
        )
        scale = recent.mean()
        scale = scale.where((scale > 0) & self.returns.notna()).ffill()
        # The first days borrow a later scale. No fit is used until long after it is known.
        return scale.bfill().fillna(1.0)

    @cached_property
    def scaled_returns(self) -> "pd.Series[float]":
        return self.returns / self.scale.shift().bfill()

    def every_clock(self, until: datetime) -> "pd.Series[float]":
        """The scaled return over the 24 hours to each hour, from 23 before the first daily one.

        Where it is unknown, as between daily prices, the latest daily return stands in.
        """
        first = self.returns.index[0] - DAY + HOUR
        hours = pd.date_range(first - DAY, until, freq="h", unit="us")
        prices = self.prices.reindex(hours)
        scale = self.scale.reindex(hours).ffill().shift(CLOCKS).fillna(self.scale.iloc[0])
        known = pd.Series(np.log(prices / prices.shift(CLOCKS)) / scale, dtype=float)
        stand_ins = self.scaled_returns.reindex(hours).ffill(limit=CLOCKS - 1)
        return known.fillna(stand_ins).iloc[CLOCKS:]

    @cached_property
    def by_clock(self) -> NDArray[np.float64]:
        """A row for each daily return: column k is the scaled return that ends k hours earlier."""
        hourly = self.every_clock(self.returns.index[-1])
        return np.asarray(hourly, dtype=np.float64).reshape(-1, CLOCKS)[:, ::-1]

    def digests(self, times: pd.Index) -> NDArray[np.uint64]:
        """For each time, a number that changes with any price up to it."""
        hashes = pd.util.hash_pandas_object(self.prices).to_numpy()
        running = np.concatenate([np.zeros(1, np.uint64), hashes.cumsum()])
        return np.asarray(running[self.prices.index.searchsorted(times, side="right")])
