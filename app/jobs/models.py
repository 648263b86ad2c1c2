"""Brings one named model up to date: fits, intensities and daily premia."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from jumppremia.console import log
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.schedule import fit_windows, return_hour
from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.engine.times import at_hour
from jumppremia.jobs.calibrating import plan_days, update_calibrations
from jumppremia.jobs.fitting import FitInUse, diagnose, update_fits, update_intensities
from jumppremia.settings import Settings
from jumppremia.store import market_reads, model_runs
from jumppremia.store.connection import Store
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

    def summary(self) -> str:
        days = sum(self.days_by_status.values())
        lines = [
            f"{self.currency} {self.model}: {self.days_by_status.get('ok', 0)} of {days} days "
            f"calibrated ({self.computed} computed now)"
        ]
        lines += [f"  {n} without: {why}" for why, n in self.days_by_status.items() if why != "ok"]
        return "\n".join(lines)

    def fit_summary(self) -> str:
        """The diagnostics of the newest fit."""
        newest = self.fits[-1]
        heading = f"{self.currency} {self.model}"
        if len(self.fits) > 1:
            heading += f", the newest of {len(self.fits)} fits"
        try:
            diagnostics = diagnose(self.model, newest.sample)
        except ModelError as error:
            return f"{heading}: {newest.fit.params}\nNo diagnostics: {error}"
        first, last = newest.sample.index[[0, -1]]
        sample = f"returns to {last:%H:%M} UTC, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        return f"{heading}: {sample}\n{diagnostics.summary()}"


def update_model(
    store: Store,
    settings: Settings,
    currency: str,
    *,
    days: tuple[date | None, date | None] | None = (None, None),
    pin: tuple[date | None, date | None] | None = None,
    make_current: bool = True,
) -> ModelUpdate:
    """Compute what is new or changed under `settings.model`.

    `days` bounds the days to calibrate; None only fits. `pin` sets the first and last day of
    the fit's sample, and holds for later updates until it is set again.
    """
    name = settings.model.name
    pinned = _pinned(store, currency, settings.model, pin)
    model = ModelSettings.model_validate(settings.model.model_dump() | pinned)
    first_chain, last_chain = market_reads.snapshot_span(store, currency)
    wanted_hour = model.wanted_return_hour(settings.snapshot_hour)
    hour = _choose_return_hour(store, currency, wanted_hour, first_chain)

    returns = market_reads.daily_returns(store, currency, hour)
    if model.fit_start:
        returns = returns[returns.index >= at_hour(model.fit_start)]
    last_return = returns.index[-1] if len(returns) else datetime.now(UTC)
    windows = fit_windows(returns, model, first_chain or last_return, last_chain or last_return)
    try:
        fits, refusal = update_fits(store, currency, name, windows), None
    except ModelError as error:
        fits, refusal = [], f"no fit: {error}"

    identity = _identity(settings, currency, model, pinned, fits)
    run_id = model_runs.find_or_start_run(store, currency, name, identity, code_version(), hour)
    periods = [(in_use.fit.fit_id, in_use.valid_from, in_use.valid_to) for in_use in fits]
    model_runs.set_run_fits(store, run_id, periods)

    # Without a fit, every day's reason changes as prices come in.
    unchecked = model_runs.first_unchecked_day(store, run_id) if fits else date.min
    filtered = {
        in_use: update_intensities(store, in_use, returns)
        for in_use in fits
        if not in_use.valid_to or in_use.valid_to.date() >= unchecked
    }
    computed = 0
    if days is not None:
        no_fit = refusal or "the fit uses returns from after this day"
        first, last = max(days[0] or date.min, unchecked), days[1] or date.max
        snapshots = market_reads.daily_snapshots(
            store, currency, settings.snapshot_hour, first, last
        )
        planned = list(plan_days(snapshots, filtered, no_fit, model.max_price_age_days))
        computed = update_calibrations(store, settings, currency, run_id, planned)
        if days == (None, None):
            model_runs.mark_checked(store, run_id)
    if fits or days is not None:
        model_runs.activate_run(store, run_id, make_current=make_current)
    counts = model_runs.status_counts(store, run_id)
    return ModelUpdate(currency, name, fits, refusal, computed, counts)


def _identity(
    settings: Settings,
    currency: str,
    model: ModelSettings,
    pinned: dict[str, str],
    fits: list[FitInUse],
) -> dict[str, object]:
    """What tells one run of a model from another."""
    is_rolling = model.name == "rolling"
    return {
        "model": model.model_dump(mode="json", exclude=set() if is_rolling else _ROLLING_KEYS),
        "calibration": settings.calibration.for_market(currency).model_dump(mode="json"),
        "snapshot_hour": settings.snapshot_hour,
        "pinned": pinned,
        # Other parameters make another run, so that the premia under the old ones stay.
        "fit_id": fits[0].fit.fit_id if fits and not is_rolling else None,
    }


def _pinned(
    store: Store, currency: str, model: ModelSettings, pin: tuple[date | None, date | None] | None
) -> dict[str, str]:
    if pin is not None:
        bounds = zip(("fit_start", "fit_end"), pin, strict=True)
        return {name: day.isoformat() for name, day in bounds if day}
    if model.fit_start or model.fit_end:
        return {}
    return dict(model_runs.latest_settings(store, currency, model.name).get("pinned", {}))


def _choose_return_hour(
    store: Store, currency: str, wanted: int, first_chain: datetime | None
) -> int:
    counts = (market_reads.prices_by_hour(store, currency, end) for end in (first_chain, None))
    hour = return_hour(wanted, counts)
    if hour != wanted:
        log.warning(
            "%s has too few prices at %02d:00 UTC, so daily returns end at %02d:00",
            currency,
            wanted,
            hour,
        )
    return hour
