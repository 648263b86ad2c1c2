"""Calls a strategy, and turns whatever it gets wrong into an error that names the line."""

import reprlib
import traceback
from collections import deque
from collections.abc import Callable
from copy import deepcopy
from inspect import ismodule
from typing import Any

import numpy as np
from pydantic import ValidationError

from jumppremia.engine.backtest.settings import MAX_LEGS, Leg
from jumppremia.engine.backtest.strategy import Day, Plan, StrategyError


class Supervisor:
    """One running instance of a plan's strategy."""

    def __init__(self, plan: Plan) -> None:
        self.name = plan.name
        try:
            self.strategy = plan.strategy()
        except StrategyError as error:
            raise StrategyError(f"strategy {self.name!r}: {error}") from error
        except (Exception, SystemExit) as error:
            raise StrategyError(f"strategy {self.name!r}: {explain(error)}") from error
        # A list on the class would carry one run's future into the next, and miss checkpoints.
        for owner in type(self.strategy).__mro__:
            for name, value in vars(owner).items():
                if isinstance(value, list | dict | set | deque) and not name.startswith("__"):
                    vars(self.strategy).setdefault(name, deepcopy(getattr(self.strategy, name)))
        self._shared_at_start = self._shared_data()

    def has_hidden_state(self) -> bool:
        """Whether it remembers something that is not in the instance's `__dict__`."""
        uses_slots = isinstance(object.__getstate__(self.strategy), tuple)
        return uses_slots or self._shared_data() != self._shared_at_start

    def signal(self, day: Day) -> bool | None:
        answer = self._ask(self.strategy.signal, day)
        if answer is not None and not isinstance(answer, bool | np.bool_):
            raise self._unusable(self.strategy.signal, day, answer, "True, False or None")
        return None if answer is None else bool(answer)

    def legs(self, day: Day) -> tuple[Leg, ...]:
        answer = self._ask(self.strategy.legs, day)
        is_legs = isinstance(answer, list | tuple) and all(isinstance(leg, Leg) for leg in answer)
        if not is_legs or len(answer) > MAX_LEGS:
            raise self._unusable(self.strategy.legs, day, answer, f"a list of up to {MAX_LEGS} Leg")
        return tuple(answer)

    def _shared_data(self) -> list[str]:
        """The variables of the strategy's class and module, as text."""
        module = getattr(self.strategy.signal, "__globals__", {})
        module = module | getattr(self.strategy.legs, "__globals__", {})
        return [
            repr(value)
            for name, value in [*vars(type(self.strategy)).items(), *module.items()]
            if not (name.startswith("__") or callable(value) or ismodule(value))
        ]

    def _ask(self, method: Callable[[Day], object], day: Day) -> Any:
        try:
            return method(day)
        except (Exception, SystemExit) as error:
            raise self._failure(day, explain(error, *_definition(method))) from error

    def _unusable(self, method: Any, day: Day, answer: object, wanted: str) -> StrategyError:
        file, line = _definition(method)
        cause = f"{method.__name__}() must return {wanted}, not {reprlib.repr(answer)}"
        return self._failure(day, f"{file}, line {line}: {cause}")

    def _failure(self, day: Day, cause: str) -> StrategyError:
        return StrategyError(f"strategy {self.name!r} on {day.time:%Y-%m-%d}: {cause}")


def explain(error: BaseException, file: str | None = None, line: int | None = None) -> str:
    """An error, after the last line that it passed in `file` (or any file), else `line`."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        where = ".".join([error.title, *map(str, fault["loc"])])
        cause = f"{where}: {fault['msg'].removeprefix('Value error, ')}"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if file in (None, frame.filename)]
    if own:
        file, line = own[-1].filename, own[-1].lineno
    place = f"{file}, line {line}" if line else file
    return f"{place}: {cause}" if place else cause


def _definition(method: object) -> tuple[str | None, int | None]:
    code = getattr(method, "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else (None, None)
