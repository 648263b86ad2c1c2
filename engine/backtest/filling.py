"""Kernels that book option fills, which are too many a week to book field by field in Python."""

from jumppremia.engine.backtest.marking import post
from jumppremia.engine.backtest.records import (
    AccountRow,
    FillRow,
    LegRow,
    PositionRow,
    RowNumbers,
    Rows,
)
from jumppremia.engine.backtest.valuation import net_margins
from jumppremia.engine.jit import brief_kernel


@brief_kernel
def book_fill(
    accounts: Rows[AccountRow],
    positions: Rows[PositionRow],
    row: int,
    kind: int,
    now: int,
    amounts: tuple[float, float, float, float],
    fills: Rows[FillRow],
) -> None:
    """Pay for a quantity at a price, with its fee and beside its mid; describe it in `fills[0]`."""
    quantity, price, fee, mid = amounts
    position, fill = positions[row], fills[0]
    position["option_cash"] -= quantity * price
    position["option_fees"] += fee
    position["option_spread"] += quantity * (price - mid)
    post(accounts[position["account"]], position, -quantity * price - fee)
    fill["book"], fill["kind"], fill["time"] = position["account"], kind, now
    fill["entry_time"], fill["position"] = position["entry_time"], position["number"]
    fill["quantity"], fill["price"], fill["fee"] = quantity, price, fee
    fill["coin_price"] = position["price"]


@brief_kernel
def take_stock(
    accounts: Rows[AccountRow],
    positions: Rows[PositionRow],
    legs: Rows[Rows[LegRow]],
    rows: RowNumbers,
    row: int,
) -> bool:
    """Bring a position and its account's margin up to date; true if its options are all gone."""
    position = positions[row]
    position["next_expiry"] = position["expiry"]
    position["must_hedge"] = position["is_closing"] = True
    for index in range(position["n_legs"]):
        if legs[row][index]["quantity"]:
            position["next_expiry"] = min(position["next_expiry"], legs[row][index]["expiry"])
            position["is_closing"] = False
    net_margins(accounts[position["account"]], positions, legs, rows)
    return position["is_closing"]
