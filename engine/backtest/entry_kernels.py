"""Kernels that fill in a new position's records, which Python would do field by field."""

import math

from jumppremia.engine.backtest.records import YEAR_US, AccountRow, LegRow, PositionRow, Rows
from jumppremia.engine.black import scalar_vega
from jumppremia.engine.jit import brief_kernel


@brief_kernel
def claim_row(accounts: Rows[AccountRow], positions: Rows[PositionRow], book: int) -> int:
    """Number the first free row as the book's next position, and give it a place after its last."""
    row = 0
    while positions[row]["number"]:
        row += 1
    account, position = accounts[book], positions[row]
    account["positions_opened"] += 1
    position["account"], position["number"] = book, account["positions_opened"]
    position["nav_start"] = account["nav"]
    account["stop"] += 1
    for later in range(book + 1, len(accounts)):
        accounts[later]["start"] += 1
        accounts[later]["stop"] += 1
    return row


@brief_kernel
def start_position(
    positions: Rows[PositionRow],
    row: int,
    trader: int,
    now: int,
    price: float,
    contracts: float,
    signal_active: bool,
    fallbacks: int,
) -> None:
    position = positions[row]
    position["trader"], position["price"], position["contracts"] = trader, price, contracts
    position["entry_time"] = position["marked_at"] = position["exposure_to"] = now
    position["signal_active"], position["fallbacks"] = signal_active, fallbacks


@brief_kernel
def add_leg(
    positions: Rows[PositionRow],
    legs: Rows[Rows[LegRow]],
    row: int,
    option: tuple[int, float, bool],
    quote: tuple[float, float, float, float],
    quantity: float,
) -> None:
    """Describe a position's next leg, which is yet to be filled."""
    position = positions[row]
    leg = legs[row][position["n_legs"]]
    leg["expiry"], leg["strike"], leg["is_call"] = option
    forward, tau, leg["vol"], leg["half_spread"] = quote
    left = leg["expiry"] - position["entry_time"]
    leg["carry"], leg["opened"] = math.log(forward / position["price"]) * YEAR_US / left, quantity
    position["n_legs"] += 1
    position["expiry"] = max(position["expiry"], leg["expiry"])
    position["sells"] |= quantity < 0
    # In options at the money: each leg counts by its vega, whatever its sign.
    vega = abs(quantity) * scalar_vega(leg["strike"] / forward, tau, leg["vol"])
    position["band_scale"] += vega / math.sqrt(tau / (2 * math.pi))


@brief_kernel
def finish_entry(
    positions: Rows[PositionRow], row: int, take_profit: float, stop_loss: float, delta: float
) -> None:
    """Once it is filled and valued. The limits are those that apply between snapshots, or zero."""
    position = positions[row]
    position["premium"] = position["option_cash"]
    # From mid to mark is a change of volatility like any other.
    position["vega_pnl"] = position["value"] + position["option_cash"] + position["option_spread"]
    premium = abs(position["premium"])
    position["profit_limit"] = premium * take_profit if take_profit else math.inf
    position["loss_limit"] = premium * stop_loss if stop_loss else math.inf
    position["delta_limit"] = delta if delta else math.inf
