"""Matching a table's columns to what they mean."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import permutations

from jumppremia.engine.errors import InputError
from jumppremia.engine.settings import suggest
from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.formats.table import Table

_LABELS = ("source", "option_type", "trade_id", "direction", "kind")
_TEXT_FIELDS = ("instrument", "currency", *_LABELS)
TIME_FIELDS = ("time", "clock", "expiry")

# Words that leave a column's meaning as it is.
_UNITS = frozenset(
    {"usd", "usdt", "usdc", "btc", "eth", "coin", "pct", "percent", "fraction", "frac", "decimal"}
    | {"utc", "gmt", "iso", "s", "sec", "seconds", "ms", "millis", "us", "ns", "in", "best"}
)
_CLOCK = re.compile(r"\d\d?(:\d\d.*)?")
_ABSOLUTE_TIME = re.compile(r"\d{10}(\d{3})*(\.\d+)?|.*:\d\d.*(Z|UTC|[+-]\d\d(:?\d\d)?)")


@dataclass(frozen=True)
class Layout:
    """The fields that one kind of import reads."""

    names: Mapping[str, str]
    needs: tuple[tuple[str, ...], ...]
    """At least one field of each group."""
    prefers_usd: bool = True

    @property
    def fields(self) -> dict[str, str]:
        return {**vocabulary.COMMON, **self.names}

    def lacks(self, found: Collection[str]) -> list[tuple[str, ...]]:
        return [group for group in self.needs if set(found).isdisjoint(group)]


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", name[:200]).replace("%", " pct ").replace("$", " usd ")
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def is_known_name(name: str) -> bool:
    return bool(name) and not _known_spellings().isdisjoint(_spellings(name))


def has_column(table: Table, *names: str) -> bool:
    return any(_joined(name) in map(_joined, table.header) for name in names)


def match_columns(table: Table, layout: Layout, mapping: Sequence[str] = ()) -> dict[str, int]:
    """The position of each field that the table has. `mapping` holds `--map` values."""
    chosen = dict(_mapped(table, layout, entry) for entry in mapping)
    found = {field: position for field, position in chosen.items() if position is not None}
    for field, names in layout.fields.items():
        if field in chosen:
            continue
        ranked = sorted(
            (rank, position)
            for position in range(len(table.header))
            if (rank := _rank(table, position, field, names, layout))
            and position not in found.values()
        )
        tied = [position for rank, position in ranked if rank == ranked[0][0]]
        if any(table.sample[position] != table.sample[tied[0]] for position in tied):
            rivals = " and ".join(f"#{i + 1} ({table.header[i]!r})" for i in tied[:2])
            raise InputError(
                f"{table.name}: columns {rivals} could each be the {field}; "
                f"choose with --map '{field}=#{tied[0] + 1}'"
            )
        if tied:
            found[field] = tied[0]
    return found


def _rank(
    table: Table, position: int, field: str, names: str, layout: Layout
) -> tuple[int, ...] | None:
    """Lower is better; None if the column cannot be this field."""
    name, cells = table.header[position], table.sample[position]
    whole, bare = _spellings(name)
    ranks = _ranks(names)
    if not (rank := ranks.get(whole) or ranks.get(bare)) or not _fits(field, cells):
        return None
    step, order = rank
    words = words_of(name)
    if field == "time":
        is_absolute = "utc" in words or bool(cells and _ABSOLUTE_TIME.fullmatch(cells[0]))
        return not cells, step, not is_absolute, order, position
    return not cells, step, whole not in ranks, order, ("usd" in words) != layout.prefers_usd


def _fits(field: str, cells: list[str]) -> bool:
    """Tells `underlying` the forward from `underlying` the coin, and a date from an hour."""
    if not cells or field in _LABELS:
        return field != "time"
    if field == "clock":
        return any(_CLOCK.fullmatch(cell) for cell in cells)
    if field in TIME_FIELDS:
        return any(len(cell) > 4 and not _CLOCK.fullmatch(cell) for cell in cells)
    if field in _TEXT_FIELDS:
        return any(cell[0].isalpha() for cell in cells)
    return not all(re.match(r"(SYN\.)?[A-Z]{3,}([-_/].*)?$", cell) for cell in cells)


def _mapped(table: Table, layout: Layout, entry: str) -> tuple[str, int | None]:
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


def list_columns(table: Table) -> str:
    shown = ", ".join(repr(name[:40]) for name in table.header[:40])
    return f"its columns are {shown}{', ...' if len(table.header) > 40 else ''}"


def _field(layout: Layout, name: str) -> str | None:
    if name in layout.fields:
        return name
    return next((f for f, names in layout.fields.items() if _joined(name) in _ranks(names)), None)


def _position(table: Table, column: str) -> int | None:
    if column in table.header:
        return table.header.index(column)
    if number := re.fullmatch(r"#?(\d{1,4})", column):
        return int(number[1]) - 1 if 0 < int(number[1]) <= len(table.header) else None
    alike = (i for i, name in enumerate(table.header) if words_of(name) == words_of(column))
    return next(alike, None)


def _joined(name: str) -> str:
    return "".join(words_of(name))


@lru_cache(maxsize=4096)
def _spellings(name: str) -> tuple[str, str]:
    """The name as one word, with and without its units."""
    words = words_of(name)
    whole = "".join(words) if name else "unnamed"
    return whole, "".join(word for word in words if word not in _UNITS)


@cache
def _ranks(names: str) -> dict[str, tuple[int, int]]:
    ranks: dict[str, tuple[int, int]] = {}
    for step, group in enumerate(names.split("; ")):
        for order, name in enumerate(group.split(", ")):
            for words in permutations(name.split()):
                ranks.setdefault("".join(words), (step, order))
    return ranks


@cache
def _known_spellings() -> frozenset[str]:
    lists = (names for kind in vocabulary.EVERY_KIND for names in kind.values())
    return frozenset(spelling for names in lists for spelling in _ranks(names))
