"""The books and their open trades: entering, hedging, settling and stopping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from jumppremia.engine.backtest import exchange
from jumppremia.engine.backtest.journal import Journal
from jumppremia.engine.backtest.marking import mark_trade, mark_trades, post, remark_trades, revalue
from jumppremia.engine.backtest.perpetual import pay_funding, rehedge, trade_perpetual
from jumppremia.engine.backtest.records import (
    BOOK,
    FILL,
    LEG,
    TRADE,
    VALUATION,
    YEAR_US,
    Fallback,
    FillKind,
    Records,
    from_micros,
    to_micros,
)
from jumppremia.engine.backtest.selection import CannotTradeError, Shelf, Ticket
from jumppremia.engine.backtest.settings import MAX_LEGS, Rules
from jumppremia.engine.backtest.valuation import count_ruined, value_books


@dataclass(frozen=True, slots=True)
class Entry:
    """The circumstances in which a trade is entered."""

    time: int
    price: float
    signal_active: bool
    fallbacks: Fallback


class Size(NamedTuple):
    contracts: float
    quantities: list[float]
    """Of each leg, negative if sold."""


class Ledger:
    """Books are numbered as in `rules`. Row i of `legs` belongs to row i of `trades`."""

    def __init__(self, rules: Sequence[Rules], currency: str, journal: Journal) -> None:
        self._rules = rules
        self._currency = currency
        self._journal = journal
        self._navs = np.zeros(len(rules))
        self._valuations = np.zeros(len(rules), VALUATION)
        books = np.zeros(len(rules), BOOK)
        for number, own in enumerate(rules):
            for name, value in _opening_book(own, currency).items():
                books[number][name] = value
        self.adopt(books, np.zeros(0, TRADE), np.zeros((0, MAX_LEGS), LEG))

    def adopt(self, books: Records, trades: Records, legs: Records) -> None:
        """Take these rows as the ledger's whole state."""
        self.books, self.trades, self.legs = books, trades, legs
        self._fills = np.zeros(len(trades), FILL)
        self.next_expiry = min(self._open_expiries(), default=math.inf)

    def open_rows(self) -> list[int]:
        return np.flatnonzero(self.trades["is_open"]).tolist()

    def start_day(self, day: date) -> None:
        self.books["perpetual_fee"] = [exchange.perpetual_fee(r.costs, day) for r in self._rules]
        self._valuations["peak_margin_use"] = self._valuations["breach_hours"] = 0

    def end_day(self, midnight: int) -> None:
        self._journal.add_daily(self._valuations, since=midnight)

    def pay_funding(self, now: int, rate: float, hours: int) -> None:
        pay_funding(self.books, self.trades, now, rate, hours)

    def mark(self, now: int, price: float, on_the_hour: bool) -> None:
        mark_trades(self.books, self.trades, self.legs, now, price, on_the_hour)

    def remark(self, shelf: Shelf) -> None:
        for expiry in self._open_expiries():
            smile = shelf.smile(from_micros(expiry))
            strikes = np.where(smile.quotes.is_call, smile.quotes.strike, -smile.quotes.strike)
            vols = np.array(smile.vols)  # writable, or numba would compile a second kernel
            remark_trades(self.trades, self.legs, expiry, strikes, vols, smile.is_marked)

    def rehedge(self, now: int, on_the_hour: bool) -> None:
        count = rehedge(self.books, self.trades, self.legs, now, on_the_hour, self._fills)
        self._journal.add_hedges(self._fills, count)

    def value(self, now: int, price: float) -> None:
        value_books(self.books, self.trades, now, price, self._valuations)
        self._journal.add_hourly(self._valuations, now)

    def stop_ruined(self, now: int, price: float) -> bool:
        """Bring NAVs up to date, and close out each book with none left; true if there is one."""
        if not count_ruined(self.books, self.trades, price, self._navs):
            return False
        ruined = (self._navs <= 0) & (self.books["stopped_at"] == 0)
        self.books["stopped_at"][ruined] = now
        for row in self.open_rows():
            if ruined[self.trades[row]["book"]]:
                self._liquidate(row, now)
        return True

    def size(self, number: int, ticket: Ticket, price: float) -> Size:
        """What a book would trade, at the NAV that `stop_ruined` last found."""
        if self.books[number]["stopped_at"]:
            raise CannotTradeError("the book has stopped: its NAV reached zero")
        sizing = self._rules[number].sizing
        lot = exchange.option_lot(self._currency) if sizing.lot is None else sizing.lot
        coins = float(self._navs[number]) / (price if self.books[number]["in_usd"] else 1)
        contracts = exchange.whole_lots(sizing.contracts or coins * sizing.contracts_per_coin, lot)
        quantities = [exchange.whole_lots(contracts * pick.ratio, lot) for pick in ticket.picks]
        if not all(quantities):
            raise CannotTradeError("the size is under one lot")
        return Size(contracts, quantities)

    def enter(self, number: int, ticket: Ticket, size: Size, entry: Entry) -> None:
        """Trade a ticket's options. The next `rehedge` at the same time gives it its hedge."""
        contracts, quantities = size
        row = self._free_row()
        trade, expiry = self.trades[row], to_micros(ticket.expiry)
        trade["is_open"], trade["book"], trade["expiry"] = True, number, expiry
        trade["entry_time"] = trade["marked_at"] = trade["exposure_to"] = entry.time
        trade["signal_active"], trade["fallbacks"] = entry.signal_active, entry.fallbacks
        trade["contracts"], trade["nav_start"] = contracts, self._navs[number]
        trade["price"], trade["n_legs"] = entry.price, len(quantities)
        trade["carry"] = math.log(ticket.forward / entry.price) * YEAR_US / (expiry - entry.time)

        costs = self._rules[number].costs
        for leg, pick, quantity in zip(self.legs[row], ticket.picks, quantities, strict=False):
            leg["instrument"], leg["strike"] = pick.instrument, pick.strike
            leg["is_call"], leg["quantity"], leg["vol"] = pick.is_call, quantity, pick.vol
            price = exchange.fill_price(costs, pick.bid, pick.ask, quantity)
            fee = exchange.option_fee(costs, from_micros(entry.time).date(), price)
            self._fill(row, FillKind.ENTRY, entry.time, pick.instrument, quantity, price, fee)
            spread_cost = quantity * (price - (pick.bid + pick.ask) / 2)
            trade["spread_cost"] += spread_cost
            trade["option_pnl"] += spread_cost  # so that it runs from the mid
        revalue(trade, self.legs[row])
        # From mid to mark is a change of volatility like any other.
        trade["vega_pnl"] = trade["value"] + trade["option_pnl"]
        self.next_expiry = min(self.next_expiry, expiry)

    def settle(self, row: int, now: int, delivery: float, price: float, on_the_hour: bool) -> None:
        """Pay a trade's options off at `delivery`, and close its hedge at `price`."""
        trade = self.trades[row]
        expiry, number = int(trade["expiry"]), int(trade["book"])
        mark_trade(self.books[number], trade, self.legs[row], expiry, price, on_the_hour)
        for leg in self.legs[row, : trade["n_legs"]]:
            paid = exchange.payoff(leg["strike"], leg["is_call"], delivery)
            fee = exchange.delivery_fee(self._rules[number].costs, from_micros(expiry).date(), paid)
            self._fill(
                row, FillKind.SETTLEMENT, now, leg["instrument"], -leg["quantity"], paid, fee
            )
        self._close(row, now, delivery)

    def _liquidate(self, row: int, now: int) -> None:
        trade = self.trades[row]
        costs = self._rules[trade["book"]].costs
        for leg in self.legs[row, : trade["n_legs"]]:
            name, quantity, mark = leg["instrument"], -leg["quantity"], leg["mark"]
            fee = exchange.option_fee(costs, from_micros(now).date(), mark)
            self._fill(row, FillKind.LIQUIDATION, now, name, quantity, mark, fee)
        self._close(row, now, float(trade["price"]))

    def _fill(
        self,
        row: int,
        kind: FillKind,
        now: int,
        name: str,
        quantity: float,
        price: float,
        fee: float,
    ) -> None:
        """Buy `quantity` of an option, or sell if negative; `price` and `fee` are per contract."""
        trade = self.trades[row]
        fee *= abs(quantity)
        trade["option_pnl"] -= quantity * price
        trade["fees"] += fee
        post(self.books[trade["book"]], trade, -quantity * price - fee)
        self._journal.add_option_fill(trade, kind, now, name, quantity, price, fee)

    def _close(self, row: int, now: int, settlement_price: float) -> None:
        trade = self.trades[row]
        book = self.books[trade["book"]]
        if trade["hedge_usd"]:
            trade_perpetual(book, trade, -trade["hedge_usd"], now, self._fills[0])
            self._journal.add_hedges(self._fills, 1)
        self._journal.add_week(trade, self.legs[row], now, settlement_price)
        self.trades[row] = np.zeros((), TRADE)
        self.next_expiry = min(self._open_expiries(), default=math.inf)

    def _open_expiries(self) -> list[int]:
        return list(set(self.trades["expiry"][self.trades["is_open"]].tolist()))

    def _free_row(self) -> int:
        if self.trades["is_open"].all():
            more = len(self.books)
            trades = np.concatenate([self.trades, np.zeros(more, TRADE)], dtype=TRADE)
            legs = np.concatenate([self.legs, np.zeros((more, MAX_LEGS), LEG)], dtype=LEG)
            self.adopt(self.books, trades, legs)
        return int(self.trades["is_open"].argmin())


def _opening_book(rules: Rules, currency: str) -> dict[str, float]:
    hedge = rules.hedge
    return {
        "cash": rules.opening_nav,
        "in_usd": rules.unit == "usd",
        "is_hedged": hedge.delta != "none",
        "hedges_black_delta": hedge.delta == "black",
        "hedges_model_delta": hedge.delta == "hawkes",
        "hedge_interval": hedge.interval_hours,
        "hedge_band": hedge.band,
        "hedge_lot_usd": exchange.perpetual_lot(currency)
        if hedge.lot_usd is None
        else hedge.lot_usd,
        "hedge_slippage": rules.costs.hedge_slippage,
    }
