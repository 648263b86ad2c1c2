"""History from Deribit. It asks for what the store lacks, so a second run resumes."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import groupby

import pandas as pd

from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.times import DAY, HOUR, at_hour
from jumppremia.ingest.clock import system_clock
from jumppremia.ingest.deribit.capture import CHAIN, explain_unlisted
from jumppremia.ingest.deribit.client import Client, ExchangeError, RefusedError
from jumppremia.ingest.deribit.history import History
from jumppremia.ingest.drain import Drained
from jumppremia.ingest.entries import Series
from jumppremia.ingest.trade_smiles import rebuild_smiles
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.coverage import Gap, absent_times, snapshot_times, trade_windows
from jumppremia.store.job_log import JobRecord
from jumppremia.store.market_reads import daily_returns, snapshot_span
from jumppremia.store.market_writes import FROM_TRADES

TRADE_DAYS = 365
_FIRST_TRADING_DAY = date(2016, 6, 1)
_DAYS_PER_BATCH = 20
_RETURNS_FOR_A_FIT = 730


@dataclass
class Backfilled:
    """One market's result, as it builds up."""

    market: str
    seconds: float = 0.0
    stored: Drained = field(default_factory=Drained)
    gaps: list[Gap] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)
    advice: str | None = None

    def record(self) -> JobRecord:
        faults = self.stored.faults
        notes = [self.stored.summary(self.market), *self.shortfalls[:5], *faults[:3]]
        return JobRecord(
            system_clock(),
            "backfill",
            self.market,
            "failed" if faults else "incomplete" if self.shortfalls else "ok",
            "; ".join(notes),
            self.seconds,
        )

    def note_gaps(self, series: str, absent: list[datetime], step: timedelta) -> None:
        for _, run in groupby(enumerate(absent), key=lambda pair: pair[1] - pair[0] * step):
            times = [when for _, when in run]
            self.gaps.append(Gap(self.market, series, times[0], times[-1], len(times)))


def backfill(
    settings: Settings, start: date | None, end: date | None, *, trades: bool, replace: bool = False
) -> Iterator[Backfilled]:
    """Each market's result in turn. One's failure does not stop the others."""
    now = system_clock()
    last = min(end or now.date(), now.date())
    if last < max(start or last, _FIRST_TRADING_DAY):
        raise InputError(f"Deribit has no history before {_FIRST_TRADING_DAY} or after today")
    steps.require_room(settings)
    first = start or last - (TRADE_DAYS if trades else settings.live.history_days) * DAY
    job = _Backfill(settings, max(first, _FIRST_TRADING_DAY), last, now, trades, replace)
    for markets in settings.live.by_settlement():
        for result in job.run(markets):
            steps.spool_of(settings).record(result.record())
            yield result
    steps.publish(settings, screened=settings.live.currencies)


@dataclass(frozen=True, slots=True)
class _Backfill:
    settings: Settings
    first: date
    last: date
    now: datetime
    trades: bool
    replace: bool

    def run(self, markets: Sequence[str]) -> list[Backfilled]:
        """Of markets with one settlement currency, whose trades come in the same replies."""
        started, results = time.monotonic(), [Backfilled(market) for market in markets]
        # The fit under P needs prices from before the first chain.
        lead_in = self.settings.live.history_days * DAY * self.trades
        answering = []
        for result in self._listed(results):
            self._drain([result])
            try:
                self._series(result, "prices", max(self.first - lead_in, _FIRST_TRADING_DAY))
                self._series(result, "funding", self.first)
                self._series(result, "deliveries", self.first)
                answering.append(result)
            except ExchangeError as error:
                self._give_up([result], error)
        if self.trades and answering:
            try:
                self._smiles(answering)
            except ExchangeError as error:
                self._give_up(answering, error)
        for result in results:
            result.seconds = time.monotonic() - started
        return results

    def _listed(self, results: list[Backfilled]) -> list[Backfilled]:
        """Refuse a coin without options, unless the store shows that it once had some."""
        name, rows = MarketName(results[0].market), None
        with steps.opened(self.settings) as store:
            unknown = [one for one in results if not snapshot_times(store, one.market)]
        if name.is_linear and unknown:
            with suppress(ExchangeError):
                client = Client(self.settings.live)
                _, rows = client.get(CHAIN, 0.25, currency=name.settlement, kind="option")
        for result in unknown:
            if reason := explain_unlisted(result.market, rows):
                result.stored.faults.append(reason)
        return [result for result in results if not result.stored.faults]

    def _series(self, result: Backfilled, series: Series, first: date) -> None:
        # A day's funding periods end an hour after its prices.
        market, shift = result.market, HOUR * (series == "funding")
        last = min(at_hour(self.last, 23) + shift, self.now)
        times = steps.times_of(series, at_hour(first) + shift, last)
        if self.replace:
            wanted = list(times.to_pydatetime())
        else:
            with steps.opened(self.settings) as store:
                wanted = steps.times_to_fetch(store, market, series, times, self.now)
        try:
            with progress(f"{market} {series}", len(wanted)) as advance:
                client, spool = Client(self.settings.live), steps.spool_of(self.settings)
                history = History(client, spool, market, advance, replace_imports=self.replace)
                if not history.fetch(series, wanted):
                    result.shortfalls.append(f"the exchange repeats a page of {series}")
        except RefusedError as error:
            result.shortfalls.append(str(error))
        self._drain([result])
        with steps.opened(self.settings) as store:
            absent = absent_times(store, market, series, times)
        if absent and len(absent) == len(times):
            result.shortfalls.append(f"no {series} at all")
        result.note_gaps(series, absent, DAY if series == "deliveries" else HOUR)

    def _smiles(self, results: list[Backfilled]) -> None:
        unquoted = {one.market: self._unquoted_slots(one.market) for one in results}
        slots = sorted(set().union(*unquoted.values()))
        window = HOUR * max(self.settings.trades.for_market(m).window_hours for m in unquoted)
        lacking = {m: self._unfetched(m, its_slots) for m, its_slots in unquoted.items()}
        client, spool = Client(self.settings.live, history=True), steps.spool_of(self.settings)
        history = History(client, spool, results[0].market, replace_imports=self.replace)
        with progress(f"{' '.join(unquoted)} trades", len(slots)) as advance:
            for offset in range(0, len(slots), _DAYS_PER_BATCH):
                batch = slots[offset : offset + _DAYS_PER_BATCH]
                for slot in batch:
                    wanting = [one for one in results if slot in lacking[one.market]]
                    markets = [one.market for one in wanting]
                    if markets and not history.fetch_trades(slot - window, slot, markets):
                        for one in wanting:
                            one.shortfalls.append(f"the trades of {slot.date()} could not be paged")
                    advance(1)
                self._drain(results)
                for result in results:
                    self._rebuild(result, batch[0].date(), batch[-1].date())
        for result in results:
            midnights = pd.DatetimeIndex(sorted(unquoted[result.market])).normalize()
            with steps.opened(self.settings) as store:
                absent = absent_times(store, result.market, "snapshots", midnights)
            result.note_gaps("snapshots", absent, DAY)
            result.advice = self._advice_on_fit(result.market)

    def _unquoted_slots(self, market: str) -> set[datetime]:
        with steps.opened(self.settings) as store:
            chains = snapshot_times(store, market)
        quoted = {when.date() for when, source in chains if source != FROM_TRADES}
        days = set(pd.date_range(self.first, self.last).date) - quoted
        slots = (at_hour(day, self.settings.snapshot_hour) for day in days)
        return {slot for slot in slots if slot <= self.now}

    def _unfetched(self, market: str, slots: set[datetime]) -> set[datetime]:
        window = self.settings.trades.for_market(market).window_hours * HOUR
        with steps.opened(self.settings) as store:
            fetched = set() if self.replace else trade_windows(store, market)
        return slots - {last for first, last in fetched if last - first >= window}

    def _rebuild(self, result: Backfilled, first: date, last: date) -> None:
        hour, trades = self.settings.snapshot_hour, self.settings.trades
        with steps.opened(self.settings) as store:
            result.stored.added[result.market, "smiles"] += rebuild_smiles(
                store, result.market, first, last, hour=hour, settings=trades
            )

    def _advice_on_fit(self, market: str) -> str | None:
        """The default model is fitted once, on the prices before the first chain."""
        with steps.opened(self.settings) as store:
            first_chain = snapshot_span(store, market)[0]
            returns = daily_returns(store, market, self.settings.snapshot_hour).dropna()
        if not first_chain or returns.empty:
            return None
        count, begin = int((returns.index <= first_chain).sum()), returns.index[0] - DAY
        if count >= _RETURNS_FOR_A_FIT:
            return None
        if begin.date() > self.first - (self.settings.live.history_days - 2) * DAY:
            cause = f"{MarketName(market).perpetual} began in {begin:%B %Y}"
            remedy = "Import older hourly prices with `jumppremia import prices`"
        else:
            cause, remedy = f"the prices begin in {begin:%B %Y}", "Raise history_days"
        return (
            f"{market}: {cause}, so the model is fitted on only {count:,} daily returns before the "
            f"first chain ({first_chain.date()}), where it needs two years or more. {remedy}; or "
            f"run `jumppremia fit --end {begin.date() + _RETURNS_FOR_A_FIT * DAY}`, which gives "
            "premia from that day on"
        )

    def _give_up(self, results: list[Backfilled], error: ExchangeError) -> None:
        for result in results:
            result.stored.faults.append(f"{error}; run it again to resume")
        self._drain(results)

    def _drain(self, results: list[Backfilled]) -> None:
        """The first market's entries, which include those that it shares with the others."""
        drained = steps.drain(self.settings, results[0].market)
        for result in results:
            result.stored.include(drained)
