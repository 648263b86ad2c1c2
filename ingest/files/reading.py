"""Reading files of one kind into rows that are ready to store."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

import pandas as pd

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.account import Account, list_counts
from jumppremia.ingest.files.columns import list_columns, match_columns
from jumppremia.ingest.files.formats.detect import open_tables
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.kinds.chains import CHAINS
from jumppremia.ingest.files.kinds.deliveries import DELIVERIES
from jumppremia.ingest.files.kinds.funding import FUNDING
from jumppremia.ingest.files.kinds.futures import FUTURES
from jumppremia.ingest.files.kinds.kind import Kind
from jumppremia.ingest.files.kinds.prices import PRICES
from jumppremia.ingest.files.kinds.trades import TRADES
from jumppremia.ingest.files.options import ImportOptions
from jumppremia.ingest.files.sheet import Sheet
from jumppremia.ingest.files.snapshots import snapshot_times
from jumppremia.ingest.files.sources import unpack
from jumppremia.ingest.files.staging import Staging, open_staging

# From the most telling columns to the least, for guessing what a file is.
KINDS = {
    "funding": FUNDING,
    "trades": TRADES,
    "chains": CHAINS,
    "prices": PRICES,
    "deliveries": DELIVERIES,
    "futures": FUTURES,
}


class NothingUsableError(InputError):
    """The files were understood, but every row was left out."""


@contextmanager
def read_files(
    kind_name: str,
    paths: Sequence[Path],
    options: ImportOptions,
    account: Account,
    advance: Callable[[float], None] = lambda _: None,
) -> Iterator[Iterator[pd.DataFrame]]:
    """Frames with the columns of the kind's table, each of one currency and in order of time.

    Every file is read to its end before the block starts, so a bad one stops the import before
    the store is touched. `advance` is told of the bytes read.
    """
    with open_staging() as staging:
        for source in (source for path in paths for source in unpack(path, advance)):
            for table in open_tables(source):
                _stage(_understand(table, kind_name, options, account), kind_name, staging)
        frames = _finished(KINDS[kind_name], staging, account)
        first = next(frames, None)
        if first is None:
            subject = account.files[0] if len(account.files) == 1 else "these files"
            why = list_counts(account.left_out) or "nothing"
            raise NothingUsableError(f"no usable {kind_name} in {subject}; left out: {why}")
        yield chain([first], frames)


def _stage(sheet: Sheet, kind_name: str, staging: Staging) -> None:
    before = staging.rows
    for frame in KINDS[kind_name].read(sheet):
        staging.add(frame)
    if staging.rows == before:
        sheet.account.warn(f"{sheet.table.name} has no usable {kind_name}")


def _understand(table: Table, kind_name: str, options: ImportOptions, account: Account) -> Sheet:
    layout = KINDS[kind_name].layout
    positions = match_columns(table, layout, options.mapping)
    lacking = [group for group in layout.lacks(positions) if not (options.at and "time" in group)]
    if lacking:
        raise InputError(_explain_lack(table, kind_name, lacking))
    if not any(table.sample):
        raise InputError(f"{table.name} has a header but no rows")
    sheet = Sheet(table, positions, options, account)
    account.files.append(table.name)
    account.decide(table.format)
    account.decide("columns: " + ", ".join(f"{f}={sheet.column(f)!r}" for f in positions))
    return sheet


def _explain_lack(table: Table, kind_name: str, lacking: list[tuple[str, ...]]) -> str:
    if lacking == [("time",)] and KINDS[kind_name].in_snapshots:
        return (
            f"{table.name} does not say when it was taken; give --at TIME, as in "
            f"--at '2024-03-12 14:30', or name the time's column with --map time=COLUMN"
        )
    advice = f"Name it with --map {lacking[0][0]}=COLUMN"
    for other, kind in KINDS.items():
        with suppress(InputError):
            if not kind.layout.lacks(match_columns(table, kind.layout)):
                advice += f", or try `jumppremia import {other}`, whose columns it has"
                break
    wanted = " or ".join(lacking[0])
    return f"{table.name}: no column for {wanted}; {list_columns(table)}. {advice}."


def _finished(kind: Kind, staging: Staging, account: Account) -> Iterator[pd.DataFrame]:
    for frame in _whole_times(kind, staging) if staging.rows else ():
        for name in {"time", "expiry"} & set(frame.columns):
            frame[name] = pd.to_datetime(frame[name], utc=True)
        if len(finished := kind.finish(frame, account)):
            yield finished


def _whole_times(kind: Kind, staging: Staging) -> Iterator[pd.DataFrame]:
    """The staged rows, stamped with their snapshot's time, in batches that split no time."""
    held = pd.DataFrame()
    for batch in staging.in_order():
        if len(held) and held["currency"].iloc[0] != batch["currency"].iloc[0]:
            yield _stamped(kind, held)
            held = pd.DataFrame()
        rows = pd.concat([held, batch] if len(held) else [batch], ignore_index=True)
        stamped = _stamped(kind, rows)
        is_last = stamped["time"] == stamped["time"].iloc[-1]
        held = rows[is_last]
        if not is_last.all():
            yield stamped[~is_last]
    yield _stamped(kind, held)


def _stamped(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    if not kind.in_snapshots:
        return rows
    return rows.assign(time=snapshot_times(rows["time"].to_numpy(), rows["instrument"]))
