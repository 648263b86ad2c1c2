"""Runs jobs with APScheduler, each in a thread of its own.

A job says for itself whether it is due, from the clock and from what has been done. APScheduler
asks it on every full hour, on a short heartbeat and after any other job, so a restart, a suspended
host and a jump of the clock all come to the same thing: whatever is due runs at once.
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.cron import CronTrigger

from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.clock import Clock
from jumppremia.store.job_log import JobRecord, Outcome

log = logging.getLogger(__name__)

Result = tuple[Outcome, str]

_STOP_POLL_SECONDS = 0.2


class Job(ABC):
    name: str
    currency: str | None = None
    max_pause = 60
    """Heartbeats between attempts, at most, while it keeps failing."""

    def __init__(self) -> None:
        self.failures = 0
        self.running = False
        self.paused_until = 0.0

    @abstractmethod
    def is_due(self, now: datetime) -> bool: ...

    @abstractmethod
    def run(self, now: datetime) -> Result | dict[str, Result] | None:
        """Raise to be tried again. Returns what to record, if anything; or that by market."""

    def concerns(self) -> Sequence[str | None]:
        """The markets under which a failure is recorded."""
        return [self.currency]

    def is_paused(self) -> bool:
        return time.monotonic() < self.paused_until

    def is_busy(self, now: datetime) -> bool:
        """At work or about to be, and worth waiting for: it has not just failed."""
        return not self.failures and (self.running or self.is_due(now))


def describe_failure(error: BaseException) -> str:
    """An expected error's own words. Any other is logged with its traceback."""
    text = str(error)
    if not isinstance(error, JumppremiaError | OSError):
        log.error("unexpected error", exc_info=error)
        text = f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode()[:2000]


class _Beats(BaseTrigger):  # type: ignore[misc]
    """Every full hour, and a heartbeat in between.

    It counts from now: after a long suspension, APScheduler would first list each missed beat.
    """

    def __init__(self, heartbeat: float) -> None:
        self._heartbeat = timedelta(seconds=heartbeat)
        # A trigger follows the host's zone unless it is given one.
        self._hours = CronTrigger(minute=0, timezone=UTC)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        hour: datetime = self._hours.get_next_fire_time(None, now + timedelta.resolution)
        return min(hour, now + self._heartbeat)


class Scheduler:
    def __init__(
        self,
        jobs: Sequence[Job],
        on_record: Callable[[JobRecord, Job], None],
        clock: Clock,
        heartbeat: float,
        stop: threading.Event,
    ) -> None:
        self._on_record = on_record
        self._clock = clock
        self._heartbeat = heartbeat
        self._stop = stop
        self._job_ended = threading.Event()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(len(jobs))},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )
        for job in jobs:
            self._scheduler.add_job(self._attend, _Beats(heartbeat), [job])

    def run(self, on_stop: Callable[[], None]) -> None:
        """Until `stop` is set; then calls `on_stop`, and waits for the jobs under way."""
        # It warns at every heartbeat that a long job is still running.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler.start()
        try:
            self._ask_now()
            # Not stop.wait(): a signal handler sets it, and would need the lock that waiting takes.
            while not self._stop.is_set():
                if self._job_ended.wait(min(self._heartbeat, _STOP_POLL_SECONDS)):
                    self._job_ended.clear()
                    self._ask_now()
                # After the host's clock jumps back, APScheduler would wait for it to catch up.
                self._ask_now(planned_after=timedelta(seconds=2 * self._heartbeat))
        finally:
            self._stop.set()
            on_stop()
            self._scheduler.shutdown()

    def _ask_now(self, planned_after: timedelta = timedelta()) -> None:
        now = datetime.now(UTC)
        for planned in self._scheduler.get_jobs():
            if planned.next_run_time > now + planned_after:
                planned.modify(next_run_time=now)

    def _attend(self, job: Job) -> None:
        if self._stop.is_set() or job.is_paused():
            return
        started, now = time.monotonic(), self._clock()
        try:
            if not job.is_due(now):
                return
            job.running = True
            result = job.run(now)
            job.failures, job.paused_until = 0, 0.0
        except Exception as error:
            if self._stop.is_set():
                return
            result = "failed", describe_failure(error)
            pause = min(2 ** min(job.failures, 16), job.max_pause)
            job.paused_until = time.monotonic() + pause * self._heartbeat
            job.failures += 1
        finally:
            job.running = False
        if result:
            seconds = time.monotonic() - started
            results = result if isinstance(result, dict) else dict.fromkeys(job.concerns(), result)
            for market, (outcome, detail) in results.items():
                record = JobRecord(self._clock(), job.name, market, outcome, detail, seconds)
                self._on_record(record, job)
            self._job_ended.set()
