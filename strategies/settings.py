"""The `[backtest]` table, and the `[strategies.NAME]` tables that override it key by key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, ValidationInfo, field_validator, model_validator

from jumppremia.engine.backtest.settings import Rules
from jumppremia.engine.errors import InputError
from jumppremia.engine.settings import Section, suggest
from jumppremia.strategies.structures import STRUCTURES

__all__ = ["BacktestSettings", "Signal", "StrategySettings", "resolve_strategies"]


class Signal(Section):
    """`side` names the premia that must be rich; left out, those of the legs' option types."""

    side: Literal["up", "down", "either", "both"] | None = None
    threshold: float = 0
    smoothing_days: int = Field(1, ge=1, le=3660)
    significant: bool = False


class BacktestSettings(Rules):
    """Which built-in strategies run, and the defaults of every strategy."""

    built_ins: tuple[str, ...] = tuple(STRUCTURES)
    signal: Signal = Signal()

    @field_validator("built_ins")
    @classmethod
    def _check_built_ins(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(_built_in, names))

    @model_validator(mode="after")
    def _refuse_legs(self) -> Self:
        if self.structure.legs:
            raise ValueError("legs belong to one strategy: put them in [strategies.NAME.structure]")
        return self


class StrategySettings(Rules):
    """`python` is `FILE.py:CLASS` or an entry point's name; `params` go to its constructor."""

    base: str | None = None
    signal: Signal = Signal()
    python: str | None = Field(None, min_length=1)
    params: dict[str, JsonValue] = Field(default_factory=dict)

    @field_validator("base")
    @classmethod
    def _check_base(cls, name: str | None) -> str | None:
        return name if name is None else _built_in(name)

    @field_validator("python")
    @classmethod
    def _anchor_file(cls, target: str | None, info: ValidationInfo) -> str | None:
        if target is None:
            return None
        if target.endswith(".py"):
            raise ValueError(f"name the class too, as in '{target}:MyStrategy'")
        file, _, name = target.rpartition(":")
        folder = Path((info.context or {}).get("folder", ""))
        return f"{folder / Path(file).expanduser()}:{name}" if file else target

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.python and (self.base or self.structure.legs or self.signal != Signal()):
            raise ValueError("a python strategy has its own legs and signal, and takes no base")
        if self.params and not self.python:
            raise ValueError("params are for a python strategy")
        return self


def resolve_strategies(
    backtest: BacktestSettings, strategies: Mapping[str, StrategySettings]
) -> dict[str, StrategySettings]:
    """Every strategy to run, with nothing left to inherit. A built-in's name overrides it."""
    tables = {name: StrategySettings() for name in backtest.built_ins} | dict(strategies)
    if not tables:
        raise InputError("backtest.built_ins is empty and there is no [strategies.NAME] table")
    defaults = backtest.model_dump(exclude={"built_ins"})
    return {name: _resolve(name, table, defaults) for name, table in tables.items()}


def _resolve(name: str, table: StrategySettings, defaults: dict[str, Any]) -> StrategySettings:
    values = dict(defaults)
    for key, value in table.model_dump(exclude_unset=True).items():
        values[key] = values.get(key, {}) | value if isinstance(value, dict) else value
    if values["unit"] != defaults["unit"]:
        values["initial_nav"] = table.initial_nav
    if table.python:
        del values["signal"]
    elif not table.structure.legs:
        if (table.base or name) not in STRUCTURES:
            raise InputError(f"[strategies.{name}] needs one of base, structure.legs and python")
        values["structure"] = values["structure"] | {"legs": STRUCTURES[table.base or name]}
    return StrategySettings.model_validate(values)


def _built_in(name: str) -> str:
    if name not in STRUCTURES:
        raise ValueError(f"no built-in strategy {name!r}; {suggest(name, list(STRUCTURES))}")
    return name
