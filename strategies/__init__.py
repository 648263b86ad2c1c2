"""Option structures and signals, and all that a strategy of your own needs."""

from jumppremia.engine.backtest.settings import Costs, Fees, Hedge, Leg, Rules, Sizing, Structure
from jumppremia.engine.backtest.strategy import Day, Plan, Strategy, StrategyError
from jumppremia.strategies.premia import PremiaStrategy
from jumppremia.strategies.settings import Signal
from jumppremia.strategies.structures import STRUCTURES

__all__ = [
    "STRUCTURES",
    "Costs",
    "Day",
    "Fees",
    "Hedge",
    "Leg",
    "Plan",
    "PremiaStrategy",
    "Rules",
    "Signal",
    "Sizing",
    "Strategy",
    "StrategyError",
    "Structure",
]
