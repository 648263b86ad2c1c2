"""`jumppremia run`, and its steps `fit` and `calibrate`."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from jumppremia.commands.labels import labelled
from jumppremia.commands.options import Currencies, End, Model, Out, Start, dates, globals_of
from jumppremia.console import log
from jumppremia.engine.errors import InputError, ModelError

if TYPE_CHECKING:
    from jumppremia.jobs.models import ModelUpdate
    from jumppremia.store.connection import Store


def run(
    context: typer.Context, out: Out = Path("out"), currency: Currencies = None, model: Model = None
) -> None:
    """Fit, calibrate, backtest and report whatever is new or changed.

    Example: jumppremia run --out out
    """
    settings = globals_of(context).settings.with_model(model)
    with globals_of(context).open_to_update() as store:
        from jumppremia.jobs.pipeline import run_pipeline
        from jumppremia.strategies.cautions import strategy_cautions

        for caution in strategy_cautions(settings.backtest, settings.strategies):
            log.warning("%s", caution)
        result = run_pipeline(store, settings, out, currency)
        summaries = [_summary(store, update) for update in result.models]
    print(*summaries, sep="\n")
    print(f"Report: {result.report}")
    _require_premia(result.models)


def fit(
    context: typer.Context,
    currency: Currencies = None,
    start: Start = None,
    end: End = None,
    model: Model = None,
) -> None:
    """Estimate the Hawkes model from daily returns, and show its diagnostics.

    By default the sample is all prices before the first chain. A sample set with --start and
    --end stays in force until the next `fit`; days before its end then get no premia.

    Example: jumppremia fit --currency BTC --start 2022-01-01
    """
    settings, sample = globals_of(context).settings.with_model(model), dates(start, end)
    with globals_of(context).open_to_update() as store:
        from jumppremia.jobs.currencies import choose_currencies
        from jumppremia.jobs.models import update_model
        from jumppremia.store.publish import refresh_results

        updates = [
            update_model(store, settings, name, days=None, pin=sample)
            for name in choose_currencies(store, currency)
        ]
        refresh_results(store)
    for update in updates:
        if update.fits:
            print(update.fit_summary())
            if not update.days_by_status:
                log.info("`jumppremia calibrate` computes the premia under this fit")
    _require_fits(updates)


def calibrate(
    context: typer.Context,
    currency: Currencies = None,
    start: Start = None,
    end: End = None,
    model: Model = None,
) -> None:
    """Calibrate each day's premia, fitting first if need be.

    Example: jumppremia calibrate --model rolling --start 2026-01-01
    """
    settings, days = globals_of(context).settings.with_model(model), dates(start, end)
    with globals_of(context).open_to_update() as store:
        from jumppremia.jobs.currencies import choose_currencies
        from jumppremia.jobs.models import update_model
        from jumppremia.store.publish import publish_results

        chosen = _with_chains_on(store, choose_currencies(store, currency), *days)
        updates = [update_model(store, settings, name, days=days) for name in chosen]
        publish_results(store)
        summaries = [_summary(store, update) for update in updates]
    print(*summaries, sep="\n")
    _require_premia(updates)


def _summary(store: "Store", update: "ModelUpdate") -> str:
    """What was computed, what the newest day says, and why it may be doubted."""
    from jumppremia.jobs.cautions import cautions
    from jumppremia.store.market_reads import is_simulated
    from jumppremia.store.readings import latest_reading

    lines = [update.summary()]
    if reading := latest_reading(store, update.currency, update.model):
        day = labelled(f"{reading.snapshot_time:%Y-%m-%d}", is_simulated(store, update.currency))
        lines.append(f"  On {day}{', PROVISIONAL' * reading.provisional}:")
        lines += [f"    {sentence}" for sentence in reading.sentences()]
    told = update.revision.sentence() if update.revision else None
    doubts = cautions(store, update.currency, update.model)
    lines += [f"  ! {doubt}" for doubt in doubts if not (told and told in doubt)]
    return "\n".join(lines)


def _with_chains_on(
    store: "Store", currencies: list[str], first: date | None, last: date | None
) -> list[str]:
    """The currencies whose chains reach these days. If none does, the dates are a mistake."""
    from jumppremia.store.market_reads import snapshot_span

    missed = {}
    for name in currencies:
        start, end = snapshot_span(store, name)
        if (
            start
            and end
            and (end.date() < (first or date.min) or start.date() > (last or date.max))
        ):
            missed[name] = f"{name} has chains from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    if len(missed) == len(currencies):
        raise InputError(f"there is no chain on those dates: {'; '.join(missed.values())}")
    return [name for name in currencies if name not in missed]


def _require_premia(updates: "list[ModelUpdate]") -> None:
    for update in updates:
        if not update.days_by_status:
            log.warning(
                "%s has no option chain to calibrate; load some with `jumppremia import chains` "
                "or `jumppremia snapshot`",
                update.currency,
            )
    _require_fits(update for update in updates if update.days_by_status)


def _require_fits(updates: "Iterable[ModelUpdate]") -> None:
    failures = [f"{update.currency}: {update.refusal}" for update in updates if update.refusal]
    if failures:
        raise ModelError(
            f"{'; '.join(failures)}. Load earlier prices with `jumppremia import prices` or "
            "`jumppremia backfill`, or use --model published"
        )


COMMANDS = (run, fit, calibrate)
