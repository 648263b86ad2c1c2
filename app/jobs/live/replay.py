"""Brings a store level with its spool: after a loss, on `rebuild`, and with the user's repairs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.ingest.clock import system_clock
from jumppremia.ingest.drain import Drain, Drained
from jumppremia.ingest.entries import Entry
from jumppremia.ingest.spool import Spool
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.connection import Store, open_store
from jumppremia.store.publish import refresh_results
from jumppremia.store.stored_entries import begin_replay, note_entry, settled_entries


def record_repair(store: Store, settings: Settings, repair: dict[str, Any]) -> None:
    """Keep a removal or an overruling among the replies, so that a replay repeats it."""
    entry = Entry(kind="repair", currency=None, time=system_clock(), repair=repair)
    note_entry(store, steps.spool_of(settings).put_stored(entry))


def rebuild_store(settings: Settings, folder: Path | None) -> Drained:
    """Add everything in a spool to the store."""
    spool = Spool(folder) if folder else steps.spool_of(settings)
    paths = spool.everything()
    if not paths:
        raise InputError(f"there are no spool entries in {spool.folder}; name it with --spool")
    with open_store(settings.db) as store, progress("Replaying the spool", len(paths)) as advance:
        begin_replay(store, paths[0].name)
        drained = _replay(store, settings, spool, paths, advance)
        steps.screen_and_warn(store, settings, (market for market, _ in drained.added))
        refresh_results(store)
    return drained


def find_lost(settings: Settings) -> list[Path]:
    """The first archived entry that the store lacks, and all after it, which may amend it."""
    paths = steps.spool_of(settings).archived()
    with steps.opened(settings) as store:
        settled = settled_entries(store)
        for number, path in enumerate(paths):
            if path.name not in settled:
                begin_replay(store, path.name)
                return paths[number:]
    return []


def restore(settings: Settings, paths: list[Path]) -> Drained:
    with steps.opened(settings) as store:
        return _replay(store, settings, steps.spool_of(settings), paths, lambda amount: None)


def _replay(
    store: Store,
    settings: Settings,
    spool: Spool,
    paths: list[Path],
    advance: Callable[[float], None],
) -> Drained:
    # Here, as it loads numba.
    from jumppremia.ingest.trade_smiles import rebuild_smiles

    def rebuild_its_smiles(entry: Entry) -> None:
        if entry.kind == "trades" and entry.span:
            day, hour = entry.span[1].date(), settings.snapshot_hour
            for market in entry.markets:
                rebuild_smiles(store, market, day, day, hour=hour, settings=settings.trades)

    drain = Drain(store, spool)
    for path in paths:
        drain.replay(path, rebuild_its_smiles)
        advance(1)
    return drain.result
