"""Copies the store and the spool, also while `serve` runs."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from jumppremia.console import log
from jumppremia.engine.errors import InputError
from jumppremia.ingest.spool import Spool
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.connection import open_store
from jumppremia.store.database import StoreLockedError, require_store
from jumppremia.store.paths import check_store_path, require_writable


def back_up(settings: Settings, place: Path, *, replace: bool) -> tuple[Path, Path | None]:
    """Returns the copy of the store, and of the spool if there is one.

    `place` is a folder, or the copy's own name if it ends like a store's.
    """
    require_store(settings.db)
    is_file_name = not place.is_dir() and place.suffix in {".duckdb", ".db", settings.db.suffix}
    target = place if is_file_name and place.suffix else place / settings.db.name
    spool, spool_copy = steps.spool_of(settings), target.with_name(f"{target.stem}-spool")
    if target.resolve() == settings.db.resolve() or target.resolve().is_relative_to(
        spool.folder.resolve()
    ):
        raise InputError(f"{target} is the store itself, or in its spool; name another place")
    if target.exists() and not replace:
        raise InputError(f"{target} exists; add --replace to put a new backup in its place")
    check_store_path(target)
    require_writable(target)
    target.parent.mkdir(parents=True, exist_ok=True)

    _copy_store(settings, target)
    if not spool.folder.is_dir():
        return target, None
    # After the store, so that the copy's spool has all that the copy's store has.
    if spool_copy.resolve() != spool.folder.resolve():
        _copy_spool(spool, Spool(spool_copy))
    return target, spool_copy


def _copy_store(settings: Settings, target: Path) -> None:
    draft = target.with_name(f"{target.name}.draft")
    try:
        _log_of(draft).unlink(missing_ok=True)
        try:
            _copy_locked(settings.db, draft, wait=2)
        except StoreLockedError:
            if not steps.is_serving(settings):
                raise
            log.info("waiting for serve to finish its step")
            _copy_locked(settings.db, draft, wait=60 * settings.live.job_minutes)
        # Proves that it opens, and folds its log in.
        with open_store(draft) as copy:
            copy.execute("CHECKPOINT")
        _log_of(target).unlink(missing_ok=True)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
        _log_of(draft).unlink(missing_ok=True)


def _copy_locked(db: Path, draft: Path, wait: float) -> None:
    """A reader's lock keeps writers out, until this process closes any handle on the file.

    So the log goes first, and the store's own handle is closed only when all is copied.
    """
    with open_store(db, read_only=True, wait=wait):
        with suppress(FileNotFoundError):
            shutil.copyfile(_log_of(db.resolve()), _log_of(draft))
        with db.open("rb") as source, draft.open("wb") as copy:
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(copy.fileno())


def _copy_spool(spool: Spool, copy: Spool) -> None:
    """Entries never change, so only the new ones are copied, and none is ever deleted."""
    copied = {path.name: path for path in copy.everything()}
    # In the order in which entries move, so that one on its way is not overlooked.
    for listing in (spool.pending, spool.archived, spool.rejected):
        for path in listing():
            target = copy.folder / path.relative_to(spool.folder)
            if copied.get(path.name) == target:
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                draft = copied.get(path.name) or shutil.copyfile(path, f"{target}.draft")
                copied[path.name] = Path(draft).replace(target)


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")
