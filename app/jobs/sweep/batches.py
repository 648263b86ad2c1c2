"""The work that a sweep's worker does. It gets its events by value, and never sees the store."""

import math
import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from jumppremia.engine.backtest.backtester import run_backtest
from jumppremia.engine.events import Event
from jumppremia.strategies import Plan

_EVENTS_PER_CHUNK = 4096
# The log return of a total loss is infinite, so it is ranked as a loss of 99%.
_RUIN_BP = 1e4 * math.log(0.01)


@dataclass(frozen=True, slots=True)
class PackedEvents:
    """A currency's events in compressed chunks, which a worker unpacks one at a time."""

    currency: str
    chunks: tuple[bytes, ...]

    def unpack(self) -> Iterator[Event]:
        for chunk in self.chunks:
            yield from pickle.loads(zlib.decompress(chunk))


@dataclass(frozen=True, slots=True)
class BatchResult:
    trials: list[int]
    trades: pd.DataFrame
    stopped: set[int]


def pack_events(currency: str, events: Iterable[Event]) -> PackedEvents:
    remaining = iter(events)
    chunks = []
    while chunk := list(islice(remaining, _EVENTS_PER_CHUNK)):
        chunks.append(zlib.compress(pickle.dumps(chunk, protocol=5), level=1))
    return PackedEvents(currency, tuple(chunks))


def run_batch(events: PackedEvents, plans: dict[int, Plan]) -> BatchResult:
    """Backtest these trials together, in one pass over the events."""
    results = run_backtest(
        events.unpack(), list(plans.values()), currency=events.currency, detail=False
    )
    trial_of = {plan.name: trial for trial, plan in plans.items()}
    weeks, days = results.weeks, results.daily_nav
    trades = weeks[["entry_time", "expiry"]].assign(
        trial=[trial_of[name] for name in weeks["strategy"]],
        return_bp=weeks["return_bp"].fillna(_RUIN_BP).clip(lower=_RUIN_BP),
    )
    stopped = {trial_of[name] for name in days.loc[days["stopped"], "strategy"]}
    return BatchResult(list(plans), trades, stopped)
