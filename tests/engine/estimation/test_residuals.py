from dataclasses import replace

import numpy as np
import pytest

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine.estimation.intensity import classify_jumps
from jumppremia.engine.estimation.residuals import time_change_residuals
from jumppremia.engine.simulation.paths import simulate_daily_returns


@pytest.fixture(scope="module")
def returns():
    return simulate_daily_returns(PARAMS, 0.4, 40_000, np.random.default_rng(0))


def test_the_true_model_passes_even_on_a_long_sample(returns):
    for side in time_change_residuals(PARAMS, returns, in_sample=20_000):
        assert side.ks_in_sample.p_value > 0.01
        assert side.ks_out_of_sample.p_value > 0.01


def test_constant_intensities_fail_on_clustered_jumps(returns):
    no_excitation = dict.fromkeys(["beta11", "beta12", "beta21", "beta22"], 0.0)
    constant = replace(PARAMS, theta_up=27.0, theta_down=35.0, **no_excitation)
    for side in time_change_residuals(constant, returns, in_sample=len(returns)):
        assert side.ks_in_sample.p_value < 1e-4


def test_later_returns_leave_the_waits_in_sample_alone(returns):
    whole = time_change_residuals(PARAMS, returns[:2000], in_sample=1200).up
    head = time_change_residuals(PARAMS, returns[:1200], in_sample=1200).up
    assert np.array_equal(whole.in_sample, head.in_sample)
    assert len(whole.out_of_sample) == (classify_jumps(PARAMS, returns[1200:2000]) > 0).sum()
    assert head.ks_out_of_sample is None


def test_missing_days_add_nothing_to_a_wait():
    def wait(filler):
        return time_change_residuals(PARAMS, [*[filler] * 365, 0.1], 366).up.in_sample.item()

    assert wait(0.0) - wait(np.nan) == pytest.approx(PARAMS.theta_up, rel=0.01)
    assert wait(np.nan) < PARAMS.theta_up / 365
