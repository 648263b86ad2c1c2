"""Deribit-like option chains for the simulated market, quoted around the model's prices."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.black import black_price, implied_vol
from jumppremia.engine.markets.names import MarketName, option_names
from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.prices import prices_within
from jumppremia.engine.times import DAY, EXPIRY_HOUR, FRIDAY, at_hour, year_fraction

__all__ = ["MarketMaker", "price_decimals"]

Array = NDArray[np.float64]

_WEEKLY_LIFE, _MONTHLY_LIFE = 22, 64  # days; both are listed on a Thursday
_STRIKE_REACH = 0.25  # each day lists any missing strike within this log distance of the price
_LISTED_WIDTH = 2.85  # mean log width of the listed strikes, summed over a day's expiries
_LEAST_MARK = 1e-8
_PRICE_ERROR = _LEAST_MARK / 100  # marks are rounded to the least one
_HALF_SPREADS = 0.004, 0.02  # range of the distance from mark to bid or ask, as a share of the IV


class MarketMaker:
    """Lists Friday expiries and round strikes, and quotes them. Each day is seeded on its own."""

    def __init__(
        self,
        currency: str,
        params: HawkesParams,
        closes: "pd.Series[float]",
        quotes_per_day: int,
        seed: int,
        initial_price: float,
    ) -> None:
        self._currency = currency
        self._decimals = price_decimals(initial_price)
        # A linear market's tick is in dollars, and about as fine as the inverse one.
        self._dollar_tick = 10.0 ** math.floor(math.log10(initial_price) - 3.5)
        self._params = params
        self._first_time: datetime = closes.index[0].to_pydatetime()
        self._closes = np.asarray(closes, dtype=np.float64)
        self._strikes = _strike_ladder(self._closes, 2 * _LISTED_WIDTH / quotes_per_day)
        self._seed = seed

    def quotes(self, truth: pd.DataFrame) -> pd.DataFrame:
        """The chains of these days of a market's truth."""
        slices = [columns for day in truth.itertuples() for columns in self._slices(day)]
        rows = {name: np.concatenate([part[name] for part in slices]) for name in slices[0]}
        moneyness, tau, is_call = rows["strike"] / rows["forward"], rows["tau"], rows["is_call"]

        def price(shift: Array | float) -> Array:
            return black_price(moneyness, tau, rows["mark_iv"] * (1 + shift), is_call)

        bid = self._to_tick(price(-rows["bid_distance"]), rows["forward"], np.floor)
        bid[bid <= 0] = np.nan
        ask = self._to_tick(price(rows["ask_distance"]), rows["forward"], np.ceil)
        return pd.DataFrame(
            {
                "currency": self._currency,
                "snapshot_time": pd.to_datetime(rows["time"], unit="s", utc=True).as_unit("us"),
                "instrument": rows["instrument"],
                "expiry": pd.to_datetime(rows["expiry"], unit="s", utc=True).as_unit("us"),
                "strike": rows["strike"],
                "option_type": np.where(is_call, "call", "put"),
                "forward": rows["forward"],
                "index_price": rows["index_price"],
                "bid": bid,
                "ask": ask,
                "mark": price(0.0).round(8),
                "bid_iv": implied_vol(bid, moneyness, tau, is_call),
                "ask_iv": implied_vol(ask, moneyness, tau, is_call),
                "mark_iv": rows["mark_iv"],
                "open_interest": (500 * np.exp(-8 * np.abs(np.log(moneyness)))).round(1),
            }
        )

    def _slices(self, truth: Any) -> Iterator[dict[str, NDArray[Any]]]:
        """One day's columns, an expiry at a time: the calls, then the puts."""
        day = (truth.Index.date() - self._first_time.date()).days
        time, index = self._first_time + day * DAY, self._closes[day]
        rng = np.random.default_rng([self._seed, truth.Index.toordinal()])
        for expiry, age in _listed_expiries(time):
            strikes = self._listed_strikes(self._closes[max(day - age, 0) : day + 1])
            tau = year_fraction(time, expiry)
            forward = round(index * math.exp(truth.carry * tau), self._decimals)
            smile = self._smile(truth, tau, strikes / forward)
            names = option_names(self._currency, expiry, strikes.tolist(), ("call", "put"))
            yield {
                "time": np.full(len(names), int(time.timestamp())),
                "expiry": np.full(len(names), int(expiry.timestamp())),
                "tau": np.full(len(names), tau),
                "forward": np.full(len(names), forward),
                "index_price": np.full(len(names), index),
                "instrument": np.array(names, dtype=object),
                "strike": np.tile(strikes, 2),
                "is_call": np.repeat([True, False], len(strikes)),
                "mark_iv": np.tile(smile, 2),
                "bid_distance": rng.uniform(*_HALF_SPREADS, len(names)),
                "ask_distance": rng.uniform(*_HALF_SPREADS, len(names)),
            }

    def _smile(self, truth: Any, tau: float, moneyness: Array) -> Array:
        intensities, chi = (truth.lambda_up, truth.lambda_down), (truth.chi_up, truth.chi_down)
        is_call = moneyness > 1
        model = self._params, intensities, truth.sigma, chi, tau
        prices = prices_within(_PRICE_ERROR, *model, moneyness, is_call)
        # Unlike `model_smile`, an exchange marks even a worthless option with some volatility.
        return implied_vol(np.maximum(prices, _LEAST_MARK), moneyness, tau, is_call)

    def _listed_strikes(self, closes_since_listing: Array) -> Array:
        low = closes_since_listing.min() * math.exp(-_STRIKE_REACH)
        high = closes_since_listing.max() * math.exp(_STRIKE_REACH)
        first, last = np.searchsorted(self._strikes, [low, high])
        return self._strikes[first:last]

    def _to_tick(self, price: Array, forward: Array, direction: np.ufunc) -> Array:
        if MarketName(self._currency).is_linear:
            tick = self._dollar_tick / forward
            return np.asarray(direction(price / tick) * tick)
        tick = np.where(price > 0.005, 0.0005, 0.0001)
        return np.asarray((direction(price / tick) * tick).round(4))


def price_decimals(level: float) -> int:
    """Cents, or more for a cheap coin."""
    return 2 if level >= 100 else 5 - math.floor(math.log10(level))


def _listed_expiries(time: datetime) -> Iterator[tuple[datetime, int]]:
    """Each live expiry, with the days since it was listed."""
    to_friday = (FRIDAY - time.weekday()) % 7 or 7
    for days_left in range(to_friday, _MONTHLY_LIFE + 1, 7):
        friday = time.date() + days_left * DAY
        is_last_of_month = (friday + 7 * DAY).month != friday.month
        life = _MONTHLY_LIFE if is_last_of_month else _WEEKLY_LIFE
        if days_left <= life:
            yield at_hour(friday, EXPIRY_HOUR), life - days_left


def _strike_ladder(prices: Array, spacing: float) -> Array:
    """Round numbers about `spacing` apart in log, over more than the range of the prices."""
    low, high = math.log(prices.min()) - 1, math.log(prices.max()) + 1
    rungs = np.exp(spacing * np.arange(math.floor(low / spacing), high / spacing))
    units = np.outer(10.0 ** np.arange(-8, 12), [1, 2, 5]).ravel()
    unit: Array = units[np.maximum(np.searchsorted(units, rungs * spacing) - 1, 0)]
    return np.unique((np.round(rungs / unit) * unit).round(8))
