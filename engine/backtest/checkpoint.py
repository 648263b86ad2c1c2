"""A backtester's state between two days, as JSON. Loading it runs no code."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import fields
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from jumppremia.engine.backtest.backtester import Backtester, Memory
from jumppremia.engine.backtest.records import BOOK, LEG, TRADE, Records
from jumppremia.engine.backtest.settings import MAX_LEGS, Leg
from jumppremia.engine.events import Premia
from jumppremia.engine.params import HawkesParams


class UnsavableError(Exception):
    """A strategy holds something that is not plain data; the message says what."""


def save_state(backtester: Backtester) -> str:
    ledger = backtester.ledger
    used = max(ledger.open_rows(), default=-1) + 1
    strategies = []
    for desk in backtester.desks:
        try:
            if desk.supervisor.has_hidden_state():
                raise UnsavableError("state in slots, its class or its module")
            strategies.append(_encode(vars(desk.supervisor.strategy)))
        except UnsavableError as error:
            raise UnsavableError(f"strategy {desk.plan.name!r} holds {error}") from error
    state = {
        "books": _columns(ledger.books),
        "trades": _columns(ledger.trades[:used]),
        "legs": _columns(ledger.legs[:used].ravel()),
        "memory": _encode(backtester.memory),
        "strategies": strategies,
    }
    return json.dumps(state, separators=(",", ":"))


def load_state(backtester: Backtester, text: str) -> None:
    """Into a new backtester with the same plans as the one saved."""
    state = json.loads(text)
    backtester.ledger.adopt(
        _records(state["books"], BOOK),
        _records(state["trades"], TRADE),
        _records(state["legs"], LEG).reshape(-1, MAX_LEGS),
    )
    backtester.memory = _decode(state["memory"])
    for desk, attributes in zip(backtester.desks, state["strategies"], strict=True):
        vars(desk.supervisor.strategy).clear()
        vars(desk.supervisor.strategy).update(_decode(attributes))


def _columns(records: Records) -> dict[str, Any]:
    return {name: records[name].tolist() for name in records.dtype.names or ()}


def _records(columns: dict[str, Any], dtype: np.dtype[np.void]) -> Records:
    records = np.zeros(len(next(iter(columns.values()))), dtype)
    for name, values in columns.items() if len(records) else ():
        records[name] = values
    return records


def _fields(value: Any) -> list[Any]:
    return [getattr(value, field.name) for field in fields(value)]


def _pairs(value: Any) -> list[Any]:
    return [part for pair in value.items() for part in pair]


def _dict(*parts: Any) -> dict[Any, Any]:
    return dict(zip(parts[::2], parts[1::2], strict=True))


# For each type: how to take a value apart, and how to put those parts together again.
_CODECS: dict[type, tuple[Callable[[Any], Any], Callable[..., Any]]] = {
    list: (list, lambda *items: list(items)),
    tuple: (list, lambda *items: items),
    set: (list, lambda *items: set(items)),
    dict: (_pairs, _dict),
    deque: (lambda items: [list(items), items.maxlen], deque),
    date: (lambda day: [day.isoformat()], date.fromisoformat),
    datetime: (lambda time: [time.isoformat()], datetime.fromisoformat),
    timedelta: (lambda span: [span.days, span.seconds, span.microseconds], timedelta),
    np.float64: (lambda number: [float(number)], np.float64),
    np.int64: (lambda number: [int(number)], np.int64),
    np.bool_: (lambda flag: [bool(flag)], np.bool_),
    np.ndarray: (
        lambda array: [array.ravel().tolist(), array.dtype.str, array.shape],
        lambda items, dtype, shape: np.array(items, dtype).reshape(shape),
    ),
    Leg: (lambda leg: [leg.model_dump()], Leg.model_validate),
    HawkesParams: (_fields, HawkesParams),
    Premia: (_fields, Premia),
    Memory: (_fields, Memory),
}
_BUILDERS = {kind.__name__: build for kind, (_, build) in _CODECS.items()}


def _encode(value: Any) -> Any:
    """Scalars stay as they are; anything else becomes its type's name, then its parts."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind not in _CODECS:
        raise UnsavableError(f"an object of type {kind.__name__}")
    return [kind.__name__, *map(_encode, _CODECS[kind][0](value))]


def _decode(value: Any) -> Any:
    return _BUILDERS[value[0]](*map(_decode, value[1:])) if isinstance(value, list) else value
