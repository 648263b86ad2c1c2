"""How the premia respond to a shock in returns, by vector autoregression."""

import numpy as np
import pandas as pd
from scipy.stats import norm
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults

from jumppremia.reports.frames import NoEvidenceError, by_day

__all__ = ["impulse_responses"]

_VARIABLES = ["log_return", "gamma_up", "gamma_down"]
_MAX_LAGS = 7
_MIN_DAYS = 60


def impulse_responses(daily: pd.DataFrame, horizon: int = 30) -> pd.DataFrame:
    """The change in γ⁺ and γ⁻ on each day after a return one standard deviation above normal.

    `daily` is by date, with `log_return`, `gamma_up` and `gamma_down`. Returns come first in
    the Cholesky order, and the Bayesian information criterion picks up to seven lags. Columns
    ending in `_low` and `_high` are asymptotic 95% bands; `attrs` holds `lags`, `days` and the
    size of the `shock`.
    """
    days = by_day(daily, *_VARIABLES).asfreq("D")
    # statsmodels' VAR would read across a missing day, so the lags are lined up here.
    lagged = pd.concat([days.shift(lag) for lag in range(_MAX_LAGS + 1)], axis=1).dropna()
    if len(lagged) < _MIN_DAYS:
        raise NoEvidenceError(
            f"too few days in unbroken runs ({len(lagged)}, and it takes {_MIN_DAYS})"
        )
    if np.linalg.matrix_rank(lagged - lagged.mean()) < lagged.shape[1]:
        raise NoEvidenceError("the returns or the premia are constant or collinear")
    fits = (_fit(lagged.to_numpy(), lags) for lags in range(1, _MAX_LAGS + 1))
    fit = min(fits, key=lambda candidate: candidate.bic)
    analysis = fit.irf(horizon)
    centre = analysis.orth_irfs[:, :, 0]
    margin = norm.ppf(0.975) * analysis.stderr(orth=True)[:, :, 0]
    responses = pd.DataFrame(
        {
            name + suffix: (centre + side * margin)[:, column]
            for column, name in enumerate(_VARIABLES)
            if column
            for suffix, side in (("", 0), ("_low", -1), ("_high", 1))
        }
    ).rename_axis("day")
    responses.attrs = {"lags": fit.k_ar, "days": len(lagged), "shock": float(centre[0, 0])}
    return responses


def _fit(lagged: np.ndarray, lags: int) -> VARResults:
    width = len(_VARIABLES)
    today = lagged[:, :width]
    before = np.column_stack([np.ones(len(lagged)), lagged[:, width : width * (lags + 1)]])
    params = np.linalg.lstsq(before, today)[0]
    residuals = today - before @ params
    covariance = residuals.T @ residuals / (len(today) - before.shape[1])
    # VARResults expects the presample rows on top, and only counts them.
    padded = np.vstack([np.zeros((lags, width)), today])
    return VARResults(padded, before, params, covariance, lags, VAR(padded), names=_VARIABLES)
