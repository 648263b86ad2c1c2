"""Parquet and Feather."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.ipc
import pyarrow.parquet

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.formats.table import BLOCK_ROWS, SAMPLE_ROWS, Block, Table
from jumppremia.ingest.files.sources import Source

Batches = Callable[[Source], Iterator[pa.RecordBatch]]


def open_parquet(source: Source) -> Table:
    return _open(source, "Parquet", _parquet_batches)


def open_feather(source: Source) -> Table:
    return _open(source, "Feather", _feather_batches)


def _parquet_batches(source: Source) -> Iterator[pa.RecordBatch]:
    file = pyarrow.parquet.ParquetFile(source.stream, pre_buffer=False)
    yield from file.iter_batches(BLOCK_ROWS, use_threads=False)


def _feather_batches(source: Source) -> Iterator[pa.RecordBatch]:
    file = pyarrow.ipc.open_file(source.stream)
    return (file.get_batch(number) for number in range(file.num_record_batches))


def _open(source: Source, format_name: str, batches: Batches) -> Table:
    first = next(_flat_tables(source, batches), None)
    if first is None:
        raise InputError(f"{source.name} has no rows")
    sample = [_as_text(column.drop_null()[:SAMPLE_ROWS]).to_pylist() for column in first.columns]
    cells = [[cell for cell in column if cell] for column in sample]
    return Table(
        source.name, format_name, first.column_names, cells, partial(_read, source, batches)
    )


def _read(source: Source, batches: Batches, positions: list[int]) -> Iterator[Block]:
    before = 0
    for table in _flat_tables(source, batches):
        columns = [_as_text(table.column(position)) for position in positions]
        yield Block(columns, before + np.arange(1, table.num_rows + 1))
        before += table.num_rows


def _flat_tables(source: Source, batches: Batches) -> Iterator[pa.Table]:
    try:
        for batch in batches(source):
            for start in range(0, batch.num_rows, BLOCK_ROWS):
                yield pa.table(batch.slice(start, BLOCK_ROWS)).flatten()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} is damaged or cut short: {error}") from error


def _as_text(column: pa.ChunkedArray) -> pa.StringArray:
    """Floats keep every digit. Lists and raw bytes, which have no use here, become empty."""
    try:
        return column.cast(pa.string()).combine_chunks()
    except pa.ArrowException:
        return pa.nulls(len(column), pa.string())
