"""History from Deribit. It asks only for what the store lacks, so a second run resumes."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import groupby

import pandas as pd

from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.engine.times import DAY, HOUR, at_hour
from jumppremia.ingest.clock import system_clock
from jumppremia.ingest.deribit.client import Client, ExchangeError, RefusedError
from jumppremia.ingest.deribit.history import History
from jumppremia.ingest.drain import Drained
from jumppremia.ingest.spool import Series
from jumppremia.ingest.trade_smiles import rebuild_smiles
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.coverage import Gap, absent_times, snapshot_times, trade_windows
from jumppremia.store.job_log import JobRecord
from jumppremia.store.market_writes import FROM_TRADES

TRADE_DAYS = 365
_FIRST_TRADING_DAY = date(2016, 6, 1)
_DAYS_PER_BATCH = 20


@dataclass(frozen=True, slots=True)
class Backfilled:
    record: JobRecord
    gaps: list[Gap]


def backfill(
    settings: Settings, start: date | None, end: date | None, *, trades: bool
) -> Iterator[Backfilled]:
    """Each currency's result in turn. One's failure does not stop the others."""
    today = system_clock().date()
    last = min(end or today, today)
    if last < max(start or last, _FIRST_TRADING_DAY):
        raise InputError(f"Deribit has no history before {_FIRST_TRADING_DAY} or after today")
    first = start or last - (TRADE_DAYS if trades else settings.live.history_days) * DAY
    for currency in settings.live.currencies:
        result = _Backfill(settings, currency, max(first, _FIRST_TRADING_DAY), last).run(trades)
        steps.spool_of(settings).record(result.record)
        yield result
    steps.publish(settings)


@dataclass
class _Backfill:
    settings: Settings
    currency: str
    first: date
    last: date
    now: datetime = field(default_factory=system_clock)
    stored: Drained = field(default_factory=Drained)
    gaps: list[Gap] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)

    def run(self, trades: bool) -> Backfilled:
        started = time.monotonic()
        self._drain()
        # The fit under P needs prices from before the first chain.
        lead_in = self.settings.live.history_days * DAY * trades
        try:
            self._series("prices", max(self.first - lead_in, _FIRST_TRADING_DAY))
            self._series("funding", self.first)
            self._series("deliveries", self.first)
            if trades:
                self._smiles()
        except ExchangeError as error:
            self.stored.faults.append(f"{error}; run it again to resume")
        self._drain()
        notes = [self.stored.summary(self.currency), *self.shortfalls[:5], *self.stored.faults[:3]]
        record = JobRecord(
            system_clock(),
            "backfill",
            self.currency,
            "failed" if self.stored.faults else "incomplete" if self.shortfalls else "ok",
            "; ".join(notes),
            time.monotonic() - started,
        )
        return Backfilled(record, self.gaps)

    def _series(self, series: Series, first: date) -> None:
        # A day's funding periods end an hour after its prices.
        shift = HOUR * (series == "funding")
        last = min(at_hour(self.last, 23) + shift, self.now)
        times = steps.times_of(series, at_hour(first) + shift, last)

        def lacking() -> list[datetime]:
            with steps.opened(self.settings) as store:
                return absent_times(store, self.currency, series, times)

        wanted = lacking()
        try:
            with progress(f"{self.currency} {series}", len(wanted)) as advance:
                client, spool = Client(self.settings.live), steps.spool_of(self.settings)
                if not History(client, spool, self.currency, advance).fetch(series, wanted):
                    self.shortfalls.append(f"the exchange repeats a page of {series}")
        except RefusedError as error:
            self.shortfalls.append(str(error))
        self._drain()
        absent = lacking()
        if absent and len(absent) == len(times):
            self.shortfalls.append(f"no {series} at all")
        self._note_gaps(series, absent, DAY if series == "deliveries" else HOUR)

    def _smiles(self) -> None:
        hour, window = self.settings.snapshot_hour, self.settings.trades.window_hours * HOUR
        with steps.opened(self.settings) as store:
            fetched = trade_windows(store, self.currency)
            chains = snapshot_times(store, self.currency)
        quoted = {when.date() for when, source in chains if source != FROM_TRADES}
        days = pd.date_range(self.first, self.last).date
        slots = [at_hour(day, hour) for day in days if day not in quoted]
        slots = [slot for slot in slots if slot <= self.now]

        client, spool = Client(self.settings.live, history=True), steps.spool_of(self.settings)
        with progress(f"{self.currency} trades", len(slots)) as advance:
            history = History(client, spool, self.currency)
            for offset in range(0, len(slots), _DAYS_PER_BATCH):
                batch = slots[offset : offset + _DAYS_PER_BATCH]
                for slot in batch:
                    period = slot - window, slot
                    if period not in fetched and not history.fetch_trades(*period):
                        self.shortfalls.append(f"the trades of {slot:%Y-%m-%d} could not be paged")
                    advance(1)
                self._drain()
                self._rebuild(batch[0].date(), batch[-1].date())
        with steps.opened(self.settings) as store:
            midnights = pd.DatetimeIndex([at_hour(slot.date()) for slot in slots])
            self._note_gaps(
                "snapshots", absent_times(store, self.currency, "snapshots", midnights), DAY
            )

    def _rebuild(self, first: date, last: date) -> None:
        hour, trades = self.settings.snapshot_hour, self.settings.trades
        with steps.opened(self.settings) as store:
            self.stored.added[self.currency, "smiles"] += rebuild_smiles(
                store, self.currency, first, last, hour=hour, settings=trades
            )

    def _drain(self) -> None:
        drained = steps.drain(self.settings, self.currency)
        self.stored.added += drained.added
        self.stored.faults += drained.faults

    def _note_gaps(self, series: str, absent: list[datetime], step: timedelta) -> None:
        for _, run in groupby(enumerate(absent), key=lambda pair: pair[1] - pair[0] * step):
            times = [when for _, when in run]
            self.gaps.append(Gap(self.currency, series, times[0], times[-1], len(times)))
