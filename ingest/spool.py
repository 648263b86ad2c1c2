"""The spool: the exchange's replies, safe on disk before anything reads them.

An entry is one gzipped JSON file. It waits in `pending/` until it is in the store, then moves to
`archive/DATE/`, or to `rejected/` if it cannot be used. No routine step lists the archive.
"""

import gzip
import logging
import os
import secrets
import shutil
import tempfile
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from jumppremia.store.job_log import JobRecord

log = logging.getLogger(__name__)

Series = Literal["prices", "funding", "deliveries"]
Kind = Literal["snapshot", Series, "trades", "job"]

MAINNET = "deribit"
TESTNET = "testnet"

RESERVE_BYTES = 4 << 20
_PIECE_BYTES = 16 << 10
_MAX_HELD_RECORDS = 1000
_STAMP = "%Y%m%dT%H%M%S.%fZ"


class Reply(BaseModel):
    """One reply, with its body as it was sent."""

    method: str
    params: dict[str, str | int]
    received: AwareDatetime
    testnet: bool
    body: str


class Entry(BaseModel):
    kind: Kind
    currency: str | None
    time: AwareDatetime
    replies: list[Reply] = []
    span: tuple[AwareDatetime, AwareDatetime] | None = None
    """Of history: the first and last time asked for."""
    whole: bool = True
    """False if the replies are known to lack part of the span."""
    record: JobRecord | None = None

    @property
    def source(self) -> str:
        return TESTNET if any(reply.testnet for reply in self.replies) else MAINNET


def read_entry(path: Path) -> Entry:
    return Entry.model_validate_json(gzip.decompress(path.read_bytes()))


def is_snapshot(path: Path) -> bool:
    return "_snapshot_" in path.name


def time_of(path: Path) -> datetime | None:
    """When an entry was received, from its name."""
    try:
        return datetime.strptime(path.name.split("_")[0], _STAMP).replace(tzinfo=UTC)
    except ValueError:
        return None


class Spool:
    """Safe to share between threads, and its folder between processes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        self._held: dict[str, bytes] = {}
        self._held_records: deque[tuple[str, bytes]] = deque(maxlen=_MAX_HELD_RECORDS)

    def put(self, entry: Entry) -> None:
        """Write what can be fetched again; raises OSError if the disk refuses."""
        self._write(*_encode(entry))

    def keep(self, entry: Entry) -> Path:
        """Write a snapshot. If the disk refuses, hold it in memory for `flush`."""
        name, content = _encode(entry)
        with self._lock:
            self._held[name] = content
            if error := self.flush():
                log.warning("holding a snapshot in memory, as the spool refuses it: %s", error)
        return self.folder / "pending" / name

    def record(self, record: JobRecord) -> None:
        """Log a job's outcome, which reaches the store the same way as data."""
        entry = Entry(kind="job", currency=record.currency, time=record.time, record=record)
        with self._lock:
            self._held_records.append(_encode(entry))
            self.flush()

    def flush(self) -> OSError | None:
        """Write what is held in memory; returns the error that prevents it, if any."""
        with self._lock:
            try:
                for name, content in list(self._held.items()):
                    self._write_using_reserve(name, content)
                    del self._held[name]
                while self._held_records:
                    self._write(*self._held_records[0])
                    self._held_records.popleft()
            except OSError as error:
                return error
        return None

    def holds_snapshots(self) -> bool:
        with self._lock:
            return bool(self._held)

    def evacuate(self) -> Path | None:
        """Before exit: save any snapshot still in memory in a temporary folder, and name it."""
        with self._lock:
            if self.flush() is None or not self._held:
                return None
            refuge = Spool(Path(tempfile.mkdtemp(prefix="jumppremia-spool-")))
            for name, content in self._held.items():
                refuge._write(name, content)
            return refuge.folder / "pending"

    def supersede(self, old: Path, entry: Entry) -> None:
        """Keep a fuller version of a snapshot, and only then drop the old one."""
        with self._lock:
            if self.keep(entry).name not in self._held:
                old.unlink(missing_ok=True)
            self._held.pop(old.name, None)

    def refill_reserve(self) -> None:
        """Set disk space aside, which only snapshots may use when the disk is full."""
        reserve = self.folder / "reserve"
        with self._lock, suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            is_short = not reserve.exists() or reserve.stat().st_size < RESERVE_BYTES
            if is_short and shutil.disk_usage(self.folder).free > 2 * RESERVE_BYTES:
                # Random, so that a compressing file system really sets the space aside.
                # In pieces, as each thread's allocator would hold on to a large block.
                with reserve.open("wb") as file:
                    for _ in range(RESERVE_BYTES // _PIECE_BYTES):
                        file.write(secrets.token_bytes(_PIECE_BYTES))

    def pending(self, currency: str = "*", kind: str = "*") -> list[Path]:
        return sorted((self.folder / "pending").glob(f"*_{currency}_{kind}_*.json.gz"))

    def rejected(self) -> list[Path]:
        return sorted((self.folder / "rejected").glob("*.json.gz"))

    def everything(self) -> list[Path]:
        """All entries ever written, in the order received."""
        return sorted(self.folder.rglob("*.json.gz"), key=lambda path: path.name)

    def capture_times(self, currency: str, day: date) -> list[datetime]:
        """When the snapshots of that UTC date were received."""
        pattern = f"{day:%Y%m%d}T*_{currency}_snapshot_*.json.gz"
        with self._lock:
            paths = [Path(name) for name in self._held if Path(name).match(pattern)]
        # In the order in which entries move, so that one on its way is not overlooked.
        for folder in (self.folder / "pending", self._archive_of(day)):
            paths += folder.glob(pattern)
        return sorted({time for path in paths if (time := time_of(path))})

    def archive(self, path: Path, entry: Entry) -> None:
        _move(path, self._archive_of(entry.time.date()))

    def reject(self, path: Path) -> None:
        with self._lock:
            self._held.pop(path.name, None)
        _move(path, self.folder / "rejected")

    def _archive_of(self, day: date) -> Path:
        return self.folder / "archive" / day.isoformat()

    def _write_using_reserve(self, name: str, content: bytes) -> None:
        try:
            self._write(name, content)
        except OSError:
            with suppress(FileNotFoundError):
                reserve = self.folder / "reserve"
                os.truncate(reserve, max(0, reserve.stat().st_size - len(content) - _PIECE_BYTES))
            self._write(name, content)

    def _write(self, name: str, content: bytes) -> None:
        folder = self.folder / "pending"
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"{name}.draft"
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(folder)


def _encode(entry: Entry) -> tuple[str, bytes]:
    name = f"{entry.time:{_STAMP}}_{entry.currency or 'all'}_{entry.kind}_{secrets.token_hex(4)}"
    return f"{name}.json.gz", gzip.compress(entry.model_dump_json().encode(), compresslevel=6)


def _move(path: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # Another process may have moved or superseded it.
    with suppress(FileNotFoundError):
        path.replace(folder / path.name)


def _sync_folder(folder: Path) -> None:
    """Make a rename durable, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
