import math
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine import ModelError
from jumppremia.engine.estimation.intensity import (
    IntensityState,
    classify_jumps,
    decay,
    expected_jumps,
    filter_intensities,
)
from jumppremia.engine.pricing.measure import jump_premia
from jumppremia.engine.times import DAY, HOUR

T0 = datetime(2024, 1, 1, 9, tzinfo=UTC)
RETURNS = [0.01, 0.08, math.nan, -0.12, 0.0, 0.06, -0.02, math.nan, -0.05]


def test_a_return_on_a_threshold_is_a_jump_and_a_missing_day_is_not():
    returns = [PARAMS.nu_up, PARAMS.nu_down, 0.05, -0.04, math.nan]
    assert classify_jumps(PARAMS, returns).tolist() == [1, -1, 0, 0, 0]


def test_the_filter_equals_the_sum_over_all_past_jumps():
    up, down = PARAMS.theta_up, PARAMS.theta_down
    for age, size in ((7, 0.08), (5, -0.12), (3, 0.06), (0, -0.05)):
        betas = (PARAMS.beta11, PARAMS.beta21) if size > 0 else (PARAMS.beta12, PARAMS.beta22)
        up += betas[0] * size * math.exp(-PARAMS.kappa_up * age / 365)
        down += betas[1] * size * math.exp(-PARAMS.kappa_down * age / 365)
    assert filter_intensities(PARAMS, RETURNS)[-1] == pytest.approx([up, down], rel=1e-13)


@pytest.mark.parametrize("cut", range(1, len(RETURNS) + 1))
def test_resuming_the_filter_changes_nothing(cut):
    head = filter_intensities(PARAMS, RETURNS[:cut])
    tail = filter_intensities(PARAMS, RETURNS[cut:], initial=tuple(head[-1]))
    assert np.array_equal(np.vstack([head, tail]), filter_intensities(PARAMS, RETURNS))


def test_a_state_follows_the_filter_through_holes_and_intraday_stops():
    state = IntensityState(T0, PARAMS.theta_up, PARAMS.theta_down)
    for day, log_return in enumerate(RETURNS, 1):
        if not math.isnan(log_return):
            state = state.decayed(PARAMS, T0 + day * DAY - 5 * HOUR)
            state = state.after_return(PARAMS, T0 + day * DAY, log_return)
    assert state.intensities == pytest.approx(filter_intensities(PARAMS, RETURNS)[-1], rel=1e-13)


def test_a_state_refuses_the_past_and_an_infinite_return():
    state = IntensityState(T0, 20.0, 30.0)
    with pytest.raises(ModelError, match="taken back"):
        state.decayed(PARAMS, T0 - HOUR)
    with pytest.raises(ModelError, match="infinite"):
        state.after_return(PARAMS, T0 + DAY, -math.inf)


def test_expected_jumps_integrate_the_intensity_over_observed_days_only():
    expected = expected_jumps(PARAMS, RETURNS)
    at_open = filter_intensities(PARAMS, RETURNS)[3]
    integrals = [quad(lambda t, i=i: decay(PARAMS, at_open, t)[i], 0, 1 / 365)[0] for i in (0, 1)]
    assert expected[4] == pytest.approx(integrals)
    assert not expected[[2, 7]].any()


def test_the_published_intensities_and_premia_are_reproduced(shared):
    returns = pd.read_csv(shared / "data/paper/returns.csv", index_col="date")
    premia = pd.read_csv(shared / "data/paper/premia.csv", index_col="date")
    filtered = filter_intensities(PARAMS, returns["log_return"])
    assert np.abs(filtered - returns[["lambda_up", "lambda_down"]].to_numpy()).max() < 1e-9

    on_the_day = filtered[returns.index.get_indexer(premia.index)]
    chi = premia[["chi_up", "chi_down"]].to_numpy()
    gamma = [jump_premia(PARAMS, *day) for day in zip(on_the_day, chi, strict=True)]
    assert np.abs(gamma - premia[["gamma_up", "gamma_down"]].to_numpy()).max() < 1e-4
