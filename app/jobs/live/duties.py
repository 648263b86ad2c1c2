"""What `serve` does, and when each part is due."""

import threading
import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from jumppremia.engine.errors import JumppremiaError
from jumppremia.engine.times import DAY, at_hour
from jumppremia.ingest.clock import Clock
from jumppremia.ingest.deribit.capture import capture
from jumppremia.ingest.deribit.client import Client, ExchangeError, RefusedError
from jumppremia.ingest.deribit.history import History
from jumppremia.ingest.drain import raise_faults
from jumppremia.ingest.scheduler import Job, Result
from jumppremia.ingest.spool import Spool
from jumppremia.ingest.webhook import post
from jumppremia.jobs.live import steps
from jumppremia.jobs.live.worker import Worker
from jumppremia.settings import Settings
from jumppremia.store.live_signals import LiveSignals

# An hour's candle appears with its first trade.
_CANDLE_DELAY = timedelta(minutes=2)
_RECAPTURE_HEARTBEATS = 60


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    spool: Spool
    worker: Worker
    clock: Clock
    stop: threading.Event

    def client(self) -> Client:
        return Client(self.settings.live, self.clock, self.stop)


class Capture(Job):
    """Due from the slot until the day's snapshot is in the spool. Never touches the store."""

    name = "capture"
    currency: str
    max_pause = 12

    def __init__(self, context: Context, currency: str) -> None:
        super().__init__()
        self.currency = currency
        self.captures = 0
        self._context = context
        self._client = context.client()
        self._last: tuple[date, bool] | None = None
        self._not_again_until = 0.0

    def is_due(self, now: datetime) -> bool:
        slot = self._slot(now)
        # If the store rejects what was just captured, try again later, not in a tight loop.
        if self._last == (now.date(), now < slot) and time.monotonic() < self._not_again_until:
            return False
        today = self._context.spool.capture_times(self.currency, now.date())
        if now >= slot:
            # One stamped later than now was taken while the host's clock was wrong.
            return not any(slot <= captured <= now for captured in today)
        # A new user, or one back after an outage, need not wait for the slot.
        return not today and not self._context.spool.capture_times(self.currency, now.date() - DAY)

    def run(self, now: datetime) -> Result:
        live = self._context.settings.live
        captured, summary = capture(self._client, self._context.spool, self.currency)
        delay = captured - self._slot(captured)
        self.captures += 1
        self._last = captured.date(), delay < timedelta()
        self._not_again_until = time.monotonic() + _RECAPTURE_HEARTBEATS * live.heartbeat_seconds
        if delay < timedelta():
            return "early", f"{summary}, ahead of the day's slot"
        if delay > timedelta(minutes=live.late_minutes):
            return "late", f"{summary}, {delay // timedelta(minutes=1)} minutes after the slot"
        return "ok", summary

    def _slot(self, now: datetime) -> datetime:
        return at_hour(now.date(), self._context.settings.snapshot_hour)


class Flush(Job):
    """Writes out the snapshots that a full disk left in memory."""

    name = "spool"
    max_pause = 12

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._spool = context.spool

    def is_due(self, now: datetime) -> bool:
        return self._spool.holds_snapshots() or self.failures > 0

    def run(self, now: datetime) -> Result:
        error = self._spool.flush()
        if self._spool.holds_snapshots():
            raise JumppremiaError(f"a snapshot is held in memory only: {error}")
        return "ok", "the snapshots held in memory are on disk"


class Signal(Job):
    """Calls the webhook when the set of active strategies is not the one it last sent."""

    name = "signal"

    def __init__(self, context: Context, currency: str) -> None:
        super().__init__()
        self.currency = currency
        self._live = context.settings.live
        self._newest: LiveSignals | None = None
        self._announced: str | None = None

    def offer(self, updated: steps.Updated) -> None:
        self._announced = self._announced or updated.announced or _listed([])
        self._newest = updated.signals

    def is_due(self, now: datetime) -> bool:
        return self._newest is not None and _listed(self._newest.active) != self._announced

    def run(self, now: datetime) -> Result | None:
        if (signals := self._newest) is None:
            return None
        listed = _listed(signals.active)
        if self._live.webhook:
            event = {
                "event": "signal",
                "text": f"jumppremia: {self.currency} {signals.snapshot_time:%Y-%m-%d} {listed}",
                "time": signals.snapshot_time,
                "currency": self.currency,
                "source": signals.source,
                "gamma_up": signals.gamma_up,
                "gamma_down": signals.gamma_down,
                "active": signals.active,
            }
            post(self._live.webhook, event, self._live.timeout_seconds)
        self._announced = listed
        return "ok", listed


def _listed(active: list[str]) -> str:
    return f"signals on: {', '.join(active) or 'none'}"


class Update(Job):
    """Each hour and after each snapshot: collect what the store lacks, and compute."""

    name = "update"
    currency: str

    def __init__(self, context: Context, capturing: Capture, signal: Signal) -> None:
        super().__init__()
        self.currency = capturing.currency
        self.report_is_stale = False
        self._context = context
        self._capture = capturing
        self._signal = signal
        self._history = History(context.client(), context.spool, self.currency)
        self._hour_done: datetime | None = None
        self._day_swept: date | None = None
        self._captures_tried = 0
        self._has_news = True

    def is_paused(self) -> bool:
        return super().is_paused() and not self._has_new_capture()

    def is_due(self, now: datetime) -> bool:
        return self._has_work(now) and not self._capture.is_busy(now)

    def is_busy(self, now: datetime) -> bool:
        return not self.failures and (self.running or self._has_work(now))

    def _has_work(self, now: datetime) -> bool:
        return self._hour_done != _hour_of(now) or self._snapshot_waits()

    def run(self, now: datetime) -> Result | None:
        settings, worker = self._context.settings, self._context.worker
        hour, self._hour_done = _hour_of(now), None
        self._has_news |= self._snapshot_waits()
        self._captures_tried = self._capture.captures
        sweep = self._day_swept != now.date()
        drained, wanted = worker.call(steps.plan, settings, self.currency, now, sweep=sweep)
        failures, shortfalls = self._collect(wanted)
        # Even if a strategy is about to fail, there is a new premium to show.
        self.report_is_stale |= self._has_news and not self.failures
        # The slot's price ends the day's return, so a calibration without it would be revised.
        may_wait = now - hour < _CANDLE_DELAY and not failures and not drained.faults
        updated = worker.call(steps.update, settings, self.currency, hour, may_wait=may_wait)
        if updated is None:
            return None
        if "prices" not in failures:
            self._signal.offer(updated)
        raise_faults([*drained.faults, *failures.values(), *updated.drained.faults])

        self.report_is_stale |= self._has_news
        self._has_news = False
        self._hour_done, self._day_swept = hour, now.date()
        drained.added += updated.drained.added
        if not updated.has_price:
            shortfalls.append(f"no price for {hour:%Y-%m-%d %H:%M} UTC")
        summary = "; ".join([drained.summary(self.currency), *shortfalls])
        return "incomplete" if shortfalls else "ok", summary

    def _collect(self, wanted: steps.Wanted) -> tuple[dict[str, str], list[str]]:
        """Fetch each series whatever befalls the others. Failures are worth a retry."""
        failures: dict[str, str] = {}
        shortfalls = []
        for series, times in wanted.items():
            try:
                if not self._history.fetch(series, times):
                    shortfalls.append(f"the exchange repeats a page of {series}")
            except RefusedError as error:
                shortfalls.append(str(error))
            except (ExchangeError, OSError) as error:
                failures[series] = str(error)
        return failures, shortfalls

    def _snapshot_waits(self) -> bool:
        return self._has_new_capture() or bool(
            self._context.spool.pending(self.currency, "snapshot")
        )

    def _has_new_capture(self) -> bool:
        return self._captures_tried != self._capture.captures


def _hour_of(now: datetime) -> datetime:
    return at_hour(now.date(), now.hour)


class Report(Job):
    """After each new snapshot, once no premium is waiting for the worker."""

    name = "report"

    def __init__(self, context: Context, updates: list[Update]) -> None:
        super().__init__()
        self._context = context
        self._updates = updates
        self._is_stale = False

    def is_due(self, now: datetime) -> bool:
        if any(update.is_busy(now) for update in self._updates):
            return False
        return self._is_stale or any(update.report_is_stale for update in self._updates)

    def run(self, now: datetime) -> Result | None:
        self._is_stale = True
        for update in self._updates:
            update.report_is_stale = False
        page = self._context.worker.call(steps.report, self._context.settings)
        self._is_stale = False
        return ("ok", str(page)) if page else None


class Publish(Job):
    """After any other job: store its record, and refresh the copy that notebooks read."""

    name = "publish"

    def __init__(self, context: Context, updates: list[Update]) -> None:
        super().__init__()
        self._context = context
        self._updates = updates

    def is_due(self, now: datetime) -> bool:
        if any(update.is_busy(now) for update in self._updates):
            return False
        return bool(self.failures or self._context.spool.pending(kind="job"))

    def run(self, now: datetime) -> Result | None:
        settings = self._context.settings
        drained = self._context.worker.call(steps.publish, settings, settings.live.currencies)
        raise_faults(drained.faults)
        # Recording every success would make this job due for ever.
        return ("ok", "working again") if self.failures else None
