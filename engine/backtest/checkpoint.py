"""A backtester's state between two days, as JSON. Loading it runs no code."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import fields
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import PydanticSerializationError, to_json

from jumppremia.engine.backtest.backtester import Backtester, LastSeen
from jumppremia.engine.backtest.orders import Account, Position
from jumppremia.engine.backtest.settings import Leg
from jumppremia.engine.backtest.supervisor import Supervisor
from jumppremia.engine.events import Premia
from jumppremia.engine.params import HawkesParams

_BY_POSITION = ("positions", "legs", "hedges")


class UnsavableError(Exception):
    """A strategy holds something that is not plain data; the message says what."""


def save_state(backtester: Backtester) -> str:
    ledger = backtester.ledger
    strategies = []
    for supervisor in _supervisors(backtester):
        try:
            if supervisor.has_hidden_state():
                raise UnsavableError("state in slots, its class or its module")
            strategies.append(_encode(vars(supervisor.strategy)))
        except UnsavableError as error:
            raise UnsavableError(f"strategy {supervisor.name!r} holds {error}") from error
    used = int(ledger.open_rows.max(initial=-1)) + 1
    state = {
        "rows": used,
        "accounts": _columns(np.asarray(ledger.accounts)),
        **{name: _columns(np.asarray(getattr(ledger, name))[:used]) for name in _BY_POSITION},
        "others": _encode([backtester.last_seen, ledger.last_funding, sorted(ledger.due_rolls)]),
        "strategies": strategies,
    }
    try:
        return to_json(state).decode()  # `json` is slow over so many floats
    except PydanticSerializationError:  # a strategy holds text that is not valid Unicode
        return json.dumps(state)


def load_state(backtester: Backtester, text: str) -> None:
    """Into a new backtester with the same plans as the one saved."""
    state, ledger = json.loads(text), backtester.ledger
    ledger.resize(state["rows"])
    for table in ("accounts", *_BY_POSITION) if state["rows"] else ("accounts",):
        for name, values in state[table].items():
            getattr(ledger, table)[name] = values
    ledger.index_rows()
    backtester.last_seen, ledger.last_funding, due_rolls = _decode(state["others"])
    ledger.due_rolls = set(due_rolls)
    for supervisor, attributes in zip(_supervisors(backtester), state["strategies"], strict=True):
        vars(supervisor.strategy).clear()
        vars(supervisor.strategy).update(_decode(attributes))


def _supervisors(backtester: Backtester) -> list[Supervisor]:
    traders = (trader for book in backtester.books for trader in book.traders)
    return list(dict.fromkeys(trader.supervisor for trader in traders))


def _columns(records: NDArray[np.void]) -> dict[str, Any]:
    return {name: records[name].tolist() for name in records.dtype.names or ()}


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
    Position: (_fields, Position),
    Account: (_fields, Account),
    LastSeen: (_fields, LastSeen),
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
