"""Opening a position at a snapshot's quotes."""

from jumppremia.engine.backtest.books import Book, Trader
from jumppremia.engine.backtest.contracts import Quote, QuotedLegs
from jumppremia.engine.backtest.entry_kernels import add_leg, finish_entry, start_position
from jumppremia.engine.backtest.ledger import Ledger
from jumppremia.engine.backtest.records import Fallback, FillKind, LegRow, from_micros, to_micros
from jumppremia.engine.backtest.settings import Exit
from jumppremia.engine.backtest.sizing import Size
from jumppremia.engine.backtest.strategy import Day


def enter(
    ledger: Ledger, book: Book, trader: Trader, legs: QuotedLegs, size: Size, day: Day, active: bool
) -> None:
    """Trade the options. The next `rehedge` at the same time gives them their hedge."""
    now, price = to_micros(day.time), float(day.price)
    ledger.mark_to_trade(book, [], now, price)
    expiries = [to_micros(quote.expiry) for _, quote in legs]
    row, fallbacks = ledger.add_position(book, min(expiries)), _fallbacks(day, legs)
    contracts = float(size.contracts)
    start_position(ledger.positions, row, trader.number, now, price, contracts, active, fallbacks)

    each = zip(ledger.legs[row], legs, expiries, size.quantities, strict=False)
    for leg, (_, quote), expiry, quantity in each:
        leg["instrument"], option = quote.instrument, (expiry, quote.strike, quote.is_call)
        half_spread = (quote.ask - quote.mid) / book.market.coin_value(price)
        quoted = quote.forward, quote.tau, quote.vol, half_spread
        add_leg(ledger.positions, ledger.legs, row, option, quoted, float(quantity))
        trade_option(ledger, row, leg, FillKind.ENTRY, now, quantity, prices_of(quote))
    ledger.after_fills(row, now)
    finish_entry(ledger.positions, row, *_limits_between_snapshots(trader.plan.rules.exit))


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
    book, index = ledger.book_at(row), ledger.positions["price"].item(row)
    price = book.rules.costs.fill_price(quantity, *prices)
    fee = book.market.option_fee(from_micros(now).date(), price, index)
    ledger.fill(row, leg, kind, now, quantity, price, fee, mid=prices[1])


def _limits_between_snapshots(rules: Exit) -> tuple[float, float, float]:
    if not rules.between_snapshots:
        return 0.0, 0.0, 0.0
    return rules.take_profit or 0.0, rules.stop_loss or 0.0, rules.delta or 0.0


def _fallbacks(day: Day, legs: QuotedLegs) -> int:
    return (
        Fallback.NO_PREMIA * (day.premia is None)
        | Fallback.NO_INDEX * (not day.chain.index_price > 0)
        | Fallback.NO_MARK * (not all(quote.is_marked for _, quote in legs))
        | Fallback.MODELLED_QUOTES * (day.chain.source == "trades")
    )
