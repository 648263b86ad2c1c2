"""Each `signal` book's signal, orders and holdings at the latest snapshot."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from jumppremia.engine.backtest.backtester import Backtester
from jumppremia.engine.backtest.positions import Position, held_positions, rehearse


@dataclass(frozen=True, slots=True)
class ExitOrder:
    entry_time: datetime
    reason: str
    legs: dict[str, float]
    """Contracts to buy by instrument, negative to sell."""


@dataclass(frozen=True, slots=True)
class StrategySignal:
    strategy: str
    active: bool | None
    entry_day: str
    order: Position | None
    """What the `signal` book enters at this snapshot, or would on an active entry day."""
    no_order_because: str | None
    held: list[Position]
    exits: list[ExitOrder]
    """What it closes at this snapshot."""


def strategy_signals(at_snapshot: Backtester, at_end: Backtester) -> list[StrategySignal]:
    """From backtesters stopped at the snapshot and at the end. The first is spent by this."""
    day = at_snapshot.latest_day
    assert day is not None
    answers = at_snapshot.journal.drain().signals["active"].iloc[-len(at_snapshot.desks) :]
    signals = []
    for desk, active in zip(at_snapshot.desks, answers, strict=True):
        order = rehearse(at_snapshot, desk, day)
        signals.append(
            StrategySignal(
                strategy=desk.plan.name,
                active=None if pd.isna(active) else bool(active),
                entry_day=desk.plan.rules.structure.entry_day,
                order=None if isinstance(order, str) else order,
                no_order_because=order if isinstance(order, str) else None,
                held=held_positions(at_end.ledger, desk),
                exits=[],
            )
        )
    return signals
