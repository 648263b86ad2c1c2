"""Errors and tests for returns that share their weeks, as those of four-week positions do."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import fdtrc

Floats = NDArray[np.float64]

_FEWEST_COSINES = 3


def positions_at_once(entries: ArrayLike, ends: ArrayLike) -> float:
    """The mean number of positions entered during the life of one, itself included."""
    entered, ended = (np.asarray(days, "datetime64[D]") for days in (entries, ends))
    order = np.sort(entered)
    counts = np.searchsorted(order, ended) - np.searchsorted(order, entered)
    return float(np.maximum(counts[~np.isnat(ended)], 1).sum() / max((~np.isnat(ended)).sum(), 1))


def long_run_variance(returns: pd.DataFrame, lags: ArrayLike) -> "pd.Series[float]":
    """By column, the variance per row of a long sum, if rows up to `lags` apart overlap.

    Hansen and Hodrick's estimate, but never below the plain variance: overlap adds no evidence.
    """
    lags = np.broadcast_to(lags, returns.shape[1])
    rows, plain = returns.count().to_numpy(), returns.var().to_numpy()
    centred = np.nan_to_num((returns - returns.mean()).to_numpy(float))
    products = (centred**2).sum(axis=0)
    for lag in range(1, lags.max(initial=0) + 1):
        products += 2 * (lag <= lags) * (centred[lag:] * centred[:-lag]).sum(axis=0)
    # Taking out the mean costs a row for each autocovariance.
    spare = rows - (2 * lags + 1.0)
    overlapping = products / np.where(spare > 0, spare, np.nan)
    return pd.Series(np.maximum(plain, overlapping), returns.columns)


def joint_p_value(outcome: Floats, tested: Floats, controls: Floats, at_once: float) -> float:
    """The p-value for the columns of `tested` adding nothing to a regression on `controls`.

    A score test, with the variance from equal-weighted cosines and an F distribution (Lazarus,
    Lewis, Stock and Watson, 2018). Newey-West errors from a hundred weeks are too small, and
    the normal distribution ignores how uncertain they are. NaN if the rows are too few.
    """
    rows, terms = tested.shape
    cosines = int(min(0.8 * rows ** (2 / 3), rows / (2 * at_once)))
    if cosines < max(_FEWEST_COSINES, terms + 1):
        return np.nan
    both = np.column_stack([outcome, tested])
    residuals = both - controls @ np.linalg.lstsq(controls, both)[0]
    scores = residuals[:, 1:] * residuals[:, :1]
    waves = np.cos(np.pi * np.outer(np.arange(1, cosines + 1), (np.arange(rows) + 0.5) / rows))
    slow, total = np.sqrt(2) * waves @ scores, scores.sum(axis=0)
    spare = cosines - terms + 1
    statistic = total @ np.linalg.pinv(slow.T @ slow) @ total * spare / terms
    return float(fdtrc(terms, spare, statistic))
