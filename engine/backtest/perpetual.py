"""Kernels that trade the perpetual and pay its funding."""

import math

import numpy as np

from jumppremia.engine.backtest.marking import accrue_exposure, post
from jumppremia.engine.backtest.records import (
    EXPOSURE_HOURS,
    HOUR_US,
    Fallback,
    FillKind,
    Record,
    Records,
)
from jumppremia.engine.jit import kernel

_HEDGE = int(FillKind.HEDGE)
_NO_MODEL_DELTA = int(Fallback.NO_MODEL_DELTA)


@kernel
def rehedge(
    books: Records, trades: Records, legs: Records, now: int, on_the_hour: bool, fills: Records
) -> int:
    """Hedge new trades and, on the hour, those that are due; returns the number of fills."""
    count = 0
    for row in range(len(trades)):
        trade = trades[row]
        book = books[trade["book"]]
        is_due = trade["entry_time"] == now or (on_the_hour and trade["next_hedge"] <= now)
        if not (trade["is_open"] and book["is_hedged"] and is_due):
            continue
        trade["next_hedge"] = (now // HOUR_US + book["hedge_interval"]) * HOUR_US
        usd = -_option_delta(book, trade, legs[row]) * trade["price"] - trade["hedge_usd"]
        if abs(usd) / trade["price"] <= book["hedge_band"] * trade["contracts"]:
            continue
        if book["hedge_lot_usd"]:
            usd = np.rint(usd / book["hedge_lot_usd"]) * book["hedge_lot_usd"]
        if usd:
            trade_perpetual(book, trade, usd, now, fills[count])
            count += 1
    return count


@kernel
def trade_perpetual(book: Record, trade: Record, usd: float, now: int, fill: Record) -> None:
    """Buy `usd` of the perpetual, or sell if negative, and describe it in `fill`."""
    price = trade["price"] * (1 + math.copysign(book["hedge_slippage"], usd))
    slippage = usd * (1 / trade["price"] - 1 / price)
    fee = abs(usd) / price * book["perpetual_fee"]
    trade["hedge_usd"] += usd
    trade["fees"] += fee
    trade["slippage"] += slippage
    trade["spread_cost"] += slippage
    post(book, trade, -fee - slippage)

    fill["book"], fill["kind"] = trade["book"], _HEDGE
    fill["time"], fill["entry_time"] = now, trade["entry_time"]
    fill["quantity"], fill["price"], fill["fee"] = usd, price, fee
    fill["coin_price"] = trade["price"]


@kernel
def pay_funding(books: Records, trades: Records, now: int, rate: float, hours: int) -> None:
    """Charge a period's rate, spread evenly over it, on what was held in each of its hours."""
    for row in range(len(trades)):
        trade = trades[row]
        if not trade["is_open"]:
            continue
        accrue_exposure(trade, min(now, trade["expiry"]))
        first = max(now // HOUR_US - hours, trade["entry_time"] // HOUR_US)
        for hour in range(first, min(now, trade["expiry"]) // HOUR_US):
            paid = trade["exposure"][hour % EXPOSURE_HOURS] * rate / hours
            trade["funding"] -= paid
            trade["funded_hours"] += 1
            post(books[trade["book"]], trade, -paid)


@kernel
def _option_delta(book: Record, trade: Record, legs: Records) -> float:
    """The options' delta in coin, by the book's rule."""
    net_delta: float = trade["net_delta"]
    value: float = trade["value"]
    if book["hedges_black_delta"]:
        return net_delta + value
    if book["hedges_model_delta"]:
        delta = 0.0
        for index in range(trade["n_legs"]):
            delta += legs[index]["quantity"] * legs[index]["model_delta"]
        if not math.isnan(delta):
            return delta - value
        trade["fallbacks"] |= _NO_MODEL_DELTA
    return net_delta
