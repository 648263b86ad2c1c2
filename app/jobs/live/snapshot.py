"""One capture now."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from jumppremia.console import log
from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.clock import system_clock
from jumppremia.ingest.deribit.capture import capture
from jumppremia.ingest.deribit.client import Client
from jumppremia.ingest.drain import Drained
from jumppremia.ingest.scheduler import describe_failure
from jumppremia.ingest.spool import Spool
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.database import StoreError, StoreLockedError
from jumppremia.store.job_log import JobRecord, Outcome


def take_snapshots(settings: Settings) -> list[JobRecord]:
    """Capture all currencies at once, then store them if the store is free."""
    spool, stop = steps.spool_of(settings), threading.Event()
    currencies = settings.live.currencies
    try:
        with ThreadPoolExecutor(len(currencies)) as threads:
            try:
                records = list(
                    threads.map(lambda c: _capture(settings, spool, c, stop), currencies)
                )
            finally:
                stop.set()
        deadline = time.monotonic() + settings.live.retry_seconds
        while spool.flush() and spool.holds_snapshots() and time.monotonic() < deadline:
            time.sleep(settings.live.heartbeat_seconds / 5)
    finally:
        rescue_held_snapshots(spool)
    try:
        drained = steps.publish(settings)
    except StoreLockedError:
        log.warning("%s is in use, so the replies wait in %s", settings.db, spool.folder)
        return records
    except StoreError as error:
        raise StoreError(f"{error} (the replies are safe in {spool.folder})") from error
    for fault in drained.faults:
        log.warning("%s", fault)
    return [_checked(record, drained, spool) for record in records]


def rescue_held_snapshots(spool: Spool) -> None:
    if refuge := spool.evacuate():
        raise JumppremiaError(
            f"cannot write to {spool.folder}. The snapshots are in {refuge}: once there is room, "
            f"move them to {spool.folder / 'pending'}"
        )


def _capture(settings: Settings, spool: Spool, currency: str, stop: threading.Event) -> JobRecord:
    started = time.monotonic()
    outcome: Outcome
    try:
        outcome, detail = "ok", capture(Client(settings.live, stop=stop), spool, currency)[1]
    except Exception as error:
        outcome, detail = "failed", describe_failure(error)
    seconds = time.monotonic() - started
    record = JobRecord(system_clock(), "capture", currency, outcome, detail, seconds)
    spool.record(record)
    return record


def _checked(record: JobRecord, drained: Drained, spool: Spool) -> JobRecord:
    """The record of a capture, or a failure if the store did not take it."""
    refusals = [fault for fault in drained.faults if f"_{record.currency}_snapshot_" in fault]
    if record.outcome != "ok" or not refusals or (record.currency, "quotes") in drained.added:
        return record
    failure = JobRecord(system_clock(), record.job, record.currency, "failed", refusals[-1])
    spool.record(failure)
    return failure
