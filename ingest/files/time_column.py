"""Choosing, among a table's times, the one at which its rows were true."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.columns import Layout, cores_of, has_column, name_rank, words_of
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.numbers import BadCellError
from jumppremia.ingest.files.options import ImportOptions
from jumppremia.ingest.files.times import HOUR, SECOND, TimeParser, Times

CLOCK = re.compile(r"\d\d?(:\d\d.*)?")

_ABSOLUTE_TIME = re.compile(r"\d{10}(\d{3})*(\.\d+)?|.*:\d\d.*(Z|UTC|[+-]\d\d(:?\d\d)?)")
_LOOSE_STEP = 9
_GENERIC = "timestamp, time, datetime, date, ts"
# In a chain, these can be when each option was listed, or last changed.
_MAYBE_THE_CONTRACTS = (
    "creation timestamp, created at, updated at, last updated, open time, close time, start time, "
    "end time, start, end, trade time, trade date, delivery date"
)
_DEFINITIONS = ("tick size", "contract size", "min trade amount", "is active", "settlement period")


@dataclass(frozen=True)
class _Candidate:
    rank: tuple[int, ...]
    position: int
    times: Times

    @property
    def span(self) -> np.timedelta64:
        return np.timedelta64(
            int(np.ptp(self.times.astype(np.int64))) if len(self.times) else 0, "us"
        )

    def outlasts(self, other: "_Candidate") -> bool:
        """Whether `other` looks like the time of a download, and this like its rows' own."""
        is_as_fine = len(np.unique(self.times)) >= len(np.unique(other.times)) > 0
        return is_as_fine and bool(self.span > max(10 * other.span, SECOND))


def holds_times(cells: list[str]) -> bool:
    return len(_parse(cells)) > 0


def choose_time(
    table: Table, layout: Layout, instruments: int | None, taken: Collection[int]
) -> tuple[int | None, str | None]:
    """The best column, and if there is none, why a likely one was passed over."""
    candidates = sorted(
        (
            _Candidate(rank, position, _parse(table.sample[position]))
            for position in range(len(table.header))
            if position not in taken and (rank := _rank(table, position, layout))
        ),
        key=lambda candidate: candidate.rank,
    )
    passed_over = None
    if layout.in_snapshots:
        names = [] if instruments is None else table.sample[instruments]
        listings = [one for one in candidates if _is_the_contracts(table, one, names, layout)]
        candidates = [one for one in candidates if all(one is not other for other in listings)]
        for one in listings[:1]:
            passed_over = f"{table.header[one.position]!r} is a time of each contract's own"
        rivals = [one for one in candidates if _varies_within(names, table.sample[one.position])]
    else:
        rivals = [
            one for one in candidates if "creation" not in words_of(table.header[one.position])
        ]
    if not candidates:
        return None, passed_over
    best = next((one for one in rivals if one.outlasts(candidates[0])), candidates[0])
    return best.position, None


def _rank(table: Table, position: int, layout: Layout) -> tuple[int, ...] | None:
    name, cells = table.names[position], table.sample[position]
    if not any(len(cell) > 4 and not CLOCK.fullmatch(cell) for cell in cells):
        return None
    if rank := name_rank(name, vocabulary.TIME):
        step, order, _ = rank
    elif any(name_rank(core, _GENERIC) for core, _ in cores_of(name)) and holds_times(cells):
        step, order = _LOOSE_STEP, 0
    else:
        return None
    is_outer = name in table.inherited and not layout.in_snapshots
    is_absolute = "utc" in words_of(name) or bool(_ABSOLUTE_TIME.fullmatch(cells[0]))
    return is_outer, step, not is_absolute, order, position


def _is_the_contracts(
    table: Table, candidate: _Candidate, instruments: list[str], layout: Layout
) -> bool:
    name, cells = table.header[candidate.position], table.sample[candidate.position]
    is_suspect = candidate.rank[1] == _LOOSE_STEP or name_rank(name, _MAYBE_THE_CONTRACTS)
    if layout.time_is_given and candidate.rank[1] == _LOOSE_STEP:
        return True
    if not is_suspect or _varies_within(instruments, cells):
        return False
    if layout.time_is_given and (candidate.span > HOUR or has_column(table, *_DEFINITIONS)):
        return True
    # Deribit lists on a whole second, and stamps its replies to the millisecond.
    is_whole = not (candidate.times.astype(np.int64) % 1_000_000).any()
    if "creation" in words_of(name) and is_whole and has_column(table, *_DEFINITIONS):
        return True
    is_in_order = (np.diff(candidate.times) >= np.timedelta64(0)).all()
    return bool(candidate.span > HOUR and (instruments or not is_in_order))


def _varies_within(instruments: list[str], cells: list[str]) -> bool:
    pairs = set(zip(instruments, cells, strict=False))
    return len(pairs) > len({instrument for instrument, _ in pairs})


def _parse(cells: list[str]) -> Times:
    """A sample's times, roughly: the order of day and month is a guess. Empty if they are none."""
    for options in (ImportOptions(date_order="mdy"), ImportOptions(date_order="dmy")):
        try:
            times = TimeParser(options, "point", lambda _: None).parse(pa.array(cells or [""]))
        except BadCellError:
            continue
        return times[~np.isnat(times)]
    return np.array([], "datetime64[us]")
