"""The main job: from stored market data to premia, backtests and the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jumppremia.jobs.backtest import update_backtest
from jumppremia.jobs.currencies import choose_currencies
from jumppremia.jobs.models import ModelUpdate, update_model
from jumppremia.jobs.scoring import update_scorecard
from jumppremia.settings import Settings
from jumppremia.store.connection import Store
from jumppremia.store.live_signals import issue_signals
from jumppremia.store.model_runs import stored_models
from jumppremia.store.publish import publish_results

__all__ = ["run_pipeline"]


@dataclass(frozen=True, slots=True)
class PipelineResult:
    models: list[ModelUpdate]
    """For each currency, the update of the current model."""
    report: Path


def update_currency(store: Store, settings: Settings, currency: str) -> ModelUpdate:
    """Update and score every stored model, and backtest the one in the settings."""
    current = update_model(store, settings, currency)
    for name in stored_models(store, currency):
        if name != current.model:
            update_model(store, settings.with_model(name), currency, make_current=False)
    update_scorecard(store, settings, currency)
    if current.days_by_status:
        update_backtest(store, settings, currency)
        issue_signals(store, currency)
    return current


def run_pipeline(
    store: Store, settings: Settings, out: Path, currencies: Sequence[str] | None = None
) -> PipelineResult:
    """Bring each currency up to date, then publish the results and write `out`/report.html."""
    # Slow to import, and the scheduler's hourly updates do without it.
    from jumppremia.jobs.report import write_report

    chosen = choose_currencies(store, currencies)
    models = [update_currency(store, settings, currency) for currency in chosen]
    publish_results(store)
    return PipelineResult(models, write_report(store, settings, out, currencies=chosen))
