"""What a strategy is shown, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from jumppremia.engine.backtest.settings import Leg, Rules
from jumppremia.engine.errors import InputError

if TYPE_CHECKING:  # the settings import this module, and must load without pandas
    from jumppremia.engine.events import Chain, Premia

__all__ = ["Day", "Plan", "Portfolio", "Strategy", "StrategyError"]

BookName = Literal["signal", "always"]


class StrategyError(InputError):
    """A strategy could not be loaded, raised an error or gave an unusable answer."""


@dataclass(frozen=True, slots=True)
class Day:
    """A day's snapshot. It holds nothing from after `time`, and no way to reach anything else."""

    time: datetime
    price: float
    """The chain's index in USD, or what stands in for it."""
    chain: "Chain"
    premia: "Premia | None"
    """None on a day that could not be calibrated, or only provisionally."""


class Strategy(ABC):
    """Decides when to trade and what. Keep any memory in attributes, which are checkpointed."""

    def signal(self, day: Day) -> bool | None:
        """Whether the `signal` book should trade; None if it cannot tell. Asked every day."""
        return True

    @abstractmethod
    def legs(self, day: Day) -> Sequence[Leg]:
        """The structure to enter, or nothing to skip the week. Asked on each entry day."""

    def strength(self, day: Day) -> float:
        """How strongly the signal is on. Asked at an entry, if `sizing.full_strength` is set."""
        return 1.0


@dataclass(frozen=True, slots=True)
class Plan:
    """A named strategy and its rules. `strategy` makes a fresh instance: a class will do."""

    name: str
    strategy: Callable[[], Strategy]
    rules: Rules = field(default_factory=Rules)
    books: tuple[BookName, ...] = ("signal", "always")


@dataclass(frozen=True, slots=True)
class Portfolio:
    """Strategies in one account, each at a multiple of its size.

    They keep their own entries, exits and sizing. Unit, NAV, hedge, costs, liquidation and the
    cap on margin use come from `rules`.
    """

    name: str
    members: tuple[tuple[Plan, float], ...]
    rules: Rules = field(default_factory=Rules)
    books: tuple[BookName, ...] = ("signal", "always")
