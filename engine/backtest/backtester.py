"""The clock: replays events a day at a time, and lets the strategies act on each snapshot."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from operator import attrgetter

from jumppremia.engine.backtest.journal import Journal, Results
from jumppremia.engine.backtest.ledger import Entry, Ledger
from jumppremia.engine.backtest.model_hedge import set_model_deltas
from jumppremia.engine.backtest.records import HOUR_US, Fallback, to_micros
from jumppremia.engine.backtest.selection import CannotTradeError, Shelf, Ticket
from jumppremia.engine.backtest.settings import WEEKDAYS
from jumppremia.engine.backtest.strategy import BookName, Day, Plan
from jumppremia.engine.backtest.supervisor import Supervisor
from jumppremia.engine.errors import InputError
from jumppremia.engine.events import Chain, Delivery, Event, Funding, Premia, Price
from jumppremia.engine.times import at_hour

__all__ = ["run_backtest"]


@dataclass(slots=True)
class Memory:
    """What the backtester carries from one day to the next, beside ledger and strategies."""

    price: float = math.nan
    priced_at: int = 0
    premia: Premia | None = None
    decided_on: date | None = None
    """Entry days up to this one are dealt with. None before the first snapshot."""


@dataclass(frozen=True, slots=True)
class Desk:
    """A plan at work: its strategy, and the ledger's number for each of its books."""

    plan: Plan
    supervisor: Supervisor
    books: dict[BookName, int]

    def enters_on(self, day: date) -> bool:
        return WEEKDAYS[day.weekday()] == self.plan.rules.structure.entry_day


def run_backtest(
    events: Iterable[Event], plans: Sequence[Plan], *, currency: str = "BTC", detail: bool = True
) -> Results:
    """Run every plan over one pass of time-ordered events; simultaneous ones in any order.

    Without `detail`, the results hold no hourly NAV and no fills.
    """
    backtester = Backtester(plans, currency, detail=detail)
    backtester.run(events)
    return backtester.journal.drain()


def by_day(events: Iterable[Event]) -> Iterator[tuple[date, Iterator[Event]]]:
    return groupby(events, lambda event: event.time.astimezone(UTC).date())


class Backtester:
    def __init__(self, plans: Sequence[Plan], currency: str, *, detail: bool = True) -> None:
        books = [(plan, name) for plan in plans for name in plan.books]
        if not books or len({plan.name for plan in plans}) < len(plans):
            raise InputError("a backtest needs at least one plan, and a name of its own for each")
        numbers = iter(range(len(books)))
        self.desks = [
            Desk(plan, Supervisor(plan), {name: next(numbers) for name in plan.books})
            for plan in plans
        ]
        self.journal = Journal(books, currency, detail)
        self.ledger = Ledger([plan.rules for plan, _ in books], currency, self.journal)
        self.memory = Memory()
        self.latest_day: Day | None = None
        self._needs_model = any(plan.rules.hedge.delta == "hawkes" for plan in plans)
        self._now = 0

    def run(self, events: Iterable[Event]) -> None:
        for day, todays in by_day(events):
            self.run_day(day, todays)

    def run_day(self, day: date, events: Iterable[Event]) -> None:
        """Take in one UTC date's events. The books open with the first snapshot."""
        midnight = to_micros(at_hour(day))
        self.ledger.start_day(day)
        self._skip_missed_entries(day, midnight)
        for time, simultaneous in groupby(events, attrgetter("time")):
            self._advance(time)
            self._run_instant({type(event): event for event in simultaneous})
        self.ledger.end_day(midnight)

    def rehedge(self, on_the_hour: bool) -> None:
        if self._needs_model:
            set_model_deltas(self.ledger, self.memory.premia, self._now)
        self.ledger.rehedge(self._now, on_the_hour)

    def _advance(self, time: datetime) -> None:
        if time.tzinfo is None:
            raise InputError(f"an event's time needs a zone, which {time} lacks")
        before, self._now = self._now, to_micros(time)
        if self._now < before:
            raise InputError(f"events must come in order of time; the one at {time} is late")

    def _run_instant(self, events: dict[type, Event]) -> None:
        """Close the past first: funding, settlement, marks. Then decide, hedge and value."""
        now, ledger, memory = self._now, self.ledger, self.memory
        funding, premia, chain = events.get(Funding), events.get(Premia), events.get(Chain)
        on_the_hour = Price in events
        if isinstance(funding, Funding):
            ledger.pay_funding(now, float(funding.rate), funding.hours)
        if isinstance(premia, Premia):
            memory.premia = premia
        price = self._new_price(events)
        if now >= ledger.next_expiry:
            self._settle(events.get(Delivery), price, on_the_hour)
        if price:
            ledger.mark(now, price, on_the_hour)
            memory.price, memory.priced_at = price, now

        is_opening = memory.decided_on is None
        if isinstance(chain, Chain):
            stopped = self._on_snapshot(chain)
        elif price and not is_opening:
            stopped = ledger.stop_ruined(now, price)
        else:
            return
        if on_the_hour or chain:
            self.rehedge(on_the_hour)
        if price or stopped or is_opening:
            ledger.value(now, memory.price)

    def _new_price(self, events: dict[type, Event]) -> float | None:
        """The hourly price. In a gap, a delivery price or an index is still worth marking at."""
        event = events.get(Price)
        if event is None and self._now - self.memory.priced_at >= HOUR_US:
            event = events.get(Delivery) or events.get(Chain)
        if isinstance(event, Chain):
            return self._spot(event)
        return float(event.price) if isinstance(event, Price | Delivery) else None

    def _spot(self, chain: Chain) -> float:
        """The index; else this hour's price; else the forward of the nearest expiry."""
        if chain.index_price > 0:
            return float(chain.index_price)
        if self._now - self.memory.priced_at < HOUR_US:
            return self.memory.price
        return float(chain.forward[chain.expiry.argmin()])

    def _settle(self, delivery: Event | None, price: float | None, on_the_hour: bool) -> None:
        now, memory = self._now, self.memory
        for row in self.ledger.open_rows():
            trade = self.ledger.trades[row]
            late = now - int(trade["expiry"])
            delivered = (
                float(delivery.price) if isinstance(delivery, Delivery) and not late else None
            )
            closing = price or delivered
            if late < 0 or closing is None:
                continue
            if 0 < trade["expiry"] - memory.priced_at <= min(late, 24 * HOUR_US):
                closing = memory.price  # the last one before expiry is the nearer
            has_price = on_the_hour and not late
            trade["fallbacks"] |= 0 if delivered else Fallback.NO_DELIVERY
            trade["fallbacks"] |= 0 if has_price else Fallback.NO_EXPIRY_PRICE
            self.ledger.settle(row, now, delivered or closing, closing, has_price)

    def _on_snapshot(self, chain: Chain) -> bool:
        """Remark, ask the strategies and enter their trades; true if a book had to stop."""
        today, premia = chain.time.astimezone(UTC).date(), self.memory.premia
        is_todays = premia is not None and premia.time >= at_hour(today)
        day = Day(chain.time, self._spot(chain), chain, premia if is_todays else None)
        shelf = Shelf(chain)
        self.ledger.remark(shelf)
        stopped = self.ledger.stop_ruined(self._now, day.price)
        if self.memory.decided_on != today:
            self.memory.decided_on, self.latest_day = today, day
            for desk in self.desks:
                active = desk.supervisor.signal(day)
                self.journal.add_signal(desk.plan.name, self._now, active)
                if desk.enters_on(today):
                    self._enter(desk, day, shelf, active)
        return stopped

    def _enter(self, desk: Desk, day: Day, shelf: Shelf, active: bool | None) -> None:
        legs = desk.supervisor.legs(day)
        today = day.time.astimezone(UTC).date()
        for name, number in desk.books.items():
            try:
                ticket = shelf.ticket(legs, desk.plan.rules.structure)
                size = self.ledger.size(number, ticket, day.price)
                if name == "signal" and active is None:
                    raise CannotTradeError("no signal" if day.premia else "no premia")
            except CannotTradeError as reason:
                self.journal.add_untraded(number, today, str(reason), self._now)
                continue
            if name == "always" or active:
                entry = Entry(self._now, day.price, bool(active), _fallbacks(day, ticket))
                self.ledger.enter(number, ticket, size, entry)
            else:
                self.journal.add_untraded(number, today, None, self._now)

    def _skip_missed_entries(self, today: date, now: int) -> None:
        memory = self.memory
        while memory.decided_on and (day := memory.decided_on + timedelta(1)) < today:
            memory.decided_on = day
            for desk in self.desks:
                for number in desk.books.values() if desk.enters_on(day) else ():
                    self.journal.add_untraded(number, day, "no snapshot", now)


def _fallbacks(day: Day, ticket: Ticket) -> Fallback:
    holds = {
        Fallback.NO_PREMIA: day.premia is None,
        Fallback.NO_INDEX: not day.chain.index_price > 0,
        Fallback.NO_MARK: not all(pick.is_marked for pick in ticket.picks),
        Fallback.MODELLED_QUOTES: day.chain.source == "trades",
    }
    return Fallback(sum(fallback for fallback, applies in holds.items() if applies))
