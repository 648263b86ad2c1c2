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
from jumppremia.engine.estimation.history import PriceHistory
from jumppremia.engine.estimation.intensity import classify_jumps, filter_intensities
from jumppremia.engine.estimation.schedule import FitWindow
from jumppremia.engine.params import PUBLISHED_PARAMS, PUBLISHED_SAMPLE_END
from jumppremia.store import fits as stored_fits
from jumppremia.store.connection import Store
from jumppremia.store.fits import NewFit, StoredFit
from jumppremia.version import code_version

if TYPE_CHECKING:
    from jumppremia.engine.estimation.fit import HawkesFit


@dataclass(frozen=True, slots=True, eq=False)
class FitInUse:
    """A fit over the period in which a model uses it."""

    fit: StoredFit
    history: PriceHistory
    window: FitWindow
    known_from: datetime
    """Before this time, using the fit would be look-ahead."""
    valid_from: datetime | None
    valid_to: datetime | None

    @property
    def sample(self) -> "pd.Series[float]":
        return self.window.sample

    def filtered(self) -> pd.DataFrame:
        """The state after each known return, from the start of the sample until the last use.

        `scale` is that of the jumps to come, over the fit's own.
        """
        history, unit = self.history, self.window.unit
        times = history.returns.index
        first = times.searchsorted(self.sample.index[0]) if len(self.sample) else 0
        days = slice(first, times.searchsorted(self.valid_to) if self.valid_to else None)
        restated = history.scaled_returns.to_numpy()[days] * unit
        intensities = filter_intensities(self.fit.params, restated)
        columns = {
            "time": times[days],
            "log_return": history.returns.to_numpy()[days],
            "jump": classify_jumps(self.fit.params, restated),
            "lambda_up": intensities[:, 0],
            "lambda_down": intensities[:, 1],
            "scale": history.scale.to_numpy()[days] / unit,
        }
        return pd.DataFrame(columns).dropna(subset="log_return", ignore_index=True)


def update_fits(
    store: Store, currency: str, model: str, history: PriceHistory, windows: list[FitWindow]
) -> list[FitInUse]:
    """A window that cannot be fitted leaves the previous fit in use; if none can, raises why."""
    known = stored_fits.fits_by_digest(store, currency)
    digests = [_digest(model, history, window) for window in windows]
    missing = {
        key: window for key, window in zip(digests, windows, strict=True) if key not in known
    }
    new, refusal = {}, None
    if missing:
        with progress(f"Fitting {currency}", len(missing)) as advance:
            for digest, window in missing.items():
                try:
                    new[digest] = _fit(model, history, window)
                except ModelError as error:
                    refusal = error
                advance(1)
        known |= stored_fits.write_fits(store, currency, code_version(), new)
    fitted = [(w, known[key]) for key, w in zip(digests, windows, strict=True) if key in known]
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
        in_use.append(FitInUse(fit, history, window, known_from, start, end))
    return in_use


def update_intensities(store: Store, fits: list[FitInUse]) -> dict[FitInUse, pd.DataFrame]:
    """Each fit's `filtered` returns, which the store then holds too."""
    filtered = {in_use: in_use.filtered() for in_use in fits}
    if filtered:
        rows = [frame.assign(fit_id=in_use.fit.fit_id) for in_use, frame in filtered.items()]
        # Over a hole in the prices, one fit serves several periods; the last holds all its rows.
        latest = {in_use.fit.fit_id: frame for in_use, frame in zip(fits, rows, strict=True)}
        stored_fits.replace_filtered(store, pd.concat(latest.values()).drop(columns="scale"))
    return filtered


def fit_window(model: str, history: PriceHistory, window: FitWindow) -> "HawkesFit":
    # scipy is slow to import, and most updates fit nothing.
    from jumppremia.engine.estimation.adaptive import fit_adaptive
    from jumppremia.engine.estimation.fit import assess_params, fit_hawkes

    if model == "published":
        return assess_params(PUBLISHED_PARAMS, window.sample)
    return fit_adaptive(window.rows(history)) if model == "adaptive" else fit_hawkes(window.sample)


def _digest(model: str, history: PriceHistory, window: FitWindow) -> str:
    returns = window.rows(history) if model == "adaptive" else window.sample.to_numpy()
    identity = f"{model} {code_version()} {window.sample.index.min()}".encode()
    return hashlib.sha256(identity + np.nan_to_num(returns, nan=np.inf).tobytes()).hexdigest()


def _fit(model: str, history: PriceHistory, window: FitWindow) -> NewFit:
    try:
        diagnostics = fit_window(model, history, window)
    except ModelError:
        if model != "published":
            raise
        return NewFit(window.sample.index, PUBLISHED_PARAMS, None)
    return NewFit(window.sample.index, diagnostics.params, diagnostics)
