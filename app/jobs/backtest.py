"""Brings a currency's backtest up to date, resuming from before whatever has changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from jumppremia.console import log, progress
from jumppremia.engine.backtest.strategy import Plan, Portfolio
from jumppremia.engine.errors import InputError
from jumppremia.engine.events import Event
from jumppremia.engine.markets.terms import MarketSettings
from jumppremia.engine.times import DAY, at_hour
from jumppremia.jobs.currencies import choose_currencies
from jumppremia.jobs.plans import UserStrategy, load_plans, load_portfolios
from jumppremia.jobs.screening import screen
from jumppremia.settings import Settings
from jumppremia.store import backtests
from jumppremia.store.backtests import BacktestKey, Checkpoint, StoredBacktest
from jumppremia.store.changes import EVENT_TABLES, earliest_change, premia_kind
from jumppremia.store.connection import Store
from jumppremia.store.feed import read_events
from jumppremia.store.market_reads import daily_snapshots, end_of_data, snapshot_span
from jumppremia.version import code_version

if TYPE_CHECKING:  # the engine loads numba, which an update with nothing new can do without
    from jumppremia.engine.backtest.backtester import Backtester

__all__ = ["update_backtest"]

_INSTANT = timedelta.resolution
_BOOK_DAYS_PER_WRITE = 8192  # bounds memory; smaller writes are much slower for each row
_STRETCH = timedelta(days=64)  # between old checkpoints
_RECENT = timedelta(days=4)  # late data mostly falls in here, so each day has a checkpoint


@dataclass(frozen=True)
class Replay:
    """The plans, and the events from `first` to `last`, that make one backtest."""

    store: Store
    settings: Settings
    plans: Sequence[Plan | Portfolio]
    key: BacktestKey
    first: datetime
    last: datetime
    last_snapshot: datetime

    def outdated_from(self, stored: StoredBacktest) -> datetime | None:
        """The time from which a stored run's rows may be wrong or missing."""
        kinds = [*EVENT_TABLES, premia_kind(self.key.model)]
        changed = earliest_change(self.store, self.key.currency, kinds, since=stored.change_id)
        if stored.last_time != self.last:
            return min(changed or self.last, stored.last_time, self.last)
        return changed if changed and changed <= self.last else None

    def resume(
        self, checkpoint: Checkpoint | None, *, detail: bool = True
    ) -> tuple["Backtester", Iterator[Event]]:
        """A backtester in the checkpoint's state, and the events that it has yet to see."""
        from jumppremia.engine.backtest.backtester import Backtester
        from jumppremia.engine.backtest.checkpoint import load_state

        backtester = Backtester(self.plans, self.settings.market(self.key.currency), detail=detail)
        if checkpoint:
            load_state(backtester, checkpoint.state)
        return backtester, self.events_from(checkpoint.time if checkpoint else self.first)

    def events_from(self, time: datetime) -> Iterator[Event]:
        return read_events(
            self.store,
            self.key.currency,
            model=self.key.model,
            snapshot_hour=self.settings.snapshot_hour,
            after=time - _INSTANT,
            until=self.last,
        )


def update_backtest(
    store: Store,
    settings: Settings,
    currency: str,
    *,
    start: date | None = None,
    end: date | None = None,
) -> int:
    """Make the backtest of these settings complete and current, all or nothing.

    Returns the number of days replayed, which is zero if nothing was new.
    """
    screen(store, settings, currency)
    replay = plan_replay(store, settings, currency, start, end)
    stored = backtests.find_backtest(store, replay.key)
    days = 0
    with store.transaction():
        backtest_id = stored.backtest_id if stored else backtests.start_backtest(store, replay.key)
        if outdated := replay.outdated_from(stored) if stored else replay.first:
            checkpoint = backtests.find_checkpoint(store, backtest_id, outdated)
            if stored:
                backtests.rewind(store, backtest_id, checkpoint)
            days = _run(replay, backtest_id, checkpoint)
            backtests.thin_checkpoints(store, backtest_id, replay.last - _RECENT, _STRETCH)
            backtests.finish_backtest(store, backtest_id, currency, replay.first, replay.last)
        if not (stored and stored.is_current):
            backtests.make_current(store, backtest_id, replay.key)
    return days


def currencies_to_trade(store: Store, wanted: Sequence[str] | None) -> list[str]:
    """The wanted currencies or else those that have chains; one with only prices is passed over."""
    chosen = choose_currencies(store, wanted)
    with_chains = [name for name in chosen if snapshot_span(store, name)[0]]
    return chosen if wanted or not with_chains else with_chains


def plan_replay(
    store: Store,
    settings: Settings,
    currency: str,
    start: date | None = None,
    end: date | None = None,
) -> Replay:
    """From the day of the first chain, until the last trade has had time to expire."""
    plans, portfolios = load_plans(settings), load_portfolios(settings)
    first_day, last_day = start or date.min, end or date.max
    snapshots = daily_snapshots(store, currency, settings.snapshot_hour, first_day, last_day)
    times = snapshots["snapshot_time"]
    if times.empty:
        has_chains = snapshot_span(store, currency)[0]
        where = " on those dates" if has_chains else "; load some with `jumppremia import chains`"
        raise InputError(f"{store.path} has no {currency} option chains{where}")
    first_snapshot, last_snapshot = (time.to_pydatetime() for time in times.iloc[[0, -1]])
    members = [plan for portfolio in portfolios for plan, _ in portfolio.members]
    structures = [plan.rules.structure for plan in (*plans, *members)]
    longest = max(2 * max(own.tenors()) + (own.tenor_tolerance_days or 3) for own in structures)
    limit = at_hour(last_day) + (DAY - _INSTANT)
    last = min(limit, end_of_data(store, currency), last_snapshot + longest * DAY)

    identity = {
        "start": start and start.isoformat(),
        "end": end and end.isoformat(),
        **settings.model_dump(mode="json", include={"snapshot_hour", "model", "calibration"}),
        "strategies": {plan.name: _describe(plan) for plan in plans},
        "portfolios": {one.name: _describe_portfolio(one) for one in portfolios},
        "market": settings.markets.get(currency, MarketSettings()).model_dump(
            mode="json", exclude_defaults=True
        ),
    }
    key = BacktestKey(currency, settings.model.name, identity, code_version())
    first = at_hour(first_snapshot.date())
    return Replay(store, settings, [*plans, *portfolios], key, first, last, last_snapshot)


def _describe(plan: Plan) -> dict[str, object]:
    source = {"source": plan.strategy.digest} if isinstance(plan.strategy, UserStrategy) else {}
    return plan.rules.model_dump(mode="json", exclude_none=True) | source


def _describe_portfolio(portfolio: Portfolio) -> dict[str, object]:
    members = {plan.name: _describe(plan) | {"multiple": n} for plan, n in portfolio.members}
    return portfolio.rules.model_dump(mode="json", exclude_none=True) | {"strategies": members}


def _run(replay: Replay, backtest_id: int, checkpoint: Checkpoint | None) -> int:
    from jumppremia.engine.backtest.backtester import by_day
    from jumppremia.engine.backtest.checkpoint import UnsavableError, save_state

    store = replay.store
    backtester, events = replay.resume(checkpoint)
    start = saved = checkpoint.time if checkpoint else replay.first
    days_per_write = max(_BOOK_DAYS_PER_WRITE // len(backtester.books), 1)
    days, unsavable = 0, None
    with progress(f"Backtesting {replay.key.currency}", (replay.last - start).days + 1) as advance:
        for day, todays in by_day(events):
            midnight = at_hour(day)
            if midnight - saved >= _STRETCH or midnight > max(start, replay.last - _RECENT):
                saved = midnight
                try:
                    state = save_state(backtester)
                    backtests.write_checkpoint(store, backtest_id, Checkpoint(midnight, state))
                except UnsavableError as error:
                    unsavable = error
            backtester.run_day(day, todays)
            days += 1
            if days % days_per_write == 0:
                backtests.write_results(store, backtest_id, backtester.journal.drain())
            advance(1)
    backtests.write_results(store, backtest_id, backtester.journal.drain())
    if unsavable:
        log.warning("%s, which cannot be saved, so each update replays the history", unsavable)
    return days
