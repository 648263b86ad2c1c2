"""What the `signal` books hold, and what they would enter at the latest snapshot."""

from dataclasses import dataclass
from datetime import datetime

from jumppremia.engine.backtest.backtester import Backtester, Desk
from jumppremia.engine.backtest.ledger import Entry, Ledger
from jumppremia.engine.backtest.records import Fallback, from_micros, to_micros
from jumppremia.engine.backtest.selection import CannotTradeError, Shelf
from jumppremia.engine.backtest.strategy import Day


@dataclass(frozen=True, slots=True)
class Position:
    entry_time: datetime
    expiry: datetime
    legs: dict[str, float]
    """Contracts by instrument, negative if short."""
    hedge_usd: float
    """Of the perpetual, negative if short."""


def held_positions(ledger: Ledger, desk: Desk) -> list[Position]:
    """Oldest first."""
    positions = []
    for row in ledger.open_rows():
        trade = ledger.trades[row]
        if trade["book"] == desk.books["signal"]:
            legs = ledger.legs[row, : trade["n_legs"]]
            quantities = dict(
                zip(legs["instrument"].tolist(), legs["quantity"].tolist(), strict=True)
            )
            times = from_micros(trade["entry_time"]), from_micros(trade["expiry"])
            positions.append(Position(*times, quantities, float(trade["hedge_usd"])))
    return sorted(positions, key=lambda position: position.entry_time)


def rehearse(backtester: Backtester, desk: Desk, day: Day) -> Position | str:
    """The trade of `day`, whatever its weekday and signal, or the reason there can be none.

    The backtester must have stopped at that snapshot, and is of no further use afterwards.
    """
    ledger, number = backtester.ledger, desk.books["signal"]
    if all(position.entry_time < day.time for position in held_positions(ledger, desk)):
        try:
            ticket = Shelf(day.chain).ticket(desk.supervisor.legs(day), desk.plan.rules.structure)
            size = ledger.size(number, ticket, day.price)
        except CannotTradeError as reason:
            return str(reason)
        ledger.enter(number, ticket, size, Entry(to_micros(day.time), day.price, True, Fallback(0)))
        backtester.rehedge(on_the_hour=False)
    return held_positions(ledger, desk)[-1]
