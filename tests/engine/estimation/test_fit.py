import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine import HawkesParams, ModelError
from jumppremia.engine.estimation.fit import assess_params, fit_hawkes
from jumppremia.engine.simulation.paths import simulate_daily_returns, simulate_log_returns

THRESHOLDS = PARAMS.nu_up, PARAMS.nu_down


def simulate(days, seed=0):
    return simulate_daily_returns(PARAMS, 0.38, days, np.random.default_rng(seed))


def assert_finite(fit):
    json.dumps([asdict(fit), fit.stationary_intensities], allow_nan=False)
    assert "nan" not in fit.summary()


def test_the_published_sample_gives_the_published_fit(shared):
    returns = pd.read_csv(shared / "data/paper/returns.csv")["log_return"][:1246]
    published = HawkesParams(**json.loads((shared / "data/paper/params.json").read_text()))
    fit = fit_hawkes(returns)
    assert (fit.n_up, fit.n_down) == (87, 113)
    assert fit.log_likelihood >= 520.5427
    assert fit.warnings == ()
    assert asdict(fit.params) == pytest.approx(asdict(published), rel=0.02)
    assert assess_params(published, returns).log_likelihood == pytest.approx(520.5427, abs=1e-4)


def test_lists_arrays_and_series_give_the_same_fit():
    returns = simulate(800)
    dated = pd.Series(returns, pd.date_range("2020-01-01", periods=800))
    assert fit_hawkes(returns) == fit_hawkes(returns.tolist()) == fit_hawkes(dated)


@pytest.mark.slow
def test_a_long_simulation_is_refitted_to_its_parameters():
    fit = fit_hawkes(simulate(60_000), THRESHOLDS, debias=True)
    for name, error in fit.standard_errors.items():
        if not name.startswith("nu"):
            assert abs(getattr(fit.params, name) - getattr(PARAMS, name)) < 3 * error
            assert error < 0.15 * abs(getattr(PARAMS, name))
    assert fit.likelihood_ratio_p_value < 1e-9


@pytest.mark.slow
def test_the_papers_likelihood_recovers_the_branching_but_slows_the_decay():
    fit = fit_hawkes(simulate(60_000), THRESHOLDS)
    assert fit.branching_ratio == pytest.approx(PARAMS.branching_ratio, abs=0.04)
    rates = np.array([fit.n_up, fit.n_down]) * 365 / fit.n_returns
    assert fit.stationary_intensities == pytest.approx(rates, rel=0.01)
    assert 0.6 < fit.params.kappa_up / PARAMS.kappa_up < 0.85


@pytest.mark.slow
def test_standard_errors_match_the_scatter_of_refits():
    fits = [fit_hawkes(simulate(8000, seed), THRESHOLDS, debias=True) for seed in range(60)]
    scatter = pd.DataFrame(asdict(fit.params) for fit in fits).std()
    errors = pd.DataFrame([fit.standard_errors for fit in fits], dtype=float).median()
    ratios = (errors / scatter).dropna()
    assert len(ratios) == 10
    assert ratios.between(0.7, 1.4).all()


@pytest.mark.slow
def test_mu_and_sigma_are_recovered_where_jumps_stand_clear_of_the_noise():
    rare = HawkesParams(0.1, -0.1, 0.03, 0.05, 2, 3, 20, 20, 20, -10, 10, -20)
    returns = simulate_log_returns(rare, 0.4, 0.2, 1 / 365, 100_000, np.random.default_rng(0))
    fit = fit_hawkes(returns, thresholds=(0.06, -0.06))
    assert fit.sigma == pytest.approx(0.2, rel=0.02)
    assert fit.mu == pytest.approx(0.4, abs=0.08)  # three standard errors


def test_missing_days_are_not_counted_as_calm_ones():
    returns = simulate(1500)
    fit, padded = fit_hawkes(returns), fit_hawkes([np.nan] * 500 + [*returns] + [None] * 500)
    assert padded.n_returns == 1500
    assert padded.log_likelihood == pytest.approx(fit.log_likelihood)
    assert asdict(padded.params) == pytest.approx(asdict(fit.params), rel=1e-3)


def test_jumps_that_nothing_excites_have_no_standard_errors_for_excitation():
    returns = np.random.default_rng(0).normal(0, 0.01, 2000)
    returns[::40], returns[1::40] = 0.08, -0.08
    fit = fit_hawkes(returns, THRESHOLDS)
    assert [fit.standard_errors[name] for name in ("kappa_up", "beta11", "beta12")] == [None] * 3
    assert fit.standard_errors["theta_up"] == pytest.approx(fit.params.theta_up / 50**0.5, rel=1e-4)
    assert "the KS test rejects the timing of up jumps" in fit.warnings


def test_independent_returns_are_not_called_clustered():
    fit = fit_hawkes(0.02 * np.random.default_rng(0).standard_t(3, 2000))
    assert "no better than constant intensities" in fit.warnings


def test_ever_more_frequent_jumps_give_a_stationary_fit_with_a_warning():
    rng = np.random.default_rng(0)
    is_jump = rng.random(1200) < np.geomspace(0.002, 0.9, 1200)
    returns = np.where(is_jump, rng.choice([0.08, -0.08], 1200), rng.normal(0, 0.01, 1200))
    fit = fit_hawkes(returns, THRESHOLDS)
    assert 0.99 < fit.branching_ratio < 1
    assert fit.converged
    assert "critical" in fit.summary()
    assert_finite(fit)


@pytest.mark.parametrize(
    ("returns", "cause"),
    [
        ([], "too few returns"),
        (simulate(99), "too few returns"),
        ([np.nan] * 500, "too few returns"),
        ([0.0] * 500, "prices are constant"),
        (np.diff(np.log(1.01 ** np.arange(500))), "constant rate"),
        ([0.0] * 495 + [0.1, -0.1, 0.2, -0.2, 0.05], "too few up jumps"),
        (30_000 * np.exp(np.cumsum(simulate(500))), "too few down jumps"),
        (100 * simulate(500), "not percentages"),
        ([*simulate(500), -np.inf], "position 500 is infinite"),
        (["0.1", "high"], "must be numbers"),
        (np.zeros((200, 2)), "one series"),
    ],
)
def test_unusable_returns_are_refused_with_the_cause(returns, cause):
    with pytest.raises(ModelError, match=cause):
        fit_hawkes(returns)


def test_given_thresholds_must_leave_enough_jumps():
    with pytest.raises(ModelError, match="too few jumps"):
        fit_hawkes(simulate(500), thresholds=(0.5, -0.5))


@given(
    seed=st.integers(0, 1000),
    days=st.integers(100, 400),
    tail=st.floats(1, 30),
    scale=st.floats(1e-6, 0.3),
    decimals=st.sampled_from([2, 3, 12]),
    missing=st.sampled_from([0, 0, 0.3]),
)
def test_any_series_gives_a_finite_fit_or_a_refusal(seed, days, tail, scale, decimals, missing):
    rng = np.random.default_rng(seed)
    returns = (scale * rng.standard_t(tail, days)).round(decimals)
    returns[rng.random(days) < missing] = np.nan
    try:
        fit = fit_hawkes(returns)
    except ModelError:
        return
    assert_finite(fit)
    assert fit.branching_ratio < 1
    assert fit.likelihood_ratio > -1e-6


def test_given_parameters_are_assessed_on_a_few_calm_days():
    fit = assess_params(PARAMS, [0.01, -0.02, 0.0])
    assert fit.log_likelihood == pytest.approx(-3 / 365 * (PARAMS.theta_up + PARAMS.theta_down))
    assert (fit.ks_up, set(fit.standard_errors.values())) == (None, {None})
    assert_finite(fit)


def test_given_parameters_may_be_explosive_but_not_impossible():
    assert assess_params(replace(PARAMS, beta11=900), simulate(300)).stationary_intensities is None
    with pytest.raises(ModelError, match="zero intensity"):
        assess_params(replace(PARAMS, theta_up=0), [0.0, 0.0, 0.1])
    with pytest.raises(ModelError, match="kappa_up and kappa_down > 0"):
        replace(PARAMS, kappa_down=0)


@pytest.mark.parametrize(
    "label", [lambda days: days, lambda days: days.date, lambda days: days.astype(str)]
)
def test_a_dated_series_that_runs_newest_first_is_refused(label):
    returns = pd.Series(simulate(500, 0), label(pd.date_range("2020-01-01", periods=500)))
    assert fit_hawkes(returns).n_returns == 500
    with pytest.raises(ModelError, match="oldest first"):
        fit_hawkes(returns[::-1])
