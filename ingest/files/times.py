"""Times as files spell them: epochs, ISO 8601, local dates and spreadsheet serials."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser
from numpy.typing import NDArray

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.numbers import (
    MISSING,
    BadCellError,
    Floats,
    parse_distinct,
    parse_number,
    plain_numbers,
)
from jumppremia.ingest.files.options import DateOrder, DecimalMark, ImportOptions

Times = NDArray[np.datetime64]
"""Microseconds, UTC."""
Durations = NDArray[np.timedelta64]

EPOCH = np.datetime64(0, "us")
SECOND, MINUTE, HOUR, DAY = (np.timedelta64(seconds, "s") for seconds in (1, 60, 3600, 86400))

# Bitcoin's first year, and a bound that keeps the ranges of all units apart.
FIRST_YEAR, LAST_YEAR = 2009, 2099

_FIRST, _END = (datetime(y, 1, 1, tzinfo=UTC).timestamp() for y in (FIRST_YEAR, LAST_YEAR + 1))
_TICKS_PER_SECOND = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SERIAL_OF_1970 = 25569
_LOCAL_DATE = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?")
_COMPACT_DATE = re.compile(r"(20\d{6})(\d{4}|\d{6})?")


def time_until(beat: np.datetime64, period: np.timedelta64, times: Times) -> Durations:
    """The wait for the next moment that lies whole periods from `beat`; none if on one."""
    return np.asarray(np.mod(beat - times, period))


class TimeParser:
    """Reads one column, block by block, keeping the order of day and month once it is known."""

    def __init__(
        self, options: ImportOptions, decimal: DecimalMark, decide: Callable[[str], None]
    ) -> None:
        self._zone = _zone(options.timezone or "UTC")
        self._order = options.date_order
        self._decimal = decimal
        self._decide = decide

    def parse(self, cells: pa.StringArray) -> Times:
        """NaT where a cell is empty."""
        numbers = plain_numbers(cells)
        if numbers is not None and not _COMPACT_DATE.fullmatch(cells[0].as_py() or ""):
            _refuse_rounded(cells)
            microseconds, is_local = self._from_numbers(numbers)
        else:
            microseconds, is_local = _from_iso(cells) or self._from_text(cells)
        outside = (microseconds < _FIRST * 1e6) | (microseconds >= _END * 1e6)
        if outside.any():
            raise BadCellError(
                int(outside.argmax()), f"is not a time from {FIRST_YEAR} to {LAST_YEAR}"
            )
        times = microseconds.round().astype("datetime64[us]")
        if is_local.any():
            self._decide(f"times without a zone are {self._zone} (--timezone)")
            times = np.where(is_local, self._to_utc(times, is_local), times)
        return times

    def _from_numbers(self, numbers: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each number by its own size, since some vendors change unit within a file."""
        microseconds = np.where(np.isnan(numbers), np.nan, 0.0)
        for unit, ticks in _TICKS_PER_SECOND.items():
            fits = (numbers >= _FIRST * ticks) & (numbers < _END * ticks)
            if fits.any():
                self._decide(f"times are epoch {unit}")
                microseconds = np.where(fits, numbers / ticks * 1e6, microseconds)
        is_serial = (numbers > _SERIAL_OF_1970) & (numbers < 1e5)
        if is_serial.any():
            self._decide("times are spreadsheet serial numbers")
            microseconds[is_serial] = ((numbers[is_serial] - _SERIAL_OF_1970) * 86400).round() * 1e6
        return microseconds, is_serial

    def _from_text(self, cells: pa.StringArray) -> tuple[Floats, NDArray[np.bool_]]:
        self._order = self._order or self._find_order(cells)
        values, codes = parse_distinct(cells, self._parse_cell)
        numbers = np.array([math.nan if isinstance(v, datetime) else v for v in values])
        microseconds, is_local = self._from_numbers(numbers)
        for position, value in enumerate(values):
            if isinstance(value, datetime):
                is_local[position] = value.tzinfo is None
                microseconds[position] = value.replace(tzinfo=value.tzinfo or UTC).timestamp() * 1e6
        return microseconds[codes], is_local[codes]

    def _find_order(self, cells: pa.StringArray) -> DateOrder | None:
        texts = cells.fill_null("").to_pylist()
        dates = [
            (i, date) for i, text in enumerate(texts) if (date := _LOCAL_DATE.match(text.strip()))
        ]
        if not dates:
            return None
        order: DateOrder
        if any(int(date[1]) > 12 for _, date in dates):
            order = "dmy"
        elif any(int(date[3]) > 12 for _, date in dates):
            order = "mdy"
        elif dates[0][1][2] == ".":
            order = "dmy"
        elif unclear := [i for i, date in dates if int(date[1]) != int(date[3])]:
            cause = "is ambiguous: day or month first? Give --date-order dmy or --date-order mdy"
            raise BadCellError(unclear[0], cause)
        else:
            return None
        self._decide(f"dates have the {'day' if order == 'dmy' else 'month'} first (--date-order)")
        return order

    def _parse_cell(self, cell: str) -> datetime | float:
        text = unicodedata.normalize("NFKC", cell).strip(" \t\0'")
        if text.lower() in MISSING:
            return math.nan
        if date := _LOCAL_DATE.match(text):
            day, month = (date[1], date[3]) if self._order == "dmy" else (date[3], date[1])
            year = date[4] if len(date[4]) == 4 else f"20{date[4]}"
            text = f"{year}-{month:0>2}-{day:0>2}{text[date.end() :]}"
        elif compact := _COMPACT_DATE.fullmatch(text):
            text = "T".join(filter(None, compact.groups()))
        else:
            with suppress(ValueError):
                return parse_number(text, self._decimal)
        return _parse_datetime(text)

    def _to_utc(self, times: Times, is_local: NDArray[np.bool_]) -> Times:
        local = pd.DatetimeIndex(np.where(is_local, times, np.datetime64("NaT")))
        zoned = local.tz_localize(self._zone, ambiguous="NaT", nonexistent="NaT")
        unclear = np.asarray(zoned.isna()) & np.asarray(local.notna())
        if unclear.any():
            try:  # an hour that comes twice in a row is the one when the clocks go back
                zoned = local.tz_localize(self._zone, ambiguous="infer")
            except ValueError:
                cause = f"is skipped or repeated when the clocks change in {self._zone}"
                raise BadCellError(int(unclear.argmax()), cause) from None
        return np.asarray(zoned.tz_convert(None))


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone {name!r} is not a zone such as America/New_York") from None


def _refuse_rounded(cells: pa.StringArray) -> None:
    if all(re.fullmatch(r"\d(\.\d{1,5})?E\+\d\d", text or "") for text in cells[:20].to_pylist()):
        cause = "was rounded by a spreadsheet; choose another column with --map time=COLUMN"
        raise BadCellError(0, cause)


def _from_iso(cells: pa.StringArray) -> tuple[Floats, NDArray[np.bool_]] | None:
    """The quick way, for a column that is ISO 8601 throughout."""
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):
            kind = pa.timestamp("us", zone)
            cells[:8].cast(kind)
            ticks = pc.cast(cells.cast(kind).cast(pa.int64()), pa.float64(), safe=False)
            return ticks.to_numpy(zero_copy_only=False), np.full(len(cells), zone is None)
    return None


def _parse_datetime(text: str) -> datetime:
    with suppress(ValueError):
        if not re.fullmatch(r"[\d-]{10}[+-].*", text):  # Python would read the offset as a time
            return datetime.fromisoformat(text)
    # dateutil reads GMT+2 the POSIX way, as two hours behind.
    text = re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", text[:64])
    text = re.sub(r"(?<=\d)-(?=[AP]M$)", " ", text)
    text = re.sub(r"^(\d\d?)([A-Za-z]{3})(\d\d)\b", r"\1 \2 20\3", text)
    try:
        # dateutil fills a date's gaps from the default, so two defaults reveal them.
        first, second = (
            parser.parse(text, default=default.replace(tzinfo=None), tzinfos=_offset)
            for default in (datetime(2000, 1, 1, tzinfo=UTC), datetime(2004, 3, 3, tzinfo=UTC))
        )
    except (parser.ParserError, ArithmeticError):
        raise ValueError("is not a time") from None
    year_first = re.match(r"\d{4}[-/.](\d\d?)[-/.]", text)
    if first != second or (year_first and int(year_first[1]) != first.month):
        raise ValueError("is not a full, valid date")
    return first


def _offset(name: str | None, seconds: int | None) -> int | None:
    if name and seconds is None:
        raise ValueError(f"has the zone {name}, which is ambiguous; write an offset instead")
    return seconds
