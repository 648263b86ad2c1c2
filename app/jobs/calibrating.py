"""Finds the days whose inputs are new or have changed, and has them calibrated."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from jumppremia.console import progress
from jumppremia.engine.estimation.intensity import IntensityState
from jumppremia.engine.estimation.settings import ModelSettings
from jumppremia.engine.events import Chain
from jumppremia.engine.times import DAY
from jumppremia.jobs.fitting import FitInUse
from jumppremia.jobs.threads import computed_ahead
from jumppremia.settings import Settings
from jumppremia.store import model_runs
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import read_chains

_DAYS_PER_COMMIT = 256
_RECENT_DAYS = 30
# Refits share their replicates until this much of the sample is new, which bounds their cost.
_RENEWAL = 0.25


@dataclass(frozen=True, slots=True)
class StateUnderP:
    """What the model knows at a snapshot's time."""

    in_use: FitInUse
    intensities: tuple[float, float]
    scale: float
    missing_returns: int
    resampled: FitInUse | None
    """The fit whose replicates give the total intervals; None for given parameters."""
    prices_digest: int
    """Of the prices on every clock, which those replicates read."""

    def __str__(self) -> str:
        fits = [in_use.fit.fit_id for in_use in (self.in_use, self.resampled) if in_use]
        return f"{fits} {self.intensities} {self.scale} {self.missing_returns} {self.prices_digest}"


@dataclass(frozen=True, slots=True)
class CalibrationInputs:
    """All that a day's calibration depends on, the run's settings apart."""

    snapshot_time: datetime
    snapshot_digest: str
    source: str
    refusal: str | None = None
    state: StateUnderP | None = None

    @property
    def date(self) -> date:
        return self.snapshot_time.date()

    @property
    def digest(self) -> str:
        identity = f"{self.snapshot_time} {self.snapshot_digest} {self.refusal} {self.state}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]


def plan_days(
    snapshots: pd.DataFrame,
    fits: list[FitInUse],
    filtered: dict[FitInUse, pd.DataFrame],
    no_fit: str,
    model: ModelSettings,
) -> Iterator[CalibrationInputs]:
    """Each snapshot with the state known at its time. `filtered` holds the fits then in use."""
    changeovers = [in_use.valid_from for in_use in fits[1:] if in_use.valid_from]
    resampled = {} if model.name == "published" else _resampled_fits(fits)
    times = pd.DatetimeIndex(snapshots["snapshot_time"])
    prices = fits[0].history.digests(times).tolist() if resampled else [0] * len(times)
    ends = {fit: list(rows["time"].dt.to_pydatetime()) for fit, rows in filtered.items()}
    states = {
        fit: rows[["lambda_up", "lambda_down", "scale"]].to_numpy()
        for fit, rows in filtered.items()
    }
    for time, digest, source, prices_digest in zip(
        times.to_pydatetime(), snapshots["digest"], snapshots["source"], prices, strict=True
    ):
        fit = fits[bisect_right(changeovers, time)] if fits else None
        if not fit or time < fit.known_from:
            yield CalibrationInputs(time, digest, source, no_fit)
            continue
        known = bisect_right(ends[fit], time)
        if not known or time - ends[fit][known - 1] > model.max_price_age_days * DAY:
            refusal = f"no daily return in the last {model.max_price_age_days} days"
            yield CalibrationInputs(time, digest, source, refusal)
            continue
        up, down, scale = states[fit][known - 1].tolist()
        now = IntensityState(ends[fit][known - 1], up, down).decayed(fit.fit.params, time)
        missing = _RECENT_DAYS - (known - bisect_right(ends[fit], time - _RECENT_DAYS * DAY))
        state = StateUnderP(fit, now.intensities, scale, missing, resampled.get(fit), prices_digest)
        yield CalibrationInputs(time, digest, source, None, state)


def update_calibrations(
    store: Store,
    settings: Settings,
    currency: str,
    run_id: int,
    days: list[CalibrationInputs],
    first: date,
    last: date,
) -> int:
    """Make `days` all that the run holds from `first` to `last`; returns how many it computed."""
    stored = model_runs.calibrated_inputs(store, run_id, first, last)
    if gone := stored.keys() - {day.date for day in days}:
        model_runs.replace_days(store, run_id, sorted(gone))
    stale = [day for day in days if stored.get(day.date) != day.digest]
    if not stale:
        return 0
    # numba and scipy are slow to import, and most updates have no new day.
    from jumppremia.jobs.daily_premia import DailyCalibrator

    own = settings.calibration.for_market(currency)
    calibrator = DailyCalibrator(own)

    def batches() -> Iterator[list[tuple[CalibrationInputs, Chain]]]:
        for start in range(0, len(stale), _DAYS_PER_COMMIT):
            batch = stale[start : start + _DAYS_PER_COMMIT]
            times = [day.snapshot_time for day in batch]
            yield list(zip(batch, read_chains(store, currency, times, own.max_days), strict=True))

    with progress(f"Calibrating {currency}", len(stale)) as advance:
        for batch, tables in computed_ahead(calibrator.rows, batches()):
            model_runs.replace_days(store, run_id, [day.date for day, _ in batch], *tables)
            advance(len(batch))
    return len(stale)


def _resampled_fits(fits: list[FitInUse]) -> dict[FitInUse, FitInUse]:
    resampled: dict[FitInUse, FitInUse] = {}
    for before, fit in zip([None, *fits], fits, strict=False):
        shared = resampled[before] if before else fit
        new_days = (fit.known_from - shared.known_from) / DAY
        resampled[fit] = shared if new_days < _RENEWAL * shared.sample.count() else fit
    return resampled
