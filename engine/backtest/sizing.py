"""How many contracts an entry trades."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC

from jumppremia.engine.backtest.books import Book, Trader
from jumppremia.engine.backtest.contracts import CannotTradeError, QuotedLegs
from jumppremia.engine.backtest.ledger import Ledger
from jumppremia.engine.backtest.strategy import Day
from jumppremia.engine.backtest.valuation import option_delta
from jumppremia.engine.black import scalar_vega
from jumppremia.engine.markets.market import whole_lots


@dataclass(frozen=True, slots=True)
class Size:
    contracts: float
    quantities: list[float]
    """Of each leg, negative if sold."""


@dataclass(frozen=True, slots=True)
class _Contract:
    """What one contract of a structure does to an account."""

    option_margin: float
    cash: float
    """The premium less fees."""
    hedged_coins: float


def size_entry(
    ledger: Ledger,
    book: Book,
    trader: Trader,
    legs: QuotedLegs,
    day: Day,
    share: float = 1,
    contracts: float | None = None,
) -> Size:
    """`share` of the `contracts` ordered, or else of what the rules give at the account's NAV."""
    nav, sizing = ledger.accounts["nav"].item(book.number), trader.plan.rules.sizing
    if ledger.accounts["stopped_at"][book.number] or nav <= 0:
        raise CannotTradeError("the book has stopped: its NAV reached zero")
    if sizing.max_spread is not None and _spread_paid(book, legs) > sizing.max_spread:
        raise CannotTradeError("the spread is wider than sizing.max_spread")
    coins = nav / (day.price if book.unit == "usd" else 1)
    wanted = contracts or sizing.contracts or coins * _per_coin(book, trader, legs, day)
    wanted *= trader.multiple * share
    allowed = wanted
    if caps := [cap for cap in (sizing.max_margin_use, book.rules.sizing.max_margin_use) if cap]:
        allowed = _most(_within_margin(ledger, book, legs, day, min(caps)), wanted)

    lot = book.market.option_lot if sizing.lot is None else sizing.lot
    whole = whole_lots(allowed, lot)
    quantities = [whole_lots(whole * ratio, lot) for ratio, _ in legs]
    if all(quantities):
        return Size(whole, quantities)
    if allowed < wanted:
        raise CannotTradeError("margin use is at sizing.max_margin_use")
    raise CannotTradeError("the size is under one lot")


def _per_coin(book: Book, trader: Trader, legs: QuotedLegs, day: Day) -> float:
    """Contracts for each coin of NAV."""
    sizing, market = trader.plan.rules.sizing, book.market
    if sizing.vega:
        vegas = (
            ratio * market.premium(scalar_vega(q.strike / q.forward, q.tau, q.vol), q.forward)
            for ratio, q in legs
        )
        budget, each = sizing.vega, abs(sum(vegas)) / 100
    elif sizing.margin:
        one = _one_contract(book, legs, day)
        hedge = market.perpetual_margins(day.time.date(), one.hedged_coins, day.price)[0]
        budget, each = sizing.margin, one.option_margin + hedge + max(-one.cash, 0)
    else:
        return sizing.contracts_per_coin
    if each < 1e-9 * market.coin_value(day.price):
        raise CannotTradeError(f"the structure has no {'vega' if sizing.vega else 'margin'}")
    return budget * market.coin_value(day.price) / each


def _spread_paid(book: Book, legs: QuotedLegs) -> float:
    """Beyond the mids, as a fraction of them."""
    fill_price = book.rules.costs.fill_price
    paid = sum(ratio * (fill_price(ratio, q.bid, q.mid, q.ask) - q.mid) for ratio, q in legs)
    return paid / sum(abs(ratio) * quote.mid for ratio, quote in legs)


def _one_contract(book: Book, legs: QuotedLegs, day: Day) -> _Contract:
    market, costs, today = book.market, book.rules.costs, day.time.astimezone(UTC).date()
    margin = cash = delta = 0.0
    for ratio, q in legs:
        price = costs.fill_price(ratio, q.bid, q.mid, q.ask)
        fee = costs.fee_scale * market.option_fee(today, price, day.price)
        cash -= ratio * price + abs(ratio) * fee
        delta += ratio * (q.delta if book.unit == "usd" else market.hedge_delta(q.delta, q.mark))
        if ratio < 0:
            margin -= ratio * market.short_margins(today, q.strike, q.is_call, q.mark, day.price)[0]
    hedged = 0.0 if book.rules.hedge.delta == "none" else delta
    rate = costs.fee_scale * market.fees_on(today).perpetual + costs.hedge_slippage
    return _Contract(margin, cash - abs(hedged) * market.coin_value(day.price) * rate, hedged)


def _within_margin(
    ledger: Ledger, book: Book, legs: QuotedLegs, day: Day, cap: float
) -> Callable[[float], bool]:
    """Whether so many more contracts, once hedged, leave margin use within the cap."""
    account, one = ledger.accounts[book.number], _one_contract(book, legs, day)
    held = [ledger.positions[row] for row in ledger.rows_of(book)]
    margin = sum(position["initial_margin"] for position in held)
    coins = account["is_hedged"] * sum(option_delta(account, position) for position in held)
    cash = account["cash"] / (day.price if account["in_usd"] and not account["is_linear"] else 1)

    def fits(contracts: float) -> bool:
        hedged = coins + contracts * one.hedged_coins
        hedge = book.market.perpetual_margins(day.time.date(), hedged, day.price)[0]
        return margin + contracts * one.option_margin + hedge <= cap * (cash + contracts * one.cash)

    return fits


def _most(fits: Callable[[float], bool], wanted: float) -> float:
    if fits(wanted):
        return wanted
    low, high = 0.0, wanted
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low
