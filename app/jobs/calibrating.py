"""Calibrates the days whose inputs are new or have changed."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from jumppremia.console import progress
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import IntensityState
from jumppremia.engine.events import Chain
from jumppremia.engine.pricing.calibration import Calibration, SmileProblem, calibrate_many
from jumppremia.engine.pricing.settings import CalibrationSettings
from jumppremia.engine.pricing.slices import Slice, select_slice
from jumppremia.engine.times import DAY
from jumppremia.jobs.fitting import FitInUse
from jumppremia.settings import Settings
from jumppremia.store import model_runs
from jumppremia.store.connection import Store
from jumppremia.store.fits import StoredFit
from jumppremia.store.market_reads import read_chains

_DAYS_PER_COMMIT = 256
_RECENT_DAYS = 30
_FLAGS = (
    "gamma_up_spans_zero",
    "gamma_down_spans_zero",
    "inside_spread",
    "sigma_at_floor",
    "explosive_under_q",
)


@dataclass(frozen=True, slots=True)
class CalibrationInputs:
    """All that a day's calibration depends on, the run's settings apart."""

    snapshot_time: datetime
    snapshot_digest: str
    source: str
    refusal: str | None = None
    fit: StoredFit | None = None
    intensities: tuple[float, float] | None = None
    missing_returns: int | None = None

    @property
    def date(self) -> date:
        return self.snapshot_time.date()

    @property
    def digest(self) -> str:
        inputs = self.snapshot_digest, self.refusal, self.intensities, self.missing_returns
        identity = f"{self.snapshot_time} {self.fit and self.fit.fit_id} {inputs}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]


def plan_days(
    snapshots: pd.DataFrame,
    filtered: dict[FitInUse, pd.DataFrame],
    no_fit: str,
    max_price_age_days: int,
) -> Iterator[CalibrationInputs]:
    """Each snapshot with the fit in use and the intensities known at its time."""
    fits = list(filtered)
    changeovers = [in_use.valid_from for in_use in fits[1:] if in_use.valid_from]
    return_times = [list(rows["time"].dt.to_pydatetime()) for rows in filtered.values()]
    states = [rows[["lambda_up", "lambda_down"]].to_numpy() for rows in filtered.values()]
    times = snapshots["snapshot_time"].dt.to_pydatetime()
    for time, digest, source in zip(times, snapshots["digest"], snapshots["source"], strict=True):
        period = bisect_right(changeovers, time)
        if not fits or time < fits[period].known_from:
            yield CalibrationInputs(time, digest, source, no_fit)
            continue
        fit, ends = fits[period].fit, return_times[period]
        known = bisect_right(ends, time)
        if not known or time - ends[known - 1] > max_price_age_days * DAY:
            refusal = f"no daily return in the last {max_price_age_days} days"
            yield CalibrationInputs(time, digest, source, refusal)
            continue
        state = IntensityState(ends[known - 1], *states[period][known - 1].tolist())
        missing = _RECENT_DAYS - (known - bisect_right(ends, time - _RECENT_DAYS * DAY))
        intensities = state.decayed(fit.params, time).intensities
        yield CalibrationInputs(time, digest, source, None, fit, intensities, missing)


def update_calibrations(
    store: Store, settings: Settings, currency: str, run_id: int, days: list[CalibrationInputs]
) -> int:
    """Returns how many days had to be computed."""
    stored = model_runs.calibrated_inputs(store, run_id, days[0].date) if days else {}
    stale = [day for day in days if stored.get(day.date) != day.digest]
    with progress(f"Calibrating {currency}", len(stale)) as advance:
        for start in range(0, len(stale), _DAYS_PER_COMMIT):
            batch = stale[start : start + _DAYS_PER_COMMIT]
            chains = read_chains(store, currency, [day.snapshot_time for day in batch])
            rows, strikes = _calibrate(batch, chains, settings.calibration.for_market(currency))
            model_runs.write_calibrations(store, run_id, rows, strikes)
            advance(len(batch))
    return len(stale)


def _calibrate(
    days: list[CalibrationInputs], chains: Iterator[Chain], settings: CalibrationSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = {day.date: _day_columns(day) for day in days}
    slices: dict[date, Slice] = {}
    problems: dict[date, SmileProblem] = {}
    for day, chain in zip(days, chains, strict=True):
        try:
            quotes = slices[day.date] = select_slice(chain, settings)
        except ModelError as error:
            rows[day.date]["status"] = day.refusal or str(error)
            continue
        rows[day.date] |= _slice_columns(quotes)
        if day.fit and day.intensities:
            problems[day.date] = SmileProblem(
                day.fit.params,
                day.intensities,
                quotes.tau,
                quotes.moneyness,
                quotes.bid_iv,
                quotes.ask_iv,
            )

    strikes = []
    results = calibrate_many(list(problems.values()), sigma_floor=settings.sigma_floor)
    for day_date, result in zip(problems, results, strict=True):
        if isinstance(result, ModelError):
            rows[day_date]["status"] = str(result)
            continue
        rows[day_date] |= _result_columns(result)
        quotes = slices[day_date]
        columns = quotes.strike, quotes.moneyness, quotes.bid_iv, quotes.ask_iv, result.model_iv
        strikes += [(day_date, *strike) for strike in zip(*columns, strict=True)]
    return pd.DataFrame(rows.values()), pd.DataFrame(
        strikes, columns=["date", "strike", "moneyness", "bid_iv", "ask_iv", "model_iv"]
    )


def _day_columns(day: CalibrationInputs) -> dict[str, object]:
    return {
        "date": day.date,
        "snapshot_time": day.snapshot_time,
        "source": day.source,
        "status": day.refusal,
        "fit_id": day.fit and day.fit.fit_id,
        "missing_returns": day.missing_returns,
        "inputs": day.digest,
        "scale": 1.0,
        **dict(zip(("lambda_up", "lambda_down"), day.intensities or (), strict=False)),
    }


def _slice_columns(quotes: Slice) -> dict[str, object]:
    return {
        "expiry": quotes.expiry,
        "forward": quotes.forward,
        "carry": quotes.carry,
        "n_options": len(quotes.strike),
    }


def _result_columns(result: Calibration) -> dict[str, object]:
    pairs = {
        ("chi_up", "chi_down"): result.chi,
        ("gamma_up", "gamma_down"): result.gamma,
        ("gamma_up_low", "gamma_up_high"): result.gamma_up_interval,
        ("gamma_down_low", "gamma_down_high"): result.gamma_down_interval,
    }
    return {
        "status": "ok",
        **{name: getattr(result, name) for name in ("sigma", "mape", *_FLAGS)},
        **{name: pair[side] for names, pair in pairs.items() for side, name in enumerate(names)},
    }
