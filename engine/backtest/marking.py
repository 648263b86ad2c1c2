"""Kernels that mark trades to market, and attribute each change of their value.

An inverse perpetual's coin P&L is linear in the move x = 1 − P₀/P₁. In x, an option's coin
price has the net delta as its slope and Black's F·Γ as its curvature.
"""

import math

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.backtest.exchange import short_margins
from jumppremia.engine.backtest.records import (
    EXPOSURE_HOURS,
    HOUR_US,
    YEAR_US,
    Fallback,
    Record,
    Records,
)
from jumppremia.engine.black import scalar_delta, scalar_price, scalar_vega
from jumppremia.engine.jit import kernel

_JUMP_DEVIATIONS = 4.0
_NO_MARK, _STALE_MARK = int(Fallback.NO_MARK), int(Fallback.STALE_MARK)


@kernel
def post(book: Record, trade: Record, coin: float) -> None:
    """Every payment passes through here. A USD book converts it at once."""
    usd = coin * trade["price"]
    book["cash"] += usd if book["in_usd"] else coin
    trade["pnl_usd"] += usd


@kernel
def mark_trades(
    books: Records, trades: Records, legs: Records, now: int, price: float, on_the_hour: bool
) -> None:
    for row in range(len(trades)):
        trade = trades[row]
        if trade["is_open"]:
            mark_trade(books[trade["book"]], trade, legs[row], now, price, on_the_hour)


@kernel
def mark_trade(
    book: Record, trade: Record, legs: Records, now: int, price: float, on_the_hour: bool
) -> None:
    """Move a trade to a new time and price, and pay its hedge's gain or loss into cash."""
    accrue_exposure(trade, now)
    years = (now - trade["marked_at"]) / YEAR_US
    move = 1 - trade["price"] / price
    hedge_pnl = trade["hedge_usd"] / trade["price"] * move
    decay = trade["theta"] * years
    linear = trade["net_delta"] * move
    convex = trade["gamma"] * move**2 / 2
    is_jump = abs(move) > _JUMP_DEVIATIONS * trade["vol"] * math.sqrt(years)
    value_before = trade["value"]

    trade["marked_at"], trade["price"] = now, price
    trade["priced_hours"] += on_the_hour
    revalue(trade, legs)
    trade["hedge_pnl"] += hedge_pnl
    post(book, trade, hedge_pnl)

    trade["theta_pnl"] += decay
    trade["open_delta_pnl"] += linear + hedge_pnl
    if is_jump:  # too far for an expansion, so the options are repriced
        trade["jump_pnl"] += trade["value"] - value_before - decay - linear
    else:
        trade["gamma_pnl"] += convex


@kernel
def remark_trades(
    trades: Records,
    legs: Records,
    expiry: int,
    signed_strikes: NDArray[np.float64],
    vols: NDArray[np.float64],
    is_marked: NDArray[np.bool_],
) -> None:
    """Take up a snapshot's volatilities for one expiry. Puts have negative strikes here."""
    for row in range(len(trades)):
        trade = trades[row]
        if not trade["is_open"] or trade["expiry"] != expiry:
            continue
        for index in range(trade["n_legs"]):
            leg = legs[row, index]
            wanted = leg["strike"] if leg["is_call"] else -leg["strike"]
            fallback = _STALE_MARK
            for quote in range(len(vols)):
                if signed_strikes[quote] == wanted and vols[quote] > 0:
                    leg["vol"] = vols[quote]
                    fallback = 0 if is_marked[quote] else _NO_MARK
            trade["fallbacks"] |= fallback
        value_before = trade["value"]
        revalue(trade, legs[row])
        trade["vega_pnl"] += trade["value"] - value_before


@kernel
def revalue(trade: Record, legs: Records) -> None:
    """Value, greeks and margin of a trade's options, at its time, price and volatilities."""
    tau = (trade["expiry"] - trade["marked_at"]) / YEAR_US
    forward = trade["price"] * math.exp(trade["carry"] * tau)
    value = delta = gamma = vega = theta = vol = initial = maintenance = 0.0
    for index in range(trade["n_legs"]):
        leg = legs[index]
        quantity, moneyness = leg["quantity"], leg["strike"] / forward
        leg["mark"] = scalar_price(moneyness, tau, leg["vol"], leg["is_call"])
        value += quantity * leg["mark"]
        delta += quantity * scalar_delta(moneyness, tau, leg["vol"], leg["is_call"])
        vol += leg["vol"] / trade["n_legs"]
        if tau > 0:
            leg_vega = quantity * scalar_vega(moneyness, tau, leg["vol"])
            vega += leg_vega
            gamma += leg_vega / (leg["vol"] * tau)
            theta -= leg_vega * leg["vol"] / (2 * tau)
        if quantity < 0:
            margins = short_margins(moneyness, leg["mark"], leg["is_call"])
            initial -= quantity * margins[0]
            maintenance -= quantity * margins[1]
    trade["value"], trade["net_delta"] = value, delta - value
    trade["gamma"], trade["vega"], trade["vol"] = gamma, vega, vol
    trade["theta"] = theta - trade["carry"] * trade["net_delta"]  # the basis decays too
    trade["initial_margin"], trade["maintenance_margin"] = initial, maintenance


@kernel
def accrue_exposure(trade: Record, now: int) -> None:
    """Note the coin-hours of perpetual held up to now, for funding that is known only later."""
    while trade["exposure_to"] < now:
        start = trade["exposure_to"]
        hour = start // HOUR_US
        end = min((hour + 1) * HOUR_US, now)
        held = trade["hedge_usd"] / trade["price"] * (end - start) / HOUR_US
        earlier = trade["exposure"][hour % EXPOSURE_HOURS] if start % HOUR_US else 0.0
        trade["exposure"][hour % EXPOSURE_HOURS] = earlier + held
        trade["exposure_to"] = end
