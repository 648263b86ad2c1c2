"""Warnings about settings that are valid, but seldom what was meant."""

import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist

from jumppremia.engine.backtest.settings import Leg
from jumppremia.engine.times import DAYS_PER_YEAR
from jumppremia.strategies.settings import BacktestSettings, StrategySettings, resolve_strategies

__all__ = ["strategy_cautions"]

_USUAL_VOL = 0.6
_BALANCED = 0.05  # a net vega under this share of the legs' is neither long nor short


def strategy_cautions(
    backtest: BacktestSettings, strategies: Mapping[str, StrategySettings]
) -> list[str]:
    if not (backtest.built_ins or strategies):
        return []
    names_by_caution: dict[str, list[str]] = {}
    for name, own in resolve_strategies(backtest, strategies).items():
        for caution in _cautions(own, strategies.get(name)):
            names_by_caution.setdefault(caution, []).append(name)
    return [f"{', '.join(names)}: {caution}" for caution, names in names_by_caution.items()]


def _cautions(own: StrategySettings, written: StrategySettings | None) -> Iterator[str]:
    if own.sizing.contracts and written and "contracts_per_coin" in written.sizing.model_fields_set:
        yield "sizing.contracts is in force, so sizing.contracts_per_coin has no effect"
    legs = zip(own.structure.legs, own.structure.tenors(), strict=False)
    vegas = [leg.ratio * _rough_vega(leg, tenor) for leg, tenor in legs]
    balanced = _BALANCED * sum(map(abs, vegas))
    if sum(vegas) > balanced and own.signal.when is None:
        yield (
            "a long structure whose signal buys when options are rich. "
            'Set signal.when = "cheap", or "rich" if you mean it'
        )
    if sum(vegas) < -balanced and own.signal.when == "cheap":
        yield "a short structure that sells when options are cheap, as signal.when says"
    if own.sizing.overlap is None and own.overlap == "stack" and own.positions_at_once() > 1:
        yield (
            f"up to {own.positions_at_once()} positions overlap, each at full size. Set "
            'sizing.overlap = "share" to divide the size among them, or "stack" if you mean it'
        )


def _rough_vega(leg: Leg, tenor_days: int) -> float:
    root_years, normal = math.sqrt(tenor_days / DAYS_PER_YEAR), NormalDist()
    if leg.delta:
        return root_years * normal.pdf(normal.inv_cdf(leg.delta))
    return root_years * normal.pdf(math.log(leg.moneyness or 1) / (_USUAL_VOL * root_years))
