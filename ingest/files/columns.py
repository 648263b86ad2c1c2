"""What a column's name may mean."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import permutations

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.formats.table import Table

TIME_FIELDS = ("time", "clock", "expiry")

# Words that leave a column's meaning as it is.
_UNITS = frozenset(
    {"usd", "usdt", "usdc", "btc", "eth", "coin", "pct", "percent", "fraction", "frac", "decimal"}
    | {"utc", "gmt", "iso", "s", "sec", "seconds", "ms", "millis", "us", "ns", "in", "best"}
)


@dataclass(frozen=True)
class Layout:
    """The fields that one kind of import reads."""

    names: Mapping[str, str]
    needs: tuple[tuple[str, ...], ...]
    """At least one field of each group."""
    prefers_usd: bool = True
    in_snapshots: bool = False
    time_is_given: bool = False

    @property
    def fields(self) -> dict[str, str]:
        return {**vocabulary.COMMON, **self.names}

    def lacks(self, found: Collection[str]) -> list[tuple[str, ...]]:
        return [group for group in self.needs if set(found).isdisjoint(group)]


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", name[:200]).replace("%", " pct ").replace("$", " usd ")
    return tuple(
        re.findall(
            r"[^\W_]+", re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", " ", text).lower()
        )
    )


def is_known_name(name: str) -> bool:
    return bool(name) and not _known_spellings().isdisjoint(_spellings(name))


def has_column(table: Table, *names: str) -> bool:
    return any(_joined(name) in map(_joined, table.header) for name in names)


def list_columns(table: Table) -> str:
    shown = ", ".join(repr(name[:40]) for name in table.header[:40])
    return f"its columns are {shown}{', ...' if len(table.header) > 40 else ''}"


@lru_cache(maxsize=1 << 14)
def name_rank(name: str, names: str) -> tuple[int, int, bool] | None:
    """A name's step and place in a vocabulary's entry, and whether it adds a unit."""
    whole, bare = _spellings(name)
    ranks = _ranks(names)
    found = ranks.get(whole) or ranks.get(bare)
    return (*found, whole not in ranks) if found else None


def names_field(name: str, field: str, layout: Layout) -> bool:
    return name_rank(name, layout.fields[field]) is not None


@lru_cache(maxsize=4096)
def cores_of(name: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """A name less a plural or a vendor's words at its ends, and those words; longest first."""
    words = words_of(name)[:8]
    cores = []
    for size in range(len(words), 0, -1):
        for start in range(len(words) - size, -1, -1):
            core, affix = words[start : start + size], words[:start] + words[start + size :]
            if vocabulary.QUALIFIERS.isdisjoint(affix):
                text = " ".join(core)
                cores += [(text, affix), (text.removesuffix("s"), affix)]
    return tuple(cores)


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
