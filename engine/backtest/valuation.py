"""Kernels that add trades up into each book's NAV, greeks and margin."""

import math

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.backtest.exchange import (
    PERPETUAL_INITIAL_MARGIN,
    PERPETUAL_MAINTENANCE_MARGIN,
)
from jumppremia.engine.backtest.records import Record, Records
from jumppremia.engine.jit import kernel
from jumppremia.engine.times import DAYS_PER_YEAR


@kernel
def count_ruined(books: Records, trades: Records, price: float, navs: NDArray[np.float64]) -> int:
    """Put each book's NAV, in its own unit, in `navs`; count the running ones with none left."""
    for number in range(len(books)):
        navs[number] = books[number]["cash"]
    for row in range(len(trades)):
        trade = trades[row]
        if trade["is_open"]:
            navs[trade["book"]] += trade["value"] * (price if books[trade["book"]]["in_usd"] else 1)
    ruined = 0
    for number in range(len(books)):
        ruined += navs[number] <= 0 and not books[number]["stopped_at"]
    return ruined


@kernel
def value_books(
    books: Records, trades: Records, now: int, price: float, valuations: Records
) -> None:
    """Overwrite each book's valuation. One that has stopped keeps its last."""
    for number in range(len(books)):
        if not 0 < books[number]["stopped_at"] < now:
            _start(valuations[number], now, price)
    for row in range(len(trades)):
        if trades[row]["is_open"]:
            _add(valuations[trades[row]["book"]], trades[row])
    for number in range(len(books)):
        if valuations[number]["time"] == now:
            _finish(valuations[number], books[number])


@kernel
def _start(valuation: Record, now: int, price: float) -> None:
    valuation["time"], valuation["price"] = now, price
    valuation["option_value"] = valuation["hedge_usd"] = 0.0
    valuation["delta"] = valuation["gamma"] = valuation["vega"] = valuation["theta"] = 0.0
    valuation["initial_margin"] = valuation["maintenance_margin"] = 0.0


@kernel
def _add(valuation: Record, trade: Record) -> None:
    valuation["option_value"] += trade["value"]
    valuation["hedge_usd"] += trade["hedge_usd"]
    valuation["delta"] += trade["net_delta"] + trade["hedge_usd"] / trade["price"]
    valuation["gamma"] += trade["gamma"] / 100
    valuation["vega"] += trade["vega"] / 100
    valuation["theta"] += trade["theta"] / DAYS_PER_YEAR
    valuation["initial_margin"] += trade["initial_margin"]
    valuation["maintenance_margin"] += trade["maintenance_margin"]


@kernel
def _finish(valuation: Record, book: Record) -> None:
    price = valuation["price"]
    cash_coin = book["cash"] / price if book["in_usd"] else book["cash"]
    cash_usd = book["cash"] if book["in_usd"] else book["cash"] * price
    valuation["cash"] = book["cash"]
    valuation["nav_coin"] = cash_coin + valuation["option_value"]
    valuation["nav_usd"] = cash_usd + valuation["option_value"] * price
    valuation["nav"] = valuation["nav_usd"] if book["in_usd"] else valuation["nav_coin"]
    valuation["stopped"] = book["stopped_at"] > 0

    hedge = abs(valuation["hedge_usd"]) / price
    valuation["initial_margin"] += PERPETUAL_INITIAL_MARGIN * hedge
    valuation["maintenance_margin"] += PERPETUAL_MAINTENANCE_MARGIN * hedge
    # A short option's margin includes its mark, so it is set against cash and not against NAV.
    valuation["margin_use"] = valuation["initial_margin"] / cash_coin if cash_coin > 0 else math.nan
    valuation["margin_breach"] = valuation["maintenance_margin"] > cash_coin
    valuation["breach_hours"] += valuation["margin_breach"]
    if valuation["margin_use"] > valuation["peak_margin_use"]:
        valuation["peak_margin_use"] = valuation["margin_use"]
