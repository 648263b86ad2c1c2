"""Opening a position at a snapshot's quotes."""

import math

from jumppremia.engine.backtest.books import Book, Trader
from jumppremia.engine.backtest.contracts import Quote, QuotedLegs
from jumppremia.engine.backtest.ledger import Ledger
from jumppremia.engine.backtest.records import (
    YEAR_US,
    Fallback,
    FillKind,
    LegRow,
    PositionRow,
    from_micros,
    to_micros,
)
from jumppremia.engine.backtest.settings import Exit
from jumppremia.engine.backtest.sizing import Size, at_the_money_options
from jumppremia.engine.backtest.strategy import Day


def enter(
    ledger: Ledger, book: Book, trader: Trader, legs: QuotedLegs, size: Size, day: Day, active: bool
) -> None:
    """Trade the options. The next `rehedge` at the same time gives them their hedge."""
    now, account = to_micros(day.time), ledger.accounts[book.number]
    ledger.mark_to_trade(book, [], now, day.price)
    expiries = [to_micros(quote.expiry) for _, quote in legs]
    row = ledger.open_row(book, min(expiries))
    position = ledger.positions[row]
    position["trader"], position["n_legs"] = trader.number, len(legs)
    position["entry_time"] = position["marked_at"] = position["exposure_to"] = now
    position["expiry"] = max(expiries)
    position["signal_active"], position["fallbacks"] = active, _fallbacks(day, legs)
    position["contracts"], position["nav_start"] = size.contracts, account["nav"]
    position["price"], position["sells"] = day.price, min(size.quantities) < 0
    position["band_scale"] = at_the_money_options(legs, size.quantities)

    each = zip(ledger.legs[row], legs, expiries, size.quantities, strict=False)
    for leg, (_, quote), expiry, quantity in each:
        leg["instrument"], leg["expiry"] = quote.instrument, expiry
        leg["strike"], leg["is_call"], leg["vol"] = quote.strike, quote.is_call, quote.vol
        leg["carry"] = math.log(quote.forward / day.price) * YEAR_US / (expiry - now)
        leg["half_spread"] = (quote.ask - quote.mid) / book.market.coin_value(day.price)
        leg["opened"] = quantity
        trade_option(ledger, row, leg, FillKind.ENTRY, now, quantity, prices_of(quote))
    ledger.after_fills(row, now)
    position["premium"] = position["option_cash"]
    # From mid to mark is a change of volatility like any other.
    position["vega_pnl"] = position["value"] + position["option_cash"] + position["option_spread"]
    _set_limits(position, trader.plan.rules.exit)


def prices_of(quote: Quote) -> tuple[float, float, float]:
    return quote.bid, quote.mid, quote.ask


def trade_option(
    ledger: Ledger,
    row: int,
    leg: LegRow,
    kind: FillKind,
    now: int,
    quantity: float,
    prices: tuple[float, float, float],
) -> None:
    """At the bid, mid and ask in `prices`, as the book's costs say."""
    position, book = ledger.positions[row], ledger.book_at(row)
    price = book.rules.costs.fill_price(quantity, *prices)
    fee = book.market.option_fee(from_micros(now).date(), price, position["price"])
    ledger.fill(row, leg, kind, now, quantity, price, fee, mid=prices[1])


def _set_limits(position: PositionRow, rules: Exit) -> None:
    position["profit_limit"] = position["loss_limit"] = position["delta_limit"] = math.inf
    if rules.between_snapshots:
        premium = abs(position["premium"])
        position["profit_limit"] = premium * rules.take_profit if rules.take_profit else math.inf
        position["loss_limit"] = premium * rules.stop_loss if rules.stop_loss else math.inf
        position["delta_limit"] = rules.delta or math.inf


def _fallbacks(day: Day, legs: QuotedLegs) -> int:
    holds = {
        Fallback.NO_PREMIA: day.premia is None,
        Fallback.NO_INDEX: not day.chain.index_price > 0,
        Fallback.NO_MARK: not all(quote.is_marked for _, quote in legs),
        Fallback.MODELLED_QUOTES: day.chain.source == "trades",
    }
    return sum(fallback for fallback, applies in holds.items() if applies)
