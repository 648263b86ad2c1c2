"""Brings one named model up to date: fits, intensities and daily premia."""

from dataclasses import dataclass
from datetime import date

from jumppremia.console import log
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.jobs import model_inputs
from jumppremia.jobs.calibrating import plan_days, update_calibrations
from jumppremia.jobs.fitting import FitInUse, fit_window, update_fits, update_intensities
from jumppremia.jobs.model_inputs import Days
from jumppremia.jobs.revisions import EarlierPremia
from jumppremia.jobs.screening import screen
from jumppremia.settings import Settings
from jumppremia.store import market_reads, model_runs
from jumppremia.store.connection import Store
from jumppremia.store.revisions import Revision
from jumppremia.version import code_version

_ROLLING_KEYS = {"refit_days", "window", "window_days"}


@dataclass(frozen=True, slots=True)
class ModelUpdate:
    currency: str
    model: str
    fits: list[FitInUse]
    refusal: str | None
    """Why there is no fit."""
    computed: int
    days_by_status: dict[str, int]
    revision: Revision | None = None
    """How this update changed premia that had been computed before."""

    def summary(self) -> str:
        days = sum(self.days_by_status.values())
        lines = [
            f"{self.currency} {self.model}: {self.days_by_status.get('ok', 0)} of {days} days "
            f"calibrated ({self.computed} computed now)"
        ]
        lines += [f"  {n} without: {why}" for why, n in self.days_by_status.items() if why != "ok"]
        lines += [f"  {self.revision.sentence()}"] if self.revision else []
        return "\n".join(lines)

    def fit_summary(self) -> str:
        """The diagnostics of the newest fit."""
        newest = self.fits[-1]
        heading = f"{self.currency} {self.model}"
        if len(self.fits) > 1:
            heading += f", the newest of {len(self.fits)} fits"
        try:
            diagnostics = fit_window(self.model, newest.history, newest.window)
        except ModelError as error:
            return f"{heading}: {newest.fit.params}\nNo diagnostics: {error}"
        first, last = newest.sample.index[[0, -1]]
        sample = f"returns to {last:%H:%M} UTC, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        if newest.history.follows_volatility:
            sample += ", restated at the volatility of the last"
        return f"{heading}: {sample}\n{diagnostics.summary()}"


def update_model(
    store: Store,
    settings: Settings,
    currency: str,
    *,
    days: Days | None = (None, None),
    pin: Days | None = None,
    make_current: bool = True,
) -> ModelUpdate:
    """Compute what is new or changed under `settings.model`.

    `days` bounds the days to calibrate; None only fits. `pin` sets the first and last day of
    the fit's sample, and holds for later updates until it is set again.
    """
    screen(store, settings, currency)
    pinned = model_inputs.pinned_sample(store, currency, settings.model, pin)
    model = model_inputs.with_sample(settings.model, pinned)
    first_chain, last_chain = market_reads.snapshot_span(store, currency)
    hour = model_inputs.choose_return_hour(store, settings, currency, first_chain)
    if hour != (wanted := model.wanted_return_hour(settings.snapshot_hour)):
        note = "%s has too few prices at %02d:00 UTC, so daily returns end at %02d:00"
        log.warning(note, currency, wanted, hour)

    history = model_inputs.read_history(store, currency, model, hour)
    windows = model_inputs.windows_for(history, model, first_chain, last_chain)
    try:
        fits, refusal = update_fits(store, currency, model.name, history, windows), None
    except ModelError as error:
        fits, refusal = [], f"no fit: {error}"

    identity = _identity(settings, currency, model, pinned, fits)
    run_id = model_runs.find_or_start_run(
        store, currency, model.name, identity, code_version(), hour
    )
    periods = [(in_use.fit.fit_id, in_use.valid_from, in_use.valid_to) for in_use in fits]
    model_runs.set_run_fits(store, run_id, periods)

    # Without a fit, every day's reason changes as prices come in.
    unchecked = model_runs.first_unchecked_day(store, run_id) if fits else date.min
    computed, revision = 0, None
    if unchecked < date.max:
        touched = [fit for fit in fits if not fit.valid_to or fit.valid_to.date() >= unchecked]
        filtered = update_intensities(store, touched)
        if days is not None:
            first, last = max(days[0] or date.min, unchecked), days[1] or date.max
            earlier = EarlierPremia.read(store, run_id, first, last)
            snapshots = market_reads.daily_snapshots(
                store, currency, settings.snapshot_hour, first, last
            )
            no_fit = refusal or "the fit uses returns from after this day"
            planned = list(plan_days(snapshots, fits, filtered, no_fit, model))
            computed = update_calibrations(store, settings, currency, run_id, planned, first, last)
            revision = earlier.record_revision(store)
        if days == (None, None):
            model_runs.mark_checked(store, run_id)
    if fits or days is not None:
        model_runs.activate_run(store, run_id, make_current=make_current)
    if revision and not make_current:
        log.info("%s %s: %s", currency, model.name, revision.sentence())
    counts = model_runs.status_counts(store, run_id)
    return ModelUpdate(currency, model.name, fits, refusal, computed, counts, revision)


def _identity(
    settings: Settings,
    currency: str,
    model: ModelSettings,
    pinned: dict[str, str],
    fits: list[FitInUse],
) -> dict[str, object]:
    """What tells one run of a model from another."""
    unused = set() if model.name == "rolling" else _ROLLING_KEYS
    return {
        "model": model.model_dump(mode="json", exclude=unused),
        "calibration": settings.calibration.for_market(currency).model_dump(mode="json"),
        "snapshot_hour": settings.snapshot_hour,
        "pinned": pinned,
        # Other parameters make another run, so that the premia under the old ones stay.
        "fit_id": fits[0].fit.fit_id if fits and not model.refits else None,
    }
