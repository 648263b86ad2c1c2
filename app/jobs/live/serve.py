"""The long-running service: wires the duties to the scheduler."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from jumppremia.console import log
from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.clock import Clock, system_clock
from jumppremia.ingest.scheduler import Job, Scheduler
from jumppremia.ingest.webhook import FailureAlerts
from jumppremia.jobs.live import duties, steps
from jumppremia.jobs.live.snapshot import rescue_held_snapshots
from jumppremia.jobs.live.worker import Worker
from jumppremia.settings import Settings
from jumppremia.store.job_log import JobRecord


def serve(settings: Settings, stop: threading.Event, clock: Clock = system_clock) -> None:
    """Run until `stop` is set."""
    live, spool = settings.live, steps.spool_of(settings)
    context = duties.Context(settings, spool, Worker(live.job_minutes), clock, stop)
    jobs = _duties(context)
    alerts = FailureAlerts(live.webhook, live.timeout_seconds) if live.webhook else None

    def on_record(record: JobRecord, job: Job) -> None:
        spool.record(record)
        if alerts and not isinstance(job, FailureAlerts | duties.Signal):
            alerts.notice(record)
        report = log.warning if record.outcome in ("failed", "incomplete", "late") else log.info
        report("%s %s", f"{record.time:%Y-%m-%dT%H:%M:%SZ}", record)

    scheduler = Scheduler(
        [*jobs, alerts] if alerts else jobs, on_record, clock, live.heartbeat_seconds, stop
    )
    with _only_instance(settings):
        currencies = " ".join(live.currencies)
        log.info(
            "capturing %s from %s each day at %02d:00 UTC, into %s",
            *(currencies, live.address(), settings.snapshot_hour, settings.db),
        )
        spool.record(JobRecord(clock(), "serve", None, "started", currencies))
        try:
            scheduler.run(on_stop=context.worker.close)
            spool.record(JobRecord(clock(), "serve", None, "stopped", currencies))
        finally:
            rescue_held_snapshots(spool)
    log.info("stopped")


def _duties(context: duties.Context) -> list[Job]:
    jobs: list[Job] = [duties.Flush(context)]
    updates = []
    for currency in context.settings.live.currencies:
        capture, announce = duties.Capture(context, currency), duties.Signal(context, currency)
        updates.append(duties.Update(context, capture, announce))
        jobs += [capture, announce]
    return [*jobs, *updates, duties.Publish(context, updates), duties.Report(context, updates)]


@contextmanager
def _only_instance(settings: Settings) -> Iterator[None]:
    try:
        # `status` takes the lock for an instant, to see whether it is held.
        lock = FileLock(steps.lock_path(settings)).acquire(timeout=1)
    except Timeout as error:
        raise JumppremiaError(f"another `serve` is already running on {settings.db}") from error
    with lock:
        yield
