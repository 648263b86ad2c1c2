"""A growing array of records."""

from typing import Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.backtest.records import DTYPES, Rows

Row = TypeVar("Row")


class Tape(Generic[Row]):
    """A kernel writes into `room`, and `keep` then makes so many of those rows part of the tape."""

    def __init__(self, row: type[Row]) -> None:
        self._rows: NDArray[np.void] = np.empty(0, DTYPES[row])
        self._used = 0

    def __len__(self) -> int:
        return self._used

    def room(self, count: int) -> Rows[Row]:
        if self._used + count > len(self._rows):
            written = self._rows[: self._used].view(np.uint8)
            self._rows = np.empty(2 * (self._used + count), self._rows.dtype)
            self._rows[: self._used].view(np.uint8)[:] = written
        return cast("Rows[Row]", self._rows[self._used : self._used + count])

    def keep(self, count: int) -> None:
        self._used += count

    def append(self, records: Rows[Row] | Rows[Rows[Row]]) -> None:
        # As bytes, since numpy would copy field by field.
        flat = np.asarray(records).ravel()
        np.asarray(self.room(len(flat))).view(np.uint8)[:] = flat.view(np.uint8)
        self.keep(len(flat))

    def take(self) -> NDArray[np.void]:
        """All that was kept since the last call."""
        taken, self._used = self._rows[: self._used], 0
        # The next lot is about as long, and memory of the same size is reused.
        self._rows = np.empty(len(taken) * 9 // 8, taken.dtype)
        return taken
