"""Columns that are parsed when first asked for, so that a block which is passed over is cheap."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import pyarrow as pa


class DeferredCells(Mapping[str, pa.StringArray]):
    def __init__(
        self,
        fields: list[str],
        parsed: list[pa.StringArray],
        parse_rest: Callable[[], list[pa.StringArray]],
    ) -> None:
        self._fields, self._parsed, self._rest = fields, parsed, cache(parse_rest)

    def __getitem__(self, field: str) -> pa.StringArray:
        if field not in self._fields:
            raise KeyError(field)
        index = self._fields.index(field)
        late = index - len(self._parsed)
        return self._parsed[index] if late < 0 else self._rest()[late]

    def __contains__(self, field: object) -> bool:
        return field in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)
