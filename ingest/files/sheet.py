"""A table whose columns have meanings, read as blocks of typed rows."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.columns import TIME_FIELDS, words_of
from jumppremia.ingest.files.deferred import DeferredCells
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.numbers import BadCellError, Floats, decimal_marks, parse_numbers
from jumppremia.ingest.files.options import DecimalMark, ImportOptions
from jumppremia.ingest.files.times import DAY, TimeParser, Times

_KEPT_LABELS = ["simulated", "trades", "deribit"]
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
# A clock, an epoch in any spelling, or a serial number with a fraction.
_TIME_OF_DAY = re.compile(r":|\dT\d|\d{9}|\d[eE]\+?\d|([,.\s]\d{3}){3}|^\d{5}[.,]\d*[1-9]")


def each_distinct(texts: "pd.Series[str]", read: Callable[[str], str | None]) -> "pd.Series[str]":
    """`read` of every text, called once for each that differs. None becomes empty."""
    codes, distinct = pd.factorize(texts, use_na_sentinel=False)
    results = [(isinstance(text, str) and read(text)) or "" for text in distinct.tolist()]
    return pd.Series(pd.array(results, dtype="str").take(codes), texts.index)


def now() -> np.datetime64:
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "us")


@dataclass
class Sheet:
    table: Table
    positions: Mapping[str, int]
    options: ImportOptions
    audit: ImportAudit
    is_one_of_many: bool = False
    _decimals: dict[str, DecimalMark] = dataclasses.field(default_factory=dict)

    def __contains__(self, field: str) -> bool:
        return field in self.positions

    def column(self, field: str) -> str:
        return self.table.header[self.positions[field]]

    def words(self, field: str) -> tuple[str, ...]:
        return words_of(self.column(field)) if field in self else ()

    def sample(self, field: str) -> list[str]:
        return self.table.sample[self.positions[field]] if field in self else []

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.name}: {cause}")

    @property
    def has_dates_only(self) -> bool:
        """Whether nothing gives the rows a time of day."""
        return self._times_are_dates and "clock" not in self and not self.options.at

    def require_time_of_day(self) -> None:
        if self.has_dates_only:
            raise self.error(
                f"column {self.column('time')!r} has dates but no time of day; "
                "give it with --at, as in --at 09:00"
            )

    def decimal(self, field: str) -> DecimalMark:
        """By the column's own cells or, if they suit either mark, by the whole table's."""
        if self.options.decimal:
            return self.options.decimal
        if field not in self._decimals:
            self._decimals[field] = self._find_decimal(field)
        return self._decimals[field]

    def _find_decimal(self, field: str) -> DecimalMark:
        cells = self.sample(field)
        with_comma = next((cell for cell in cells if "," in cell), None)
        if with_comma is None and self.table.separator in (None, ","):
            return "point"
        marks = decimal_marks(cells)
        if len(marks) > 1:
            marks = decimal_marks(chain.from_iterable(self.table.sample))
        if with_comma and field not in TIME_FIELDS:
            if len(marks) > 1 and self.table.separator != ",":
                raise self.error(f"{with_comma!r} is ambiguous; give --decimal point or comma")
            self.audit.decide(f"numbers have a decimal {marks[0]} (--decimal)")
        return marks[0]

    def time_parser(self, field: str) -> TimeParser:
        decide = self.audit.decide if field == "time" else lambda _: None
        options = self.options if field == "time" else replace(self.options, timezone=None)
        return TimeParser(options, self.decimal(field), decide)

    def blocks(self, *, skim: bool = False) -> Iterator["Rows"]:
        """The rows that have a time, in the file's order.

        `skim` is faster if most blocks are asked for nothing but their times.
        """
        parser = self.time_parser("time")
        fields = sorted(self.positions, key=lambda field: field != "time")
        read = self.table.skim if skim and self.table.skim else self.table.read
        for block in read([self.positions[field] for field in fields]):
            self.audit.leave_out("lines of text", block.text_lines)
            cells = DeferredCells(fields, block.columns, block.parse_rest)
            untimed = np.zeros(len(block.row_numbers), "datetime64[us]")
            rows = self._without_headers(Rows(self, cells, block.row_numbers, untimed))
            if len(rows):
                with rows.blaming("time"):
                    rows = replace(rows, times=self._times(rows, parser))
                if len(rows := self._with_times(rows)):
                    rows.refuse_after(now() + DAY)
                    yield rows

    def _without_headers(self, rows: "Rows") -> "Rows":
        """Files joined with `cat` repeat their header."""
        field = next(iter(rows.cells))
        repeated = pc.equal(rows.cells[field], self.column(field)).fill_null(False)
        return rows.without(repeated.to_numpy(zero_copy_only=False), "repeated headers")

    def _times(self, rows: "Rows", parser: TimeParser) -> Times:
        at = self.options.at
        if "time" not in self:
            try:
                return np.repeat(parser.parse(pa.array([at])), len(rows))
            except BadCellError as error:
                raise InputError(f"--at {at!r} {error}") from None
        cells = rows.cells["time"]
        if at and not self._times_are_dates:
            self.audit.warn("--at is not used for files that have times of their own")
        elif self._times_are_dates and not self.has_dates_only:
            if at and not re.match(r"\d\d?:\d\d", at):
                raise self.error(f"the rows have dates, so --at takes a time of day, not {at!r}")
            clock = at or pc.replace_substring_regex(rows.cells["clock"], r"^ *(\d+) *$", r"\1:00")
            days = pc.replace_substring_regex(cells, _MIDNIGHT, "")
            cells = pc.binary_join_element_wise(days, clock, " ")
        return parser.parse(cells)

    @cached_property
    def _times_are_dates(self) -> bool:
        cells = self.sample("time")
        if {"date", "day"} & set(self.words("time")):  # a typed date is written with midnight
            cells = [re.sub(_MIDNIGHT, "", cell) for cell in cells]
        return bool(cells) and not any(map(_TIME_OF_DAY.search, cells))

    def _with_times(self, rows: "Rows") -> "Rows":
        untimed = np.isnat(rows.times)
        if not untimed.any():
            return rows
        others = rows.where(untimed)
        filled = np.any([others.text(field) != "" for field in self.positions], axis=0)
        self.audit.leave_out("rows without a time", filled.sum())
        return rows.where(~untimed)


@dataclass(frozen=True)
class Rows:
    """Cells are parsed when asked for, so rows that are left out cost little and cannot fail."""

    sheet: Sheet
    cells: Mapping[str, pa.StringArray]
    row_numbers: NDArray[np.int64]
    times: Times
    _texts: dict[str, "pd.Series[str]"] = dataclasses.field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, mask: ArrayLike) -> "Rows":
        keep = np.asarray(mask, dtype=bool)
        if keep.all():
            return self
        positions = np.flatnonzero(keep)
        cells = {field: column.take(positions) for field, column in self.cells.items()}
        return Rows(self.sheet, cells, self.row_numbers[keep], self.times[keep])

    def without(self, mask: ArrayLike, reason: str) -> "Rows":
        drop = np.asarray(mask, dtype=bool)
        self.sheet.audit.leave_out(reason, int(drop.sum()))
        return self.where(~drop)

    def with_text(self, field: str, texts: ArrayLike) -> "Rows":
        return replace(self, cells={**self.cells, field: pa.array(texts, pa.string())})

    def text(self, field: str) -> "pd.Series[str]":
        """Trimmed; empty where the cell or the column is missing."""
        if field not in self._texts:
            cells = self.cells[field] if field in self.cells else pa.nulls(len(self), pa.string())
            trimmed = pc.utf8_trim(cells.fill_null(""), " \t\r\n\0\xa0")
            self._texts[field] = pd.Series(pd.array(trimmed, dtype="str"))
        return self._texts[field]

    def number(self, field: str) -> Floats:
        """NaN where the cell or the column is missing."""
        if field not in self.cells:
            return np.full(len(self), np.nan)
        with self.blaming(field):
            return parse_numbers(
                pc.ascii_trim_whitespace(self.cells[field]), self.sheet.decimal(field)
            )

    def frame(self, **columns: Any) -> pd.DataFrame:
        """These columns, with each row's time and source."""
        source: Any = "file"
        if "source" in self.cells:
            source = self.text("source").where(lambda label: label.isin(_KEPT_LABELS), "file")
        venue = self.text("venue").mask(lambda label: label == "")
        return pd.DataFrame({"time": self.times, "source": source, "venue": venue, **columns})

    def refuse_after(self, latest: np.datetime64) -> None:
        """Only simulated data can be of the future."""
        if not (self.times > latest).any():
            return
        cause = "is in the future; check it, and --timezone and --date-order"
        is_future = (self.times > latest) & (self.text("source") != "simulated")
        if "time" not in self.sheet and is_future.any():
            raise InputError(f"--at {self.sheet.options.at!r} {cause}")
        self.refuse(is_future, "time", cause)

    def refuse(self, mask: ArrayLike, field: str, cause: str) -> None:
        """Stop at the first of these rows, if there is one."""
        with self.blaming(field):
            if np.any(mask):
                raise BadCellError(int(np.argmax(mask)), cause)

    @contextmanager
    def blaming(self, field: str) -> Iterator[None]:
        try:
            yield
        except BadCellError as error:
            cell = self.cells[field][error.position].as_py() or ""
            place = f"row {self.row_numbers[error.position]}, column {self.sheet.column(field)!r}"
            raise InputError(f"{self.sheet.table.name}, {place}: {cell[:80]!r} {error}") from None
