"""Loads files into the store, all of them or nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd

from jumppremia.console import log, progress
from jumppremia.engine.errors import InputError
from jumppremia.engine.times import HOUR
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.options import ImportOptions
from jumppremia.ingest.files.price_checks import PriceComparison
from jumppremia.ingest.files.reading import NothingUsableError, read_files
from jumppremia.ingest.files.sources import find_files
from jumppremia.ingest.instruments import PLURALS
from jumppremia.ingest.trade_smiles import rebuild_smiles
from jumppremia.settings import Settings
from jumppremia.store import market_writes
from jumppremia.store.connection import Store, open_store
from jumppremia.store.market_writes import WriteResult

_WRITERS = {
    "prices": market_writes.write_prices,
    "chains": market_writes.write_quotes,
    "funding": market_writes.write_funding,
    "deliveries": market_writes.write_deliveries,
    "futures": market_writes.write_futures,
    "trades": market_writes.write_trades,
}


@dataclass
class Coverage:
    """What the files held of one currency."""

    first: datetime
    last: datetime
    rows: int = 0
    snapshots: int = 0
    written: WriteResult = field(default_factory=WriteResult)


@dataclass
class ImportResult:
    kind: str
    account: Account = field(default_factory=Account)
    currencies: dict[str, Coverage] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)

    def add(self, frame: pd.DataFrame) -> Coverage:
        times = frame["snapshot_time" if "snapshot_time" in frame else "time"]
        if not self.currencies:
            self.first_rows = frame.head(3)
        new = Coverage(times.min(), times.max())
        coverage = self.currencies.setdefault(frame["currency"].iloc[0], new)
        coverage.last = new.last
        coverage.rows += len(frame)
        coverage.snapshots += times.nunique() if "snapshot_time" in frame else 0
        return coverage


def import_files(
    settings: Settings,
    kind: str,
    files: Sequence[str | Path],
    options: ImportOptions,
    *,
    replace: bool = False,
    dry_run: bool = False,
) -> ImportResult:
    """The store is opened only once every file has been read, and never on a dry run."""
    paths = find_files(files)
    result = ImportResult(kind)
    try:
        with (
            progress(f"Importing {kind}", sum(path.stat().st_size for path in paths)) as advance,
            read_files(kind, paths, options, result.account, advance) as frames,
        ):
            if dry_run:
                for frame in frames:
                    result.add(frame)
            else:
                with open_store(settings.db) as store, store.transaction():
                    _write(store, settings, frames, result, replace)
    except NothingUsableError:
        if kind != "trades" or not result.account.left_out[PLURALS["perpetual"]]:
            raise
        log.warning("these are trades of the perpetual, not of options; reading them as prices")
        return import_files(settings, "prices", paths, options, replace=replace, dry_run=dry_run)
    return result


def _write(
    store: Store,
    settings: Settings,
    frames: Iterable[pd.DataFrame],
    result: ImportResult,
    replace: bool,
) -> None:
    for frame in frames:
        if result.kind in ("prices", "deliveries"):
            prices = frame if result.kind == "prices" else frame.assign(kind="delivery")
            _compare(PriceComparison(store, prices), result, replace)
        result.add(frame).written += _WRITERS[result.kind](store, frame, replace=replace)
    if result.kind == "trades":
        for currency, coverage in result.currencies.items():
            _rebuild(store, settings, currency, coverage, result)


def _compare(comparison: PriceComparison, result: ImportResult, replace: bool) -> None:
    other_coin = comparison.other_coin()
    if other_coin and not replace:
        raise InputError(f"{other_coin}. Check --currency, or give --replace to store them anyway.")
    result.notes += comparison.overlaps()
    if warning := other_coin or comparison.shift():
        result.account.warn(warning)


def _rebuild(
    store: Store, settings: Settings, currency: str, coverage: Coverage, result: ImportResult
) -> None:
    hour, window = settings.snapshot_hour, settings.trades.window_hours
    first, last = coverage.first.date(), (coverage.last + window * HOUR).date()
    chains = rebuild_smiles(store, currency, first, last, hour=hour, settings=settings.trades)
    result.notes.append(f"{currency} chains rebuilt from trades, at {hour:02}:00 UTC: {chains:,}")
    if not chains:
        result.account.warn(
            f"no {currency} chain could be rebuilt: that takes trades with an IV and an index "
            f"price shortly before {hour:02}:00 UTC (the setting snapshot_hour)"
        )
