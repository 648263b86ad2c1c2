"""Expands the sweep's settings into trials."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pydantic import ValidationError

from jumppremia.engine.backtest.strategy import BookName
from jumppremia.engine.errors import InputError
from jumppremia.engine.settings import suggest
from jumppremia.jobs.plans import load_plans
from jumppremia.settings import Settings, describe_invalid
from jumppremia.strategies import Plan
from jumppremia.strategies.settings import BacktestSettings, StrategySettings, resolve_strategies

MAX_TRIALS = 20_000


@dataclass(frozen=True, slots=True)
class Variant:
    """One book of one strategy at one point of the grid."""

    strategy: str
    book: BookName
    overrides: dict[str, Any]
    settings: StrategySettings


def expand_grid(settings: Settings, markets: int) -> list[Variant]:
    """Each variant is tried on `markets` pairs of currency and model."""
    sweep = settings.sweep
    known = resolve_strategies(settings.backtest, settings.strategies)
    names, books = dict.fromkeys(sweep.strategies or known), dict.fromkeys(sweep.books)
    size = len(names) * len(books) * markets * math.prod(map(len, sweep.grid.values()))
    if size > MAX_TRIALS:
        raise InputError(f"the grid has {size:,} trials; the limit is {MAX_TRIALS:,}")
    variants = []
    for name in names:
        if name not in known:
            raise InputError(f"no strategy {name!r} to sweep; {suggest(name, list(known))}")
        for values in product(*sweep.grid.values()):
            overrides = dict(zip(sweep.grid, values, strict=True))
            varied = _override(name, known[name], overrides)
            variants += [Variant(name, book, overrides, varied) for book in books]
    return variants


def with_variants(settings: Settings, variants: list[Variant]) -> Settings:
    """Settings whose strategies are the variants, each named by its place in the list."""
    strategies = {f"{v.strategy} #{place}": v.settings for place, v in enumerate(variants, 1)}
    alone = BacktestSettings.model_validate({"built_ins": ()})
    return settings.model_copy(update={"backtest": alone, "strategies": strategies})


def variant_plans(settings: Settings, variants: list[Variant]) -> list[Plan]:
    plans = load_plans(with_variants(settings, variants))
    return [replace(plan, books=(v.book,)) for plan, v in zip(plans, variants, strict=True)]


def _override(name: str, settings: StrategySettings, overrides: dict[str, Any]) -> StrategySettings:
    values = settings.model_dump(exclude={"base"})
    for key, value in overrides.items():
        if key in ("base", "python"):
            raise InputError(f"a sweep cannot vary {key}; list the strategies to try instead")
        try:
            _assign(values, key.split("."), value)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(f"sweep: strategy {name!r} has no setting {key}") from error
    try:
        return StrategySettings.model_validate(values)
    except ValidationError as error:
        raise InputError(f"sweep of {name!r}: {describe_invalid(error)}") from error


def _assign(table: Any, path: list[str], value: object) -> None:
    """In a list, such as the legs, a number picks one item from 0 and `*` picks all."""
    head, *rest = path
    if not rest:
        table[head] = value
    elif isinstance(table, dict):
        _assign(table.setdefault(head, {}), rest, value)
    else:
        for item in table if head == "*" else [table[int(head)]]:
            _assign(item, rest, value)
