"""Replays each model over the stored prices, out of sample, and scores what it forecast."""

from dataclasses import asdict
from datetime import date, datetime

import numpy as np
import pandas as pd

from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation import rivals
from jumppremia.engine.estimation.forecast import adaptive_diffusion, forecast
from jumppremia.engine.estimation.history import PriceHistory
from jumppremia.engine.estimation.intensity import ONE_DAY
from jumppremia.engine.estimation.scorecard import LEAST_DAYS, Score, better_model
from jumppremia.engine.params import PUBLISHED_SIGMA
from jumppremia.jobs import model_inputs
from jumppremia.jobs.fitting import FitInUse, update_fits
from jumppremia.jobs.scoring import ScoreInputs
from jumppremia.store.connection import Store
from jumppremia.store.scorecards import FORECAST_COLUMNS

# Where no chain ends it, the first sample is as long as the paper's, or failing that a year.
_FIRST_SAMPLES = (1246, 365)
_TOO_FEW_DAYS = f"under {LEAST_DAYS} days of prices follow its sample"


def score_models(
    store: Store, currency: str, inputs: dict[str, ScoreInputs]
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The rows of `scorecard`, and each model's of `daily_forecasts`."""
    rows = {name: {"model": name, "days": 0, "inputs": own.digest} for name, own in inputs.items()}
    outcomes: dict[tuple[int, date | None], pd.DataFrame] = {}
    forecasts, scored = [], {}
    for name, own in inputs.items():
        history = model_inputs.read_history(store, currency, own.model, own.hour, own.until)
        try:
            expected = _replay(store, currency, history, own)
        except ModelError as error:
            rows[name]["faults"] = f"no fit: {error}"
            continue
        if expected.empty:
            rows[name]["faults"] = _TOO_FEW_DAYS
            continue
        dates = pd.DatetimeIndex(expected.index).tz_localize(None).normalize()
        forecasts.append(expected[FORECAST_COLUMNS].assign(model=name, date=dates))
        if (clock := (own.hour, own.model.fit_start)) not in outcomes:
            outcomes[clock] = _outcomes(history)
        scored[name] = expected.join(outcomes[clock]).dropna()

    for name, days in scored.items():
        score = Score.of(days) if len(days) else None
        rows[name] |= asdict(score) if score else {}
        if not score or score.days < LEAST_DAYS:
            rows[name]["faults"] = _TOO_FEW_DAYS
        elif faults := score.faults:
            better = better_model(name, scored)
            rows[name] |= {"passes": False, "faults": "; ".join(faults), "better_model": better}
        else:
            rows[name]["passes"] = True
    return pd.DataFrame(rows.values()), forecasts


def _replay(store: Store, currency: str, history: PriceHistory, own: ScoreInputs) -> pd.DataFrame:
    """A forecast at each known return from the end of the model's first sample on."""
    windows = model_inputs.windows_for(history, own.model, _first_use(history, own), own.until)
    fits = update_fits(store, currency, own.model.name, history, windows)
    diffusion = adaptive_diffusion(history) if history.follows_volatility else None
    return pd.concat([_forecast(fit, own.model.name, diffusion) for fit in fits])


def _first_use(history: PriceHistory, own: ScoreInputs) -> datetime | None:
    seen = history.returns.dropna().index
    if own.model.name == "adaptive":
        return seen[0] if len(seen) else None
    ends = [seen[days - 1] for days in _FIRST_SAMPLES if len(seen) >= days + LEAST_DAYS]
    if own.model.name == "rolling":
        return min(filter(None, [own.first_chain, *ends[:1]]), default=None)
    return own.first_chain or next(iter(ends), None)


def _forecast(fit: FitInUse, model: str, diffusion: "pd.Series[float] | None") -> pd.DataFrame:
    states = fit.filtered().set_index("time")
    states = states[states.index >= fit.known_from]
    if diffusion is not None:
        return forecast(fit.fit.params, states, np.asarray(diffusion.reindex(states.index)))
    # The stored σ of the published parameters is measured on the very days to be forecast.
    sigma = PUBLISHED_SIGMA if model == "published" else fit.fit.sigma or 0.0
    return forecast(fit.fit.params, states, sigma**2 * ONE_DAY)


def _outcomes(history: PriceHistory) -> pd.DataFrame:
    columns = {
        "har": rivals.har_forecasts(history),
        "garch": rivals.garch_forecasts(history),
        "variance_to_come": rivals.variance_to_come(history),
        "next_return": history.returns.shift(-1),
    }
    return pd.DataFrame(columns)
