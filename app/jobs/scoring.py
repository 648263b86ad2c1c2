"""Keeps a market's scorecard current. It needs prices alone."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.engine.times import HOUR, at_hour
from jumppremia.jobs import model_inputs
from jumppremia.jobs.screening import screen
from jumppremia.settings import Settings
from jumppremia.store import market_reads, model_runs, scorecards
from jumppremia.store.changes import last_change_until
from jumppremia.store.connection import Store
from jumppremia.version import code_version

__all__ = ["update_scorecard"]


@dataclass(frozen=True, slots=True)
class ScoreInputs:
    """All that a model's score depends on. It stays the same from one daily return to the next."""

    model: ModelSettings
    hour: int
    first_chain: datetime | None
    until: datetime
    prices_change: int

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{code_version()} {self!r}".encode()).hexdigest()[:16]


def update_scorecard(
    store: Store, settings: Settings, currency: str, models: Iterable[str] | None = None
) -> bool:
    """Score these models, and all that have premia or a score; returns whether any was out of date.

    By default they are the one in the settings, and `adaptive` to compare it with.
    """
    screen(store, settings, currency)
    stored = scorecards.scored_inputs(store, currency)
    names = {*(models or (settings.model.name, "adaptive")), *stored}
    names.update(model_runs.stored_models(store, currency))
    first_chain, _ = market_reads.snapshot_span(store, currency)
    end = market_reads.end_of_data(store, currency)
    if end is None:
        return False
    inputs = {
        name: _inputs(store, settings.with_model(name), currency, first_chain, end)
        for name in sorted(names)
    }
    if stored == {name: own.digest for name, own in inputs.items()}:
        return False
    # scipy and arch are slow to import, and most updates bring no new daily return.
    from jumppremia.jobs.forecasting import score_models

    scorecards.replace_scorecard(store, currency, *score_models(store, currency, inputs))
    return True


def _inputs(
    store: Store, settings: Settings, currency: str, first_chain: datetime | None, end: datetime
) -> ScoreInputs:
    pinned = model_inputs.pinned_sample(store, currency, settings.model)
    hour = model_inputs.choose_return_hour(store, settings, currency, first_chain)
    until = at_hour((end - hour * HOUR).date(), hour)
    change = last_change_until(store, currency, ["prices"], until)
    model = model_inputs.with_sample(settings.model, pinned)
    return ScoreInputs(model, hour, first_chain, until, change)
