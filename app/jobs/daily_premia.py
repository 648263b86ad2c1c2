"""Calibrates days from their chains, into rows for the store."""

import threading
from collections.abc import Iterator
from datetime import date
from itertools import groupby

import pandas as pd

from jumppremia.engine.black import Floats
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.replicates import Replicates
from jumppremia.engine.events import Chain
from jumppremia.engine.pricing.calibration import Calibration, SmileProblem, calibrate_many
from jumppremia.engine.pricing.settings import CalibrationSettings
from jumppremia.engine.pricing.slices import Slice, select_slice
from jumppremia.engine.pricing.total_intervals import pack_replicates
from jumppremia.jobs.calibrating import CalibrationInputs
from jumppremia.jobs.fitting import FitInUse

_FLAGS = (
    "gamma_up_spans_zero",
    "gamma_down_spans_zero",
    "inside_spread",
    "sigma_at_floor",
    "explosive_under_q",
)


class DailyCalibrator:
    """Keeps each fit's replicates from one batch of days to the next. Threads may share it."""

    def __init__(self, settings: CalibrationSettings) -> None:
        self._settings = settings
        self._replicates: dict[FitInUse, Replicates] = {}
        self._refitting = threading.Lock()

    def rows(
        self, batch: list[tuple[CalibrationInputs, Chain]]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Those of the tables `calibrations` and `calibrated_strikes`."""
        rows = {day.date: _day_columns(day) for day, _ in batch}
        with self._refitting:
            replicates = dict(self._replicates_by_date([day for day, _ in batch]))
        slices: dict[date, Slice] = {}
        problems: dict[date, SmileProblem] = {}
        for day, chain in batch:
            try:
                quotes = slices[day.date] = select_slice(chain, self._settings)
            except ModelError as error:
                rows[day.date]["status"] = day.refusal or str(error)
                continue
            rows[day.date] |= _slice_columns(quotes)
            if state := day.state:
                try:
                    params = state.in_use.fit.params.scaled(state.scale)
                except ModelError:
                    rows[day.date]["status"] = "prices are too volatile for the model"
                    continue
                smile = quotes.tau, quotes.moneyness, quotes.bid_iv, quotes.ask_iv
                problems[day.date] = SmileProblem(
                    params, state.intensities, *smile, replicates.get(day.date)
                )

        strikes = []
        results = calibrate_many(list(problems.values()), sigma_floor=self._settings.sigma_floor)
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

    def _replicates_by_date(self, days: list[CalibrationInputs]) -> Iterator[tuple[date, Floats]]:
        for fit, sharing in groupby(days, key=lambda day: day.state and day.state.resampled):
            if fit is None:
                continue
            if fit not in self._replicates:
                self._replicates[fit] = Replicates.refit(fit.history, fit.window, fit.fit.params)
            own = self._replicates[fit]
            times = pd.DatetimeIndex([day.snapshot_time for day in sharing])
            fits = list(own.by_lag.values())
            packed = pack_replicates(fits, own.intensities(times), own.scales(times))
            yield from zip(times.date, packed, strict=True)


def _day_columns(day: CalibrationInputs) -> dict[str, object]:
    columns: dict[str, object] = {
        "date": day.date,
        "snapshot_time": day.snapshot_time,
        "source": day.source,
        "status": day.refusal,
        "inputs": day.digest,
    }
    if state := day.state:
        columns["lambda_up"], columns["lambda_down"] = state.intensities
        columns["fit_id"], columns["scale"] = state.in_use.fit.fit_id, state.scale
        columns["missing_returns"] = state.missing_returns
    return columns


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
        ("gamma_up_total_low", "gamma_up_total_high"): result.gamma_up_total_interval,
        ("gamma_down_total_low", "gamma_down_total_high"): result.gamma_down_total_interval,
    }
    return {
        "status": "ok",
        **{name: getattr(result, name) for name in ("sigma", "mape", *_FLAGS)},
        **{
            name: pair[side]
            for names, pair in pairs.items()
            if pair
            for side, name in enumerate(names)
        },
    }
