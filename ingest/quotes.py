"""The checks and completions that every option chain passes on its way into the store."""

from collections import Counter

import numpy as np
import pandas as pd

from jumppremia.engine.black import black_price, implied_vol
from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.times import YEAR

__all__ = ["complete_quotes"]

SIDES = ("bid", "ask", "mark")
_CONTRACT = ["currency", "snapshot_time", "instrument", "expiry", "strike", "option_type"]
_POSITIVE = ["forward", "index_price", *SIDES, *(f"{side}_iv" for side in SIDES)]
_NUMBERS = [*_POSITIVE, "open_interest"]


def complete_quotes(
    frame: pd.DataFrame, *, as_listed: bool = False
) -> tuple[pd.DataFrame, Counter[str]]:
    """Rows ready for `write_quotes`, and a count by reason of those left out.

    `frame` has the columns of `option_quotes`, in its units; absent numeric ones count as
    empty, and any others are dropped. Zero means no quote. A row without a forward takes its
    expiry's. Of a side's price and IV, either gives the other by Black's formula.
    With `as_listed`, a linear market's prices are dollars for one coin, as exchanges list them.
    """
    quotes = frame.reset_index(drop=True)
    numbers = quotes.reindex(columns=_NUMBERS).astype(float)
    for side in SIDES:
        numbers[f"{side}_iv"] = numbers[f"{side}_iv"].mask(numbers[side] <= 0)
    numbers[_POSITIVE] = numbers[_POSITIVE].where(numbers[_POSITIVE] > 0)
    origin = quotes.filter(["source", "venue"])
    quotes = pd.concat([quotes[_CONTRACT], numbers.where(np.isfinite(numbers)), origin], axis=1)
    expiries = quotes.groupby(["currency", "snapshot_time", "expiry"])
    quotes["forward"] = quotes["forward"].fillna(expiries["forward"].transform("median"))
    if as_listed:
        rate = quotes["forward"].where(is_linear(quotes["currency"]), 1)
        quotes[list(SIDES)] = quotes[list(SIDES)].div(rate, axis=0)
    _fill_by_black(quotes)

    left_out: Counter[str] = Counter()
    faults = {
        "expired options": quotes["expiry"] <= quotes["snapshot_time"],
        "quotes without a forward": quotes["forward"].isna(),
        "crossed quotes": quotes["bid"] > quotes["ask"],
    }
    kept = pd.Series(True, quotes.index)
    for reason, faulty in faults.items():
        left_out[reason] = int((kept & faulty).sum())
        kept &= ~faulty
    quotes = quotes[kept].drop_duplicates(["snapshot_time", "instrument"])
    left_out["duplicates"] = int(kept.sum()) - len(quotes)
    return quotes.reset_index(drop=True), +left_out


def is_linear(markets: "pd.Series[str]") -> "pd.Series[bool]":
    return markets.isin([name for name in markets.unique() if MarketName(name).is_linear])


def _fill_by_black(quotes: pd.DataFrame) -> None:
    moneyness = (quotes["strike"] / quotes["forward"]).to_numpy()
    tau = (quotes["expiry"] - quotes["snapshot_time"]).to_numpy() / np.timedelta64(YEAR)
    is_call = (quotes["option_type"] == "call").to_numpy(bool)
    for side in SIDES:
        price, vol = (quotes[name].to_numpy(copy=True) for name in (side, f"{side}_iv"))
        rows = np.isnan(vol) & (price > 0) & (tau > 0)
        vol[rows] = implied_vol(price[rows], moneyness[rows], tau[rows], is_call[rows])
        rows = np.isnan(price) & (vol > 0) & (tau > 0)
        price[rows] = black_price(moneyness[rows], tau[rows], vol[rows], is_call[rows])
        quotes[side] = np.where(price > 0, price, np.nan)
        quotes[f"{side}_iv"] = vol
