"""The one shape in which every format is read: named columns of text, in blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

SAMPLE_ROWS = 200
BLOCK_ROWS = 50_000


@dataclass(frozen=True)
class Block:
    columns: list[pa.StringArray]
    """Empty cells are null."""
    row_numbers: NDArray[np.int64]
    text_lines: int = 0
    """Lines among the rows that were no data, such as comments and totals."""
    parse_rest: Callable[[], list[pa.StringArray]] = list
    """The columns that skimming left out."""


@dataclass(frozen=True)
class Table:
    name: str
    format: str
    header: list[str]
    sample: list[list[str]]
    """For each column, its first cells that are not empty."""
    read: Callable[[list[int]], Iterator[Block]]
    """The columns at these positions, from the first row; it can be called again."""
    caption: str = ""
    """Text around the table, which may name the coin."""
    separator: str | None = None
    skim: Callable[[list[int]], Iterator[Block]] | None = None
    """Like `read`, but it leaves all columns after the first to `Block.parse_rest`."""
    inherited: frozenset[str] = frozenset()
    """Columns that a JSON reply gives around its rows, not in them."""
    coin: str | None = None
    """Set where only this coin's columns are to be read, under the names in `aliases`."""
    aliases: list[str] | None = None

    @property
    def names(self) -> list[str]:
        return self.aliases or self.header


def sample_of(rows: Sequence[Sequence[str]], width: int) -> list[list[str]]:
    columns = list(zip_longest(*rows[:SAMPLE_ROWS], [""] * width, fillvalue=""))[:width]
    return [[text for cell in column if (text := cell.strip())] for column in columns]
