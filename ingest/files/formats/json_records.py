"""JSON as a table: API replies, one message a line, logs of messages, and pandas' exports."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.coins import certain_coin
from jumppremia.ingest.files.columns import is_known_name
from jumppremia.ingest.files.formats.header import PAIR, bar_names
from jumppremia.ingest.files.formats.lines import opened_as_text
from jumppremia.ingest.files.formats.table import SAMPLE_ROWS, Block, Table
from jumppremia.ingest.files.sources import Source
from jumppremia.ingest.files.venues import known_venue

MAX_DOCUMENT_BYTES = 128 << 20
MAX_NESTING = 32

DOCUMENT_START = re.compile(r"\s*(?:(?:```|//).*\s+)?(?:\{|\[\s*[\[{\]])")
LOGGED_MESSAGE = re.compile(r'^[^"\t\n]*\{"\w', re.MULTILINE)

Fields = dict[str, str]

_RECORDS_PER_BLOCK = 20_000
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_ENVELOPES = ("result", "params", "data")
_PLAIN_KEYS = ("", "list", "values", *_ENVELOPES)
_NOT_RECORDS = ("bids", "asks", "tick_size_steps")


class Record(Fields):
    """An object's own fields, over the plain ones of the objects around it."""

    __slots__ = ("own",)

    def __init__(self, outer: Fields, own: Fields) -> None:
        super().__init__(outer | own)
        self.own = own


def open_json(source: Source) -> Table:
    """Rows are numbered by record. The first block's records decide the columns."""
    first = list(islice(_records(source), _RECORDS_PER_BLOCK))
    cells: dict[str, list[str]] = {}
    for name, cell in chain.from_iterable(record.items() for record in first):
        if len(sample := cells.setdefault(name, [])) < SAMPLE_ROWS and cell:
            sample.append(cell)
    if not cells:
        raise InputError(f"{source.name} holds no records")
    if len(first) == 1 and (message := first[0].get("error.message") or first[0].get("message")):
        raise InputError(f"{source.name} holds an error reply: {message}")
    header = list(cells)
    caption = " ".join(cells[name][0] for name in header if name.startswith("_") and cells[name])
    read = partial(_read, source, header)
    inherited = frozenset(name for name in header if not any(name in one.own for one in first))
    samples = list(cells.values())
    return Table(source.name, "JSON", header, samples, read, caption, inherited=inherited)


def _read(source: Source, header: list[str], positions: list[int]) -> Iterator[Block]:
    records, before = _records(source), 0
    while block := list(islice(records, _RECORDS_PER_BLOCK)):
        columns = [
            pa.array([record.get(header[position]) or None for record in block], pa.string())
            for position in positions
        ]
        yield Block(columns, before + np.arange(1, len(block) + 1))
        before += len(block)


def _records(source: Source) -> Iterator[Record]:
    for document in _documents(source):
        yield from _walk(document, {})


def _documents(source: Source) -> Iterator[Any]:
    """Each JSON value in the file. Text in front of one, as in a log, is passed over."""
    with opened_as_text(source) as stream:
        lines = enumerate(iter(partial(stream.readline, MAX_DOCUMENT_BYTES + 1), ""), 1)
        for number, line in lines:
            opening = re.match(r"\s*(?=\[\s*(?:[\[{\]]|$))|[^{]*(?=\{)", line)
            if not opening:
                continue
            parts = [line[opening.end() :]]
            size, depth = len(line), 0
            while True:
                where = f"{source.name}, line {number}"
                if size > MAX_DOCUMENT_BYTES:
                    limit = f"{MAX_DOCUMENT_BYTES >> 20} MiB"
                    raise InputError(f"{where}: a JSON value is larger than the limit of {limit}")
                depth = _depth_after(parts[-1], depth, where)
                if depth <= 0 or not (following := next(lines, None)):
                    break
                parts.append(following[1])
                size += len(parts[-1])
            yield _decode("".join(parts), source.name, number)


def _depth_after(line: str, depth: int, where: str) -> int:
    for bracket in re.finditer(r"[\[\]{}]", _STRING.sub("", line)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"{where}: JSON nests deeper than the limit of {MAX_NESTING} levels")
    return depth


def _decode(text: str, name: str, first_line: int) -> Any:
    try:
        # Numbers stay text, to be read by the same rules as in any other format.
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise InputError(f"{name}, line {line}: not valid JSON: {error.msg}") from None


def _walk(node: Any, outer: Fields, key: str = "") -> Iterator[Record]:
    """The innermost objects, each with the plain fields of those around it."""
    if isinstance(node, list):
        if node and all(isinstance(row, list) for row in node):
            rows = [[_text(cell) for cell in row] for row in node]
            names = bar_names(rows[:SAMPLE_ROWS]) or [f"#{i + 1}" for i in range(len(rows[0]))]
            if names == PAIR and not (key in _PLAIN_KEYS or _named_by(key)):
                names = [PAIR[0], key]  # CoinGecko lists prices, market_caps and total_volumes
            yield from (Record(outer, dict(zip(names, row, strict=False))) for row in rows)
        else:
            for item in node:
                yield from _walk(item, outer)
    elif isinstance(node, dict):
        children = _children(node)
        if not children:
            yield Record(outer, _flatten(node))
            return
        # A reply's id numbers the request, not the trades in it.
        plain = {k: _text(v) for k, v in node.items() if k != "id" and not _is_nested(v)}
        for name, child in children.items():
            yield from _walk(child, outer | plain | _named_by(name), name)


def _named_by(key: str) -> Fields:
    """What a key says of the records under it."""
    if key in ("calls", "puts"):
        return {"option_type": key}
    if re.match(r"[A-Z]+(_USD[CT])?[-/]", key) or certain_coin(key):
        return {"symbol": key}
    return {"exchange": key} if known_venue(key) else {}


def _children(node: dict[str, Any]) -> dict[str, Any]:
    """Where an object keeps its records; nothing if it is one itself."""
    if isinstance(names := node.get("columns"), list) and isinstance(node.get("data"), list):
        rows = [row for row in node["data"] if isinstance(row, list)]
        return {"": [dict(zip(map(str, names), row, strict=False)) for row in rows]}
    nested = {k: v for k, v in node.items() if _is_nested(v) and k not in _NOT_RECORDS}
    columns = {k: v for k, v in nested.items() if not any(map(_is_nested, _values(v)))}
    # Two among plain fields are more likely a record's bid and ask, each with its size.
    enough = 2 if len(nested) == len(node) else 3
    if sum(map(is_known_name, columns)) >= enough and len(set(map(len, columns.values()))) == 1:
        across = zip(*map(_values, columns.values()), strict=True)
        return {"": [dict(zip(columns, row, strict=True)) for row in across]}
    if len(nested) == len(node):
        return nested
    return {k: v for k, v in nested.items() if k in _ENVELOPES or _holds_records(v)}


def _holds_records(value: Any) -> bool:
    return any(map(_is_nested, _values(value)))


def _values(nested: Any) -> list[Any]:
    return list(nested.values() if isinstance(nested, dict) else nested)


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _flatten(node: dict[str, Any], prefix: str = "") -> Fields:
    record: Fields = {}
    for key, value in node.items():
        if isinstance(value, dict):
            record |= _flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            record[prefix + key] = _text(value)
    return record


def _text(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
