"""The flag --map, by which the user names a column."""

import re

from jumppremia.engine.errors import InputError
from jumppremia.engine.settings import suggest
from jumppremia.ingest.files.columns import Layout, list_columns, names_field, words_of
from jumppremia.ingest.files.formats.table import Table


def read_mapping(table: Table, layout: Layout, entry: str) -> tuple[str, int | None]:
    """FIELD=COLUMN, or the reverse. With no column, the field is not read."""
    left, equals, right = (part.strip() for part in entry.partition("="))
    if not equals:
        raise InputError(f"--map {entry!r} should be FIELD=COLUMN, as in --map forward=fwd")
    readings = [(_field(layout, a), b) for a, b in ((left, right), (right, left)) if a]
    for field, column in readings:
        if field and (not column or _position(table, column) is not None):
            return field, _position(table, column) if column else None
    for field, column in readings:
        if field:
            raise InputError(f"{table.name} has no column {column!r}; {list_columns(table)}")
    raise InputError(f"--map {entry!r}: no such field; {suggest(left, list(layout.fields))}")


def _field(layout: Layout, name: str) -> str | None:
    if name in layout.fields:
        return name
    return next((field for field in layout.fields if names_field(name, field, layout)), None)


def _position(table: Table, column: str) -> int | None:
    if column in table.header:
        return table.header.index(column)
    if number := re.fullmatch(r"#?(\d{1,4})", column):
        return int(number[1]) - 1 if 0 < int(number[1]) <= len(table.header) else None
    alike = (i for i, name in enumerate(table.header) if words_of(name) == words_of(column))
    return next(alike, None)
