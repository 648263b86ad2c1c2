"""Brings a model's fits and filtered intensities up to date."""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jumppremia.console import progress
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import IntensityState, classify_jumps
from jumppremia.engine.estimation.schedule import FitWindow
from jumppremia.engine.params import PUBLISHED_PARAMS, PUBLISHED_SAMPLE_END
from jumppremia.engine.times import DAY
from jumppremia.store import fits as stored_fits
from jumppremia.store.connection import Store
from jumppremia.store.fits import StoredFit
from jumppremia.version import code_version

if TYPE_CHECKING:
    from jumppremia.engine.estimation.fit import HawkesFit


@dataclass(frozen=True, slots=True, eq=False)
class FitInUse:
    """A fit over the period in which a model uses it."""

    fit: StoredFit
    sample: "pd.Series[float]"
    known_from: datetime
    """Before this time, using the fit would be look-ahead."""
    valid_from: datetime | None
    valid_to: datetime | None


def update_fits(
    store: Store, currency: str, model: str, windows: list[FitWindow]
) -> list[FitInUse]:
    """A window that cannot be fitted leaves the previous fit in use; if none can, raises why."""
    known = stored_fits.fits_by_digest(store, currency)
    fitted: list[tuple[FitWindow, StoredFit]] = []
    refusal = None
    with progress(f"Fitting {currency}", len(windows)) as advance:
        for window in windows:
            digest = _digest(model, window.sample)
            try:
                if digest not in known:
                    known[digest] = _fit(store, currency, model, digest, window.sample)
                fitted.append((window, known[digest]))
            except ModelError as error:
                refusal = error
            advance(1)
    if refusal and not fitted:
        raise refusal

    changeovers = [None, *(window.valid_from for window, _ in fitted[1:]), None]
    in_use = []
    for (window, fit), (start, end) in zip(fitted, pairwise(changeovers), strict=True):
        known_from = (
            PUBLISHED_SAMPLE_END
            if model == "published"
            else window.valid_from or window.sample.index[-1]
        )
        in_use.append(FitInUse(fit, window.sample, known_from, start, end))
    return in_use


def update_intensities(store: Store, in_use: FitInUse, returns: "pd.Series[float]") -> pd.DataFrame:
    """The intensities after each return, from the start of the fit's sample until its last use."""
    seen = returns.dropna()
    if len(in_use.sample):
        seen = seen[seen.index >= in_use.sample.index[0]]
    if in_use.valid_to:
        seen = seen[seen.index < in_use.valid_to]
    return _update_filter(store, in_use.fit, seen)


def diagnose(model: str, sample: "pd.Series[float]") -> "HawkesFit":
    # scipy is slow to import, and most updates fit nothing.
    from jumppremia.engine.estimation.fit import assess_params, fit_hawkes

    return assess_params(PUBLISHED_PARAMS, sample) if model == "published" else fit_hawkes(sample)


def _digest(model: str, sample: "pd.Series[float]") -> str:
    identity = f"{model} {code_version()} {sample.index.min()}".encode()
    return hashlib.sha256(identity + sample.fillna(np.inf).to_numpy().tobytes()).hexdigest()


def _fit(
    store: Store, currency: str, model: str, digest: str, sample: "pd.Series[float]"
) -> StoredFit:
    try:
        diagnostics = diagnose(model, sample)
    except ModelError:
        if model != "published":
            raise
        diagnostics = None
    params = diagnostics.params if diagnostics else PUBLISHED_PARAMS
    return stored_fits.write_fit(
        store, currency, digest, code_version(), sample.index, params, diagnostics
    )


def _update_filter(store: Store, fit: StoredFit, returns: "pd.Series[float]") -> pd.DataFrame:
    """Resume from the last stored state up to which the returns are still the same."""
    stored = stored_fits.read_filtered(store, fit.fit_id).iloc[: len(returns)]
    overlap = returns.iloc[: len(stored)]
    same = (stored["time"] == overlap.index) & (stored["log_return"] == overlap.to_numpy())
    kept = stored[same.cummin()]
    new = returns.iloc[len(kept) :]
    if new.empty:
        return kept

    after = kept["time"].iloc[-1] if len(kept) else None
    if after is None:
        state = IntensityState(new.index[0] - DAY, fit.params.theta_up, fit.params.theta_down)
    else:
        state = IntensityState(after, *kept[["lambda_up", "lambda_down"]].iloc[-1])
    intensities = []
    for time, log_return in zip(pd.DatetimeIndex(new.index).to_pydatetime(), new, strict=True):
        state = state.after_return(fit.params, time, log_return)
        intensities.append(state.intensities)
    rows = pd.DataFrame(intensities, columns=["lambda_up", "lambda_down"]).assign(
        time=new.index, log_return=new.to_numpy(), jump=classify_jumps(fit.params, new)
    )
    stored_fits.replace_filtered(store, fit.fit_id, after, rows)
    return pd.concat([kept, rows], ignore_index=True)
