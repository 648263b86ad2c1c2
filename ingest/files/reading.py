"""Reading files of one kind into rows that are ready to store."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, pairwise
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
    if not any(table.sample):
        _refuse_rowless(table)
    kind = KINDS[kind_name]
    positions = match_columns(table, kind.layout, options.mapping)
    lacking = kind.layout.lacks(
        [*positions, "time"] if options.at and kind.in_snapshots else positions
    )
    if lacking:
        raise InputError(_explain_lack(table, kind_name, lacking))
    sheet = Sheet(table, positions, options, account)
    account.files.append(table.name)
    account.decide(table.format)
    account.decide("columns: " + ", ".join(f"{f}={sheet.column(f)!r}" for f in positions))
    if "testnet" in table.header and "True" in table.sample[table.header.index("testnet")]:
        account.warn(f"{table.name} comes from the test exchange, whose prices are not real")
    return sheet


def _refuse_rowless(table: Table) -> None:
    for _ in table.read([0]):  # names the first row, if they all have the wrong width
        break
    raise InputError(f"{table.name} has a header but no rows; {list_columns(table)}")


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
    held: list[pd.DataFrame] = []
    for batch, following in pairwise(chain(staging.in_order(), [pd.DataFrame()])):
        rows = pd.concat([*held, batch], ignore_index=True)
        times = rows["time"].to_numpy()
        times = snapshot_times(times, rows["instrument"]) if kind.in_snapshots else times
        continues = len(following) > 0 and following["currency"].iloc[0] == rows["currency"].iloc[0]
        is_open = (times == times[-1]) & continues
        held = [rows[is_open]]
        if not is_open.all():
            yield rows.assign(time=times)[~is_open]
