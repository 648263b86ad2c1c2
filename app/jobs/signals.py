"""The latest snapshot's premia, and each strategy's signal, legs and hedge. Writes nothing."""

from dataclasses import dataclass, replace
from datetime import datetime

import pandas as pd

from jumppremia.engine.backtest.backtester import Backtester
from jumppremia.engine.backtest.positions import Position, held_positions, rehearse
from jumppremia.engine.times import at_hour
from jumppremia.jobs.backtest import Replay, plan_replay
from jumppremia.settings import Settings
from jumppremia.store import backtests
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import is_simulated


@dataclass(frozen=True, slots=True)
class StrategySignal:
    strategy: str
    active: bool | None
    entry_day: str
    order: Position | None
    """What the `signal` book enters at this snapshot, or would on an active entry day."""
    no_order_because: str | None
    held: list[Position]


@dataclass(frozen=True, slots=True)
class Signals:
    currency: str
    model: str
    simulated: bool
    snapshot_time: datetime
    held_at: datetime
    premia: dict[str, object]
    """The day's γ with their intervals and `status`; empty if it is not calibrated yet."""
    strategies: list[StrategySignal]


def latest_signals(store: Store, settings: Settings, currency: str) -> Signals:
    replay = plan_replay(store, settings, currency)
    at_snapshot = _replayed(replay, replay.last_snapshot)
    at_end = _replayed(replay, replay.last)
    day = at_snapshot.latest_day
    assert day is not None
    answers = at_snapshot.journal.drain().signals["active"].iloc[-len(replay.plans) :]
    strategies = []
    for desk, active in zip(at_snapshot.desks, answers, strict=True):
        order = rehearse(at_snapshot, desk, day)
        strategies.append(
            StrategySignal(
                strategy=desk.plan.name,
                active=None if pd.isna(active) else bool(active),
                entry_day=desk.plan.rules.structure.entry_day,
                order=None if isinstance(order, str) else order,
                no_order_because=order if isinstance(order, str) else None,
                held=held_positions(at_end.ledger, desk),
            )
        )
    premia = backtests.premia_at(store, currency, replay.key.model, day.time)
    simulated = is_simulated(store, currency)
    return Signals(currency, replay.key.model, simulated, day.time, replay.last, premia, strategies)


def _replayed(replay: Replay, until: datetime) -> Backtester:
    """From the stored backtest's last sound checkpoint before the snapshot, if it has one."""
    checkpoint = None
    if stored := backtests.find_backtest(replay.store, replay.key):
        by = min(replay.outdated_from(stored) or replay.last, at_hour(replay.last_snapshot.date()))
        checkpoint = backtests.find_checkpoint(replay.store, stored.backtest_id, by)
    backtester, events = replace(replay, last=until).resume(checkpoint, detail=False)
    backtester.run(events)
    return backtester
