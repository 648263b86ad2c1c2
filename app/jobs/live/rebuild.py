"""Rebuilds a store from a spool."""

from pathlib import Path

from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.ingest.drain import Drain, Drained
from jumppremia.ingest.spool import Spool
from jumppremia.ingest.trade_smiles import rebuild_smiles
from jumppremia.jobs.live import steps
from jumppremia.settings import Settings
from jumppremia.store.connection import open_store
from jumppremia.store.coverage import trade_windows


def rebuild_store(settings: Settings, folder: Path | None) -> Drained:
    """Add everything in a spool to the store."""
    spool = Spool(folder) if folder else steps.spool_of(settings)
    paths = spool.everything()
    if not paths:
        raise InputError(f"there are no spool entries in {spool.folder}; name it with --spool")
    with open_store(settings.db) as store, progress("Replaying the spool", len(paths)) as advance:
        drained = Drain(store, spool).replay(paths, advance)
        for currency in {currency for currency, kind in drained.added if kind == "trades"}:
            for day in sorted({last.date() for _, last in trade_windows(store, currency)}):
                hour = settings.snapshot_hour
                rebuild_smiles(store, currency, day, day, hour=hour, settings=settings.trades)
    return drained
