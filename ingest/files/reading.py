"""Reading files of one kind into rows that are ready to store."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path

import pandas as pd

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.choosing import choose_origins
from jumppremia.ingest.files.formats.detect import open_tables
from jumppremia.ingest.files.kinds.kind import Kind
from jumppremia.ingest.files.options import ImportOptions
from jumppremia.ingest.files.snapshots import snapshot_times
from jumppremia.ingest.files.sources import unpack
from jumppremia.ingest.files.staging import Staging, open_staging
from jumppremia.ingest.files.understanding import KINDS, understand


class NothingUsableError(InputError):
    """The files were understood, but every row was left out."""


@contextmanager
def read_files(
    kind_name: str,
    paths: Sequence[Path],
    options: ImportOptions,
    audit: ImportAudit,
    advance: Callable[[float], None] = lambda _: None,
) -> Iterator[Iterator[pd.DataFrame]]:
    """Frames with the columns of the kind's table, each of one currency and in order of time.

    Every file is read to its end before the block starts, so a bad one stops the import before
    the store is touched. `advance` is told of the bytes read.
    """
    kind, empty = KINDS[kind_name], []
    with open_staging() as staging:
        for path in paths:
            for table in chain.from_iterable(map(open_tables, unpack(path, advance))):
                before = staging.rows
                for sheet in understand(table, kind_name, options, audit):
                    sheet.is_one_of_many = len(paths) > 1 or table.name != str(path)
                    for frame in kind.read(sheet):
                        staging.add(frame)
                empty += [table.name] * (staging.rows == before)
        if empty:
            others = f", nor have {len(empty) - 1:,} other files" * (len(empty) > 1)
            audit.warn(f"{empty[0]} has no usable {kind_name}{others}")
        origins = set(staging.origins)
        if kind.of_contracts:
            origins = choose_origins(staging.origins, options.currency, audit)
        frames = _finished(kind, staging, origins, audit)
        first = next(frames, None)
        if first is None:
            subject = audit.files[0] if len(audit.files) == 1 else "these files"
            why = audit.list_left_out() or "nothing"
            raise NothingUsableError(f"no usable {kind_name} in {subject}; left out: {why}")
        yield chain([first], frames)


def _finished(
    kind: Kind, staging: Staging, origins: Collection[tuple[str, str]], audit: ImportAudit
) -> Iterator[pd.DataFrame]:
    for frame in _whole_times(kind, staging.in_order(origins)) if origins else ():
        for name in {"time", "expiry"} & set(frame.columns):
            frame[name] = pd.to_datetime(frame[name], utc=True)
        if len(finished := kind.finish(frame, audit)):
            yield finished


def _whole_times(kind: Kind, batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """The staged rows, stamped with their snapshot's time, in batches that split no time."""
    held: list[pd.DataFrame] = []
    for batch, following in pairwise(chain(batches, [pd.DataFrame()])):
        rows = pd.concat([*held, batch], ignore_index=True)
        times = rows["time"].to_numpy()
        if kind.layout.in_snapshots:
            times = snapshot_times(times, rows["instrument"])
        continues = len(following) > 0 and following["currency"].iloc[0] == rows["currency"].iloc[0]
        is_open = (times == times[-1]) & continues
        held = [rows[is_open]]
        if not is_open.all():
            yield rows.assign(time=times)[~is_open]
