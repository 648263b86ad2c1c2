"""Whether live capture is working, and what the store covers."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from jumppremia.engine.times import DAY, HOUR, at_hour
from jumppremia.ingest.spool import MAINNET, TESTNET, Spool, read_entry, time_of
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.connection import Store, open_results, open_store
from jumppremia.store.coverage import (
    Coverage,
    Gap,
    read_coverage,
    read_gaps,
    snapshot_times,
)
from jumppremia.store.database import (
    FIRST_STEPS,
    StoreError,
    StoreLockedError,
    require_store,
    results_path,
)
from jumppremia.store.job_log import JobRecord, latest_job_records

Chains = dict[str, list[datetime]]

_MAX_PRICE_AGE = 3 * HOUR
_LOCK_WAIT_SECONDS = 2


@dataclass(frozen=True, slots=True)
class Slot:
    currency: str
    date: date
    state: Literal["early", "late", "missed"]
    snapshot_time: datetime | None


@dataclass
class Health:
    time: datetime
    store: Path
    serving: bool | None
    """None if this user may not look."""
    store_locked: bool = False
    problems: list[str] = field(default_factory=list)
    """Any of these makes it unhealthy."""
    coverage: list[Coverage] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    slots: list[Slot] = field(default_factory=list)
    """Those not captured on time."""
    last_jobs: list[JobRecord] = field(default_factory=list)
    last_errors: list[JobRecord] = field(default_factory=list)
    spool_pending: int = 0
    spool_rejected: int = 0


def check_health(settings: Settings, wanted: list[str] | None, now: datetime) -> Health:
    spool = steps.spool_of(settings)
    if not spool.pending():
        require_store(settings.db)
    health = Health(now, settings.db, _is_serving(settings))
    records, chains = _read_store(settings, health)
    records = sorted([*records, *_waiting_records(spool)], key=lambda record: record.time)
    service = next((record for record in reversed(records) if record.job == "serve"), None)
    if wanted:
        watched = [name.upper() for name in wanted]
    elif service:
        watched = service.detail.split()
    else:
        watched = list(chains)

    _check_spool(settings, spool, health)
    _check_jobs(records, {*watched, None} if wanted or service else None, health)
    if service and service.outcome == "started" and health.serving is False:
        health.problems.append("serve is not running, and did not shut down cleanly")
    for currency in watched:
        waiting = [time for path in spool.pending(currency, "snapshot") if (time := time_of(path))]
        times = sorted([*chains.get(currency, []), *waiting])
        _check_slots(settings, currency, times, health)
        if health.serving:
            _check_prices(currency, health)
    return health


def _is_serving(settings: Settings) -> bool | None:
    path = steps.lock_path(settings)
    try:
        if path.exists():
            with FileLock(path, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:
        return None
    return False


def _read_store(settings: Settings, health: Health) -> tuple[list[JobRecord], Chains]:
    """Job records and live chains: from the store, or while it is locked from its results."""
    try:
        try:
            with open_store(settings.db, read_only=True, wait=_LOCK_WAIT_SECONDS) as store:
                return _read(store, health)
        except StoreLockedError:
            health.store_locked = True
            if not results_path(settings.db).exists():
                raise
            with open_results(settings.db) as copy:
                return _read(copy, health)
    except StoreError as error:
        health.problems.append(str(error))
        return [], {}


def _read(store: Store, health: Health) -> tuple[list[JobRecord], Chains]:
    health.coverage, health.gaps = read_coverage(store), read_gaps(store)
    if not health.coverage:
        health.problems.append(f"the store is empty; {FIRST_STEPS}")
    chains: Chains = {}
    for currency in sorted({row.currency for row in health.coverage}):
        for time, source in snapshot_times(store, currency):
            if source in (MAINNET, TESTNET):
                chains.setdefault(currency, []).append(time)
    return latest_job_records(store), chains


def _waiting_records(spool: Spool) -> list[JobRecord]:
    records = []
    for path in spool.pending(kind="job"):
        # It may be stored while we look, and a damaged one is the drain's to report.
        with suppress(Exception):
            records.append(read_entry(path).record)
    return [record for record in records if record]


def _check_spool(settings: Settings, spool: Spool, health: Health) -> None:
    replies = set(spool.pending()) - set(spool.pending(kind="job"))
    health.spool_pending, health.spool_rejected = len(replies), len(spool.rejected())
    oldest = min(filter(None, map(time_of, replies)), default=health.time)
    if health.time - oldest > timedelta(minutes=settings.live.late_minutes):
        health.problems.append(
            f"replies have waited in the spool since {oldest:%Y-%m-%d %H:%M} UTC"
        )


def _check_jobs(records: list[JobRecord], watched: set[str | None] | None, health: Health) -> None:
    errors = [record for record in records if record.outcome in ("failed", "incomplete")]
    health.last_jobs = list({(r.job, r.currency): r for r in records}.values())
    health.last_errors = list({(r.job, r.currency): r for r in errors}.values())
    health.problems += [
        str(record)
        for record in health.last_jobs
        if record in health.last_errors
        and health.time - record.time < DAY
        and (watched is None or record.currency in watched)
    ]


def _check_slots(settings: Settings, currency: str, times: list[datetime], health: Health) -> None:
    if not times:
        health.problems.append(f"{currency} has no snapshot from the exchange yet")
        return
    grace = timedelta(minutes=settings.live.late_minutes)
    last_due = (health.time - grace - settings.snapshot_hour * HOUR).date()
    if times[-1] < at_hour(last_due, settings.snapshot_hour) - grace:
        health.problems.append(f"{currency} missed the slot of {last_due}")

    by_day: dict[date, list[datetime]] = {}
    for time in times:
        by_day.setdefault(time.date(), []).append(time)
    day = times[0].date()
    while day <= last_due:
        slot = at_hour(day, settings.snapshot_hour)
        nearest = min(by_day.get(day, []), key=lambda time: abs(time - slot), default=None)
        if nearest is None:
            health.slots.append(Slot(currency, day, "missed", None))
        elif abs(nearest - slot) > grace:
            health.slots.append(Slot(currency, day, "late" if nearest > slot else "early", nearest))
        day += DAY


def _check_prices(currency: str, health: Health) -> None:
    for row in health.coverage:
        is_hourly = row.currency == currency and row.series in ("prices", "funding")
        if is_hourly and health.time - row.last_time > _MAX_PRICE_AGE:
            health.problems.append(
                f"{currency} has no {row.series} after {row.last_time:%Y-%m-%d %H:%M} UTC"
            )
