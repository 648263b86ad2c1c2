"""The accounts and their open positions: marks, fills, hedges and valuations."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.backtest.books import Book
from jumppremia.engine.backtest.contracts import QuoteBoard
from jumppremia.engine.backtest.entry_kernels import claim_row
from jumppremia.engine.backtest.filling import book_fill, take_stock
from jumppremia.engine.backtest.funding import NO_FUNDING, FundingPeriod, pay_funding
from jumppremia.engine.backtest.hedging import rehedge
from jumppremia.engine.backtest.journal import Journal
from jumppremia.engine.backtest.marking import mark_positions, remark_positions
from jumppremia.engine.backtest.quiet_hours import pass_hours
from jumppremia.engine.backtest.records import (
    DTYPES,
    HOUR_US,
    AccountRow,
    ExitReason,
    FillKind,
    HedgeRow,
    HourRow,
    LegRow,
    PositionRow,
    Rows,
    ValuationRow,
    blank_rows,
    blank_table,
    from_micros,
)
from jumppremia.engine.backtest.settings import MAX_LEGS
from jumppremia.engine.backtest.valuation import count_alarms, value_accounts
from jumppremia.engine.events import QuietHour


class Ledger:
    """Account i is book i's. Row j of `legs` and of `hedges` belongs to row j of `positions`."""

    def __init__(self, books: Sequence[Book], journal: Journal) -> None:
        self.books, self.journal = books, journal
        self.accounts = blank_rows(AccountRow, len(books))
        for book in books:
            book.open_account(self.accounts[book.number])
        self.positions = blank_rows(PositionRow, 0)
        self.legs, self.hedges = blank_table(LegRow, 0, MAX_LEGS), blank_table(HedgeRow, 0, 2)
        self.last_funding = NO_FUNDING
        self.due_rolls: set[int] = set()
        """The traders that enter again at the next snapshot."""
        self._valuations = blank_rows(ValuationRow, len(books))
        self._rate_dates = {since for book in books for since in book.market.change_dates()}
        self._day: date | None = None
        self._closing: list[int] = []
        self.index_rows()

    def index_rows(self) -> None:
        """List the open rows by account, oldest first. Needed once a leg is gone."""
        numbers, owners = self.positions["number"], self.positions["account"]
        rows = np.flatnonzero(numbers)
        self.open_rows = rows = rows[np.lexsort((numbers[rows], owners[rows]))]
        bounds = np.searchsorted(owners[rows], np.arange(len(self.books) + 1))
        self.accounts["start"], self.accounts["stop"] = bounds[:-1], bounds[1:]
        self.accounts["hedge_size"][bounds[:-1] == bounds[1:]] = 0
        self.next_expiry = min(self.positions["next_expiry"][rows].tolist(), default=math.inf)

    def rows_of(self, book: Book) -> list[int]:
        account = self.accounts[book.number]
        rows: list[int] = self.open_rows[account["start"] : account["stop"]].tolist()
        return rows

    def book_at(self, row: int) -> Book:
        book: Book = self.books[self.positions["account"][row]]
        return book

    def held_legs(self, row: int) -> list[LegRow]:
        legs = self.legs[row]
        return [legs[index] for index in legs["quantity"].nonzero()[0]]

    def start_day(self, day: date) -> None:
        if self._day is None or any(self._day < since <= day for since in self._rate_dates):
            for book in self.books:
                book.set_rates(self.accounts[book.number], day)
        self._day = day
        self._valuations["peak_margin_use"] = self._valuations["breach_hours"] = 0

    def end_day(self, midnight: int) -> None:
        self.journal.add_daily(self._valuations, since=midnight)

    def pay_funding(self, period: FundingPeriod) -> None:
        self.last_funding = period
        pay_funding(self.accounts, self.positions, self.hedges, self.open_rows, *period)

    def pass_hours(self, hours: list[QuietHour]) -> int:
        """Returns how many it finished. The next, if any, is funded and marked and has an alarm."""
        tables = self.accounts, self.positions, self.legs, self.hedges, self.open_rows
        valued = self.journal.room_for_hours(len(hours))
        fills = self.journal.room_for_fills(len(hours) * len(self.open_rows))
        rows: Any = np.array(hours, DTYPES[HourRow])
        done, filled = pass_hours(*tables, rows, self._valuations, valued, fills)
        self.journal.keep_hours([hour[0] for hour in hours[:done]])
        self.journal.keep_hedges(filled)
        periods = (hour[2:] for hour in hours[done::-1] if hour[2:] != NO_FUNDING)
        self.last_funding = next(periods, self.last_funding)
        return done

    def mark(
        self, now: int, price: float, on_the_hour: bool, rows: list[int] | None = None
    ) -> None:
        chosen = self.open_rows if rows is None else np.array(rows, np.int64)
        tables = self.accounts, self.positions, self.legs, self.hedges
        mark_positions(*tables, chosen, now, price, on_the_hour)

    def mark_to_trade(self, book: Book, rows: list[int], now: int, price: float) -> None:
        """Between the hours. Positions that share a hedge must stand at the same price."""
        if rows := self.rows_of(book) if book.is_netted else rows:
            self.mark(now, price, False, rows)

    def remark(self, board: QuoteBoard) -> None:
        for expiry in sorted(set(self.legs["expiry"][self.legs["quantity"] != 0].tolist())):
            smile = board.smile(from_micros(expiry))
            strikes = np.where(smile.quotes.is_call, smile.quotes.strike, -smile.quotes.strike)
            vols = np.array(smile.vols)  # writable, or numba would compile a second kernel
            tables = self.accounts, self.positions, self.legs, self.open_rows
            remark_positions(*tables, expiry, strikes, vols, smile.is_marked)

    def rehedge(self, now: int, on_the_hour: bool) -> None:
        """Trade the hedges. Positions whose options are gone are then finished."""
        tables = self.accounts, self.positions, self.legs, self.hedges
        fills = self.journal.room_for_fills(len(self.open_rows))
        self.journal.keep_hedges(rehedge(*tables, self.open_rows, now, on_the_hour, fills))
        if self._closing:
            positions, legs, hedges = (_taken(table, self._closing) for table in tables[1:])
            self.journal.add_closed(positions, legs, hedges, now)
            for table in tables[1:]:
                _as_bytes(table)[self._closing] = 0
            self._closing.clear()
            self.index_rows()

    def has_alarms(self, price: float) -> bool:
        """Bring NAVs up to date; true if a ruin, breach or stop calls for action."""
        return count_alarms(self.accounts, self.positions, self.open_rows, price) > 0

    def value(self, now: int, price: float) -> None:
        tables = self.accounts, self.positions, self.hedges, self.open_rows
        value_accounts(*tables, now, price, self._valuations)
        self.journal.add_hourly(self._valuations, now)

    def valuation_of(self, book: Book, now: int, price: float) -> ValuationRow:
        """One that is not written down."""
        account = self.accounts[book.number : book.number + 1]
        valuations = blank_rows(ValuationRow, 1)
        value_accounts(account, self.positions, self.hedges, self.open_rows, now, price, valuations)
        return valuations[0]

    def add_position(self, book: Book, next_expiry: int) -> int:
        """A numbered row for the book's next position."""
        if len(self.open_rows) == len(self.positions):
            self.resize(len(self.positions) + len(self.books))
        rows, place = self.open_rows.tolist(), self.accounts["stop"][book.number]
        row = claim_row(self.accounts, self.positions, book.number)
        rows.insert(place, row)
        self.open_rows = np.array(rows, np.int64)
        self.next_expiry = min(self.next_expiry, next_expiry)
        return row

    def resize(self, rows: int) -> None:
        self.positions, self.legs = _grown(self.positions, rows), _grown(self.legs, rows)
        self.hedges = _grown(self.hedges, rows)

    def fill(
        self,
        row: int,
        leg: LegRow,
        kind: FillKind,
        now: int,
        quantity: float,
        price: float,
        fee: float,
        mid: float | None = None,
    ) -> None:
        """Buy `quantity` of an option, or sell if negative; the prices are for one contract.

        `after_fills` must follow.
        """
        fee *= abs(quantity) * self.book_at(row).rules.costs.fee_scale
        leg["quantity"] += quantity
        amounts = float(quantity), float(price), float(fee), float(price if mid is None else mid)
        fills = self.journal.room_for_fills(1)
        book_fill(self.accounts, self.positions, row, int(kind), now, amounts, fills)
        self.journal.keep_option_fill(leg["instrument"])

    def after_fills(self, row: int, now: int) -> None:
        """Bring a position and its account's margin up to date. The next `rehedge` hedges it."""
        if take_stock(self.accounts, self.positions, self.legs, self.open_rows, row):
            self._closing.append(row)
            position = self.positions[row]
            if now < position["expiry"] and position["exit_reason"] != ExitReason.RUIN:
                self._pay_running_funding(row, now)

    def _pay_running_funding(self, row: int, now: int) -> None:
        """The period under way has no rate yet, so one who leaves it pays the one before."""
        start, since, hourly_rate = self.last_funding
        if 0 < now - since <= since - start:
            rows = np.array([row], np.int64)
            pay_funding(self.accounts, self.positions, self.hedges, rows, since, now, hourly_rate)
            self.positions[row]["funded_hours"] -= now % HOUR_US > 0  # only whole hours count


def _as_bytes(table: Rows[Any]) -> NDArray[np.uint8]:
    """A row of bytes for each of its rows: numpy would assign to a record field by field."""
    return np.asarray(table).view(np.uint8).reshape(len(table), -1)


def _taken(table: Rows[Any], rows: list[int]) -> Any:
    return np.asarray(table).take(rows, axis=0)


def _grown(table: Rows[Any], rows: int) -> Any:
    old = np.asarray(table)
    grown = np.zeros((rows, *old.shape[1:]), old.dtype)
    grown[: len(old)] = old
    return grown
