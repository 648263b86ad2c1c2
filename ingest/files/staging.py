"""A scratch database that puts the rows of any number of files in order, in bounded memory."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import duckdb
import pandas as pd
import pyarrow as pa

from jumppremia.engine.errors import JumppremiaError

BATCH_ROWS = 100_000


class Staging:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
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
            self.origins.update(
                zip(frame["currency"].tolist(), frame["venue"].fillna("").tolist(), strict=True)
            )
        if self.rows - self._spilled >= BATCH_ROWS:
            self._spill()

    def in_order(self, origins: Collection[tuple[str, str]]) -> Iterator[pd.DataFrame]:
        """The rows of these origins, by currency, time and arrival. A batch holds one currency."""
        self._spill()
        query = """
            SELECT * EXCLUDE (arrival) FROM staged WHERE [currency, coalesce(venue, '')] IN $origins
            ORDER BY currency, time, arrival
        """
        wanted = {"origins": list(map(list, origins))}
        for batch in self._connection.execute(query, wanted).to_arrow_reader(BATCH_ROWS):
            for _, frame in batch.to_pandas().groupby("currency"):
                yield frame

    def _spill(self) -> None:
        if self._waiting:
            frame = pd.concat(self._waiting).assign(arrival=range(self._spilled, self.rows))
            waiting = self._connection.from_arrow(pa.Table.from_pandas(frame, preserve_index=False))
            (waiting.insert_into if self._spilled else waiting.create)("staged")
            self._waiting, self._spilled = [], self.rows


@contextmanager
def open_staging() -> Iterator[Staging]:
    with (
        tempfile.TemporaryDirectory(prefix="jumppremia-") as folder,
        duckdb.connect(
            config={"temp_directory": folder, "memory_limit": "200MB", "threads": 2}
        ) as connection,
    ):
        try:
            yield Staging(connection)
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise JumppremiaError(
                f"no room to sort the rows in {folder}; set TMPDIR. ({error})"
            ) from error
