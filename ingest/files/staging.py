"""Puts the rows of any number of files in order, in bounded memory."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import duckdb
import pandas as pd
import pyarrow as pa

from jumppremia.engine.errors import JumppremiaError

BATCH_ROWS = 100_000
# An older pyarrow would give text back as objects.
_TEXT = dict.fromkeys([pa.string(), pa.large_string()], pd.api.types.pandas_dtype("str"))


class Staging:
    """More rows than one batch go through a scratch database, which `closing` removes."""

    def __init__(self, closing: ExitStack) -> None:
        self._closing = closing
        self._waiting: list[pd.DataFrame] = []
        self._spilled = 0
        self.rows = 0
        self.origins: Counter[tuple[str, str]] = Counter()
        """Rows by market and venue, which is empty where it is not stated."""

    def add(self, frame: pd.DataFrame) -> None:
        """Every frame has the same columns, `currency`, `venue` and `time` among them."""
        if len(frame):
            self._waiting.append(frame)
            self.rows += len(frame)
            self.origins.update(_origins_of(frame))
        if self.rows - self._spilled >= BATCH_ROWS:
            self._spill()

    def in_order(self, origins: Collection[tuple[str, str]]) -> Iterator[pd.DataFrame]:
        """The rows of these origins, by currency, time and arrival. A batch holds one currency."""
        batches = self._sorted_on_disk(origins) if self._spilled else [self._sorted_here(origins)]
        for batch in batches:
            for _, frame in batch.groupby("currency"):
                yield frame

    def _sorted_here(self, origins: Collection[tuple[str, str]]) -> pd.DataFrame:
        rows = pd.concat(self._waiting, ignore_index=True)
        wanted = set(origins)
        rows = rows.loc[[origin in wanted for origin in _origins_of(rows)]]
        return rows.sort_values("time", kind="stable")

    def _sorted_on_disk(self, origins: Collection[tuple[str, str]]) -> Iterator[pd.DataFrame]:
        self._spill()
        query = """
            SELECT * EXCLUDE (arrival) FROM staged WHERE [currency, coalesce(venue, '')] IN $origins
            ORDER BY currency, time, arrival
        """
        wanted = {"origins": list(map(list, origins))}
        for batch in self._connection.execute(query, wanted).to_arrow_reader(BATCH_ROWS):
            yield batch.to_pandas(types_mapper=_TEXT.get)

    def _spill(self) -> None:
        if self._waiting:
            frame = pd.concat(self._waiting).assign(arrival=range(self._spilled, self.rows))
            waiting = self._connection.from_arrow(pa.Table.from_pandas(frame, preserve_index=False))
            (waiting.insert_into if self._spilled else waiting.create)("staged")
            self._waiting, self._spilled = [], self.rows

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        folder = self._closing.enter_context(tempfile.TemporaryDirectory(prefix="jumppremia-"))
        limits = {"temp_directory": folder, "memory_limit": "200MB", "threads": "2"}
        return self._closing.enter_context(duckdb.connect(config={**limits}))


@contextmanager
def open_staging() -> Iterator[Staging]:
    with ExitStack() as closing:
        try:
            yield Staging(closing)
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise JumppremiaError(
                f"no room to sort the rows in {tempfile.gettempdir()}; set TMPDIR. ({error})"
            ) from error


def _origins_of(rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    return zip(rows["currency"].tolist(), rows["venue"].fillna("").tolist(), strict=True)
