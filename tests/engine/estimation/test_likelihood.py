import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine.estimation.intensity import (
    ONE_DAY,
    classify_jumps,
    decay,
    expected_jumps,
    filter_intensities,
)
from jumppremia.engine.estimation.likelihood import JumpLikelihood
from jumppremia.engine.simulation.paths import simulate_daily_returns

NO_EXCITATION = dict.fromkeys(["beta11", "beta12", "beta21", "beta22"], 0.0)


@pytest.fixture(scope="module")
def returns():
    rng = np.random.default_rng(0)
    returns = simulate_daily_returns(PARAMS, 0.4, 1500, rng)
    returns[rng.random(1500) < 0.05] = np.nan
    return returns


def test_it_equals_the_sum_taken_day_by_day(returns):
    at_open = [(PARAMS.theta_up, PARAMS.theta_down), *filter_intensities(PARAMS, returns)]
    log_intensities = sum(
        math.log(decay(PARAMS, at_open[day], ONE_DAY)[int(jump < 0)])
        for day, jump in enumerate(classify_jumps(PARAMS, returns))
        if jump
    )
    expected = log_intensities - expected_jumps(PARAMS, returns).sum()
    assert JumpLikelihood(PARAMS, returns).at(PARAMS) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("debias", [False, True])
def test_the_analytic_gradient_matches_finite_differences(returns, debias):
    cost = JumpLikelihood(PARAMS, returns, debias)._cost
    x = np.array([0.4, 3.0, 0.3, 0.1, 0.7, 4.5, 0.2, 0.5])
    assert cost(x)[1] == pytest.approx(approx_fprime(x, lambda x: cost(x)[0], 1e-7), abs=1e-3)


def test_the_constant_likelihood_is_that_of_the_observed_rates(returns):
    years, jumps = np.isfinite(returns).sum() / 365, classify_jumps(PARAMS, returns)
    rates = {"theta_up": (jumps > 0).sum() / years, "theta_down": (jumps < 0).sum() / years}
    likelihood = JumpLikelihood(PARAMS, returns)
    poisson = replace(PARAMS, **rates, **NO_EXCITATION)
    assert likelihood.constant() == pytest.approx(likelihood.at(poisson))


def test_no_small_step_improves_on_the_maximum(returns):
    likelihood = JumpLikelihood(PARAMS, returns)
    best, converged = likelihood.maximise()
    assert converged
    for name in likelihood.standard_errors(best):
        for factor in (0.99, 1.01):
            nearby = replace(best, **{name: getattr(best, name) * factor})
            assert likelihood.at(nearby) <= likelihood.at(best)
