"""The long-running service: wires its jobs to the scheduler."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from jumppremia.console import log
from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.clock import Clock, system_clock
from jumppremia.ingest.entries import parse_name
from jumppremia.ingest.scheduler import Job, Scheduler
from jumppremia.ingest.webhook import FailureAlerts
from jumppremia.jobs.live import steps
from jumppremia.jobs.live.announcing import Announce
from jumppremia.jobs.live.capturing import Capture, Flush
from jumppremia.jobs.live.context import Context
from jumppremia.jobs.live.publishing import Publish, WriteReport
from jumppremia.jobs.live.snapshot import rescue_held_snapshots
from jumppremia.jobs.live.updating import Restore, Update
from jumppremia.jobs.live.worker import Worker
from jumppremia.settings import Settings
from jumppremia.store.job_log import JobRecord


def serve(settings: Settings, stop: threading.Event, clock: Clock = system_clock) -> None:
    """Run until `stop` is set."""
    live, spool = settings.live, steps.spool_of(settings)
    context = Context(settings, spool, Worker(live.job_minutes), clock, stop)
    captures = [Capture(context, markets) for markets in live.by_settlement()]
    jobs = _jobs(context, captures)
    steps.require_writable_paths(settings)
    is_first_start = not settings.db.exists() and not spool.archived()
    refusals: list[str] = []
    alerts = FailureAlerts(live.webhook, live.timeout_seconds) if live.webhook else None

    def on_record(record: JobRecord, job: Job) -> None:
        spool.record(record)
        if alerts and not isinstance(job, FailureAlerts | Announce):
            alerts.notice(record)
        report = log.warning if record.is_error or record.outcome == "late" else log.info
        report("%s %s", f"{record.time:%Y-%m-%dT%H:%M:%SZ}", record)
        # A mistyped name. Later on, a market may be missing from a reply for a moment.
        unlisted = [reason for capture in captures for reason in capture.unlisted.values()]
        if len(unlisted) == len(live.currencies) and not _has_served(context):
            refusals[:] = unlisted
            stop.set()

    scheduler = Scheduler(
        [*jobs, alerts] if alerts else jobs, on_record, clock, live.heartbeat_seconds, stop
    )
    with _only_instance(settings):
        currencies = " ".join(live.currencies)
        log.info(
            "capturing %s from %s each day at %02d:00 UTC, into %s",
            *(currencies, live.address(), settings.snapshot_hour, settings.db),
        )
        if is_first_start:
            log.info("first start: a snapshot now, then the price history, then the first premia")
        spool.record(JobRecord(clock(), "serve", None, "started", currencies))
        try:
            scheduler.run(on_stop=context.worker.close)
            spool.record(JobRecord(clock(), "serve", None, "stopped", currencies))
        finally:
            rescue_held_snapshots(spool)
    if refusals:
        raise JumppremiaError("; ".join(refusals))
    log.info("stopped")


def _jobs(context: Context, captures: list[Capture]) -> list[Job]:
    replay = Restore(context)
    jobs: list[Job] = [Flush(context), *captures, replay]
    updates = []
    for capture in captures:
        for market in capture.markets:
            jobs.append(signal := Announce(context, capture, market))
            updates.append(Update(context, replay, capture, signal))
    return [*jobs, *updates, Publish(context, updates), WriteReport(context, updates)]


def _has_served(context: Context) -> bool:
    """Whether the exchange has ever sent prices for any of the markets asked for."""
    names = [parse_name(path) for path in context.spool.archived() + context.spool.pending()]
    markets = context.settings.live.currencies
    return any(name.kind == "prices" and name.currency in markets for name in names)


@contextmanager
def _only_instance(settings: Settings) -> Iterator[None]:
    try:
        # `status` takes the lock for an instant, to see whether it is held.
        lock = FileLock(steps.lock_path(settings)).acquire(timeout=1)
    except Timeout as error:
        raise JumppremiaError(f"another `serve` is already running on {settings.db}") from error
    with lock:
        yield
