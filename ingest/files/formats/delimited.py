"""CSV and its relatives, streamed through Arrow's parser."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.formats.header import SEARCHED_ROWS, Header, find_header
from jumppremia.ingest.files.formats.lines import MAX_LINE_BYTES, read_chunks
from jumppremia.ingest.files.formats.table import SAMPLE_ROWS, Block, Table, sample_of
from jumppremia.ingest.files.sources import Source

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

MAX_COLUMNS = 20_000

_THREADS = 3
_PROSE = re.compile(r"[\s,;|\x1a]*$|```|#|[^\W\d]+:? [^,;|\t]*$")
_TOTALS = re.compile(rb'\n[\s,;|"]*(?:grand )?(?:totals?|sum)\b.*[\s,;|]*\Z', re.IGNORECASE)


@dataclass(frozen=True)
class _Dialect:
    separator: str
    width: int
    skipped_lines: int


_Parser = Callable[[bytes, _Dialect, list[int]], tuple[Block, int]]


class _BadRowError(Exception):
    """Its arguments are the row's position in its chunk, and the cause."""


def open_delimited(source: Source) -> Table:
    lines = next(read_chunks(source), b"").split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    text = [line.decode() + "\n" for line in lines]
    if not any(line.strip() for line in text):
        raise InputError(f"{source.name} is empty")
    if any(line.count(separator) >= MAX_COLUMNS for line in text for separator in SEPARATORS):
        raise InputError(f"{source.name} has more columns than the limit of {MAX_COLUMNS:,}")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    try:
        separator = max(SEPARATORS, key=partial(_fitness, text[:SEARCHED_ROWS]))
        rows, ends = _split(text, separator)
    except csv.Error as error:
        raise InputError(f"{source.name} is not a table: {error}") from error
    header = find_header(rows)
    data = rows[header.first_data_row :]
    names = _with_trailing_columns(header, data)
    skipped = ends[header.first_data_row]
    dialect = _Dialect(separator, len(names), skipped)
    return Table(
        source.name,
        f"text separated by {SEPARATORS[separator]}",
        names,
        sample_of([row for row in data if len(row) == len(names)], len(names)),
        partial(_read, source, dialect, _parse),
        caption="".join(line for line in text[:skipped] if names[-1] not in line),
        separator=separator,
        skim=partial(_read, source, dialect, _skim),
    )


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows, and how many lines come before each: a quoted cell can hold line breaks."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    for row in reader:
        rows.append(row)
        ends.append(reader.line_num)
    return rows, ends


def _fitness(lines: list[str], separator: str) -> tuple[int, int]:
    if not any(separator in line for line in lines):
        return 0, 0
    header = find_header(_split(lines, separator)[0])
    return header.known, len(header.names)


def _with_trailing_columns(header: Header, data: list[list[str]]) -> list[str]:
    """The names, fitted to the rows where only one of the two ends in separators."""
    names, first = header.names, next((row for row in data if any(row)), header.names)
    if any(names[len(first) :]) or any(cell.strip() for cell in first[len(names) :]):
        return names
    return (names + [""] * len(first))[: len(first)]


def _read(
    source: Source, dialect: _Dialect, parse: _Parser, positions: list[int]
) -> Iterator[Block]:
    before = dialect.skipped_lines
    for parsed in _parse_ahead(source, dialect, parse, positions):
        try:
            block, rows = parsed.result()
        except _BadRowError as error:
            row, cause = error.args
            raise InputError(f"{source.name}, row {before + row}: {cause}") from None
        yield replace(block, row_numbers=block.row_numbers + before)
        before += rows


def _parse_ahead(
    source: Source, dialect: _Dialect, parse: _Parser, positions: list[int]
) -> Iterator[Future[tuple[Block, int]]]:
    with ThreadPoolExecutor(_THREADS) as pool:
        pending: deque[Future[tuple[Block, int]]] = deque()
        for number, chunk in enumerate(read_chunks(source)):
            if number == 0:
                chunk = b"".join(chunk.split(b"\n", dialect.skipped_lines)[dialect.skipped_lines :])
            if chunk:
                pending.append(pool.submit(parse, chunk, dialect, positions))
            if len(pending) > _THREADS:
                yield pending.popleft()
        yield from pending


def _skim(chunk: bytes, dialect: _Dialect, positions: list[int]) -> tuple[Block, int]:
    block, rows = _parse(chunk, dialect, positions[:1])
    return replace(block, parse_rest=lambda: _parse(chunk, dialect, positions[1:])[0].columns), rows


def _parse(chunk: bytes, dialect: _Dialect, positions: list[int]) -> tuple[Block, int]:
    """A chunk's data, and its number of rows of any sort."""
    totals = _TOTALS.search(chunk, max(len(chunk) - 2048, 0))
    if totals:
        chunk = chunk[: totals.start() + 1]
    has_quotes = b'"' in chunk
    if has_quotes:
        chunk = chunk.replace(f'{dialect.separator} "'.encode(), f'{dialect.separator}"'.encode())
    table, ragged = _parse_with_arrow(chunk, dialect, positions, has_quotes)
    rows = table.num_rows + len(ragged)
    if has_quotes and chunk.count(b'"') % 2 and rows < chunk.count(b"\n"):
        raise _BadRowError(rows, "a quotation mark is never closed")
    for row in ragged:
        if not _PROSE.match(row.text):
            cause = f"{row.actual_columns} fields where the header has {dialect.width}"
            raise _BadRowError(row.number, f"{cause}: {row.text[:80]!r}")
    numbers = np.delete(np.arange(1, rows + 1), [row.number - 1 for row in ragged])
    text_lines = bool(totals) + sum(bool(row.text.strip()) for row in ragged)
    return Block([_whole(column) for column in table.columns], numbers, text_lines), rows


def _whole(column: pa.ChunkedArray) -> pa.StringArray:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # which copies


def _parse_with_arrow(
    chunk: bytes, dialect: _Dialect, positions: list[int], has_quotes: bool
) -> tuple[pa.Table, list[pyarrow.csv.InvalidRow]]:
    ragged: list[pyarrow.csv.InvalidRow] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    names = [str(position) for position in range(dialect.width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(chunk),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.separator,
            quote_char='"' if has_quotes else False,  # without, Arrow takes a faster path
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=[names[position] for position in positions],
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return table, ragged
