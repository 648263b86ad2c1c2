import json
import pickle
import subprocess
import sys
from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

from jumppremia.engine.black import black_vega
from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import PUBLISHED_PARAMS
from jumppremia.engine.pricing.calibration import SmileProblem, calibrate, calibrate_many
from jumppremia.engine.pricing.measure import jump_premia
from jumppremia.engine.pricing.prices import model_smile
from support.random_models import random_params

P = PUBLISHED_PARAMS
STRIKES = np.linspace(0.8, 1.2, 17)


def quoted(sigma=0.3, chi=(-5, -2), intensities=(12, 18), params=P, spread=0.01, noise=0.0):
    """A problem whose mid vols are the model's, plus seeded noise."""
    mid = model_smile(params, intensities, sigma, chi, 0.06, STRIKES)
    mid += np.random.default_rng(0).normal(0, noise, mid.size)
    return SmileProblem(params, intensities, 0.06, STRIKES, mid - spread / 2, mid + spread / 2)


def fit(problem, **options):
    p = problem
    return calibrate(p.params, p.intensities, p.tau, p.moneyness, p.bid_iv, p.ask_iv, **options)


@cache
def mids_and_weights(problem):
    mid = np.add(problem.bid_iv, problem.ask_iv) / 2
    vegas = black_vega(problem.moneyness, problem.tau, mid)
    return mid, vegas / vegas.sum()


def mape(problem, sigma, chi):
    mid, weights = mids_and_weights(problem)
    vols = model_smile(
        problem.params, problem.intensities, sigma, chi, problem.tau, problem.moneyness
    )
    return abs(vols / mid - 1) @ weights


def identical(one, other):
    return all(map(np.array_equal, astuple(one), astuple(other)))


def assert_no_global_search_does_better(problem):
    bounds = [(0.12, 1.2), (-3 / problem.params.eta_up, 0.4 / problem.params.eta_up)]
    bounds += [(-0.5 / problem.params.eta_down, 3 / problem.params.eta_down)]

    def loss(x):
        try:
            return mape(problem, x[0], x[1:])
        except ModelError:
            return 10.0

    search = differential_evolution(loss, bounds, tol=1e-3, seed=0, polish=False)
    assert fit(problem).mape < 1.001 * search.fun


def against_resampling(problem):
    """For γ⁺ and γ⁻: the share of full refits in the interval, and its width over theirs."""
    rng, result = np.random.default_rng(1), fit(problem)
    half = np.subtract(problem.ask_iv, problem.bid_iv) / 2
    draws = rng.uniform(problem.bid_iv, problem.ask_iv, (400, half.size))
    redrawn = [replace(problem, bid_iv=mid - half, ask_iv=mid + half) for mid in draws]
    gammas = np.array([refit.gamma for refit in calibrate_many(redrawn, intervals=False)]).T
    intervals = result.gamma_up_interval, result.gamma_down_interval
    return [
        (np.mean((low <= g) & (g <= high)), (high - low) / np.ptp(np.quantile(g, [0.025, 0.975])))
        for g, (low, high) in zip(gammas, intervals, strict=True)
    ]


@pytest.fixture(scope="module")
def real_slices(shared):
    cases = json.loads((shared / "reference" / "calibrations.json").read_text())
    names = "intensities", "tau", "moneyness", "bid_iv", "ask_iv"
    return [(SmileProblem(P, *(case[name] for name in names)), case["mape"]) for case in cases]


@pytest.mark.parametrize(
    ("sigma", "chi", "intensities"),
    [(0.3, (-5, -2), (12, 18)), (0.2, (-22, 10), (6, 9)), (0.6, (3, -6), (90, 110))],
)
def test_recovers_known_parameters(sigma, chi, intensities):
    result = fit(quoted(sigma, chi, intensities))
    assert (result.sigma, *result.chi) == pytest.approx((sigma, *chi), abs=1e-2)
    assert result.gamma == pytest.approx(jump_premia(P, intensities, chi), abs=1e-3)
    assert result.mape < 1e-6
    assert result.inside_spread == 1


def test_the_result_describes_its_own_parameters():
    problem = quoted(noise=0.005)
    result = fit(problem)
    vols = model_smile(P, problem.intensities, result.sigma, result.chi, problem.tau, STRIKES)
    assert np.array_equal(result.model_iv, vols)
    assert result.mape == pytest.approx(mape(problem, result.sigma, result.chi))
    assert result.inside_spread == np.mean((problem.bid_iv <= vols) & (vols <= problem.ask_iv))
    assert 0 < result.inside_spread < 1


def test_reaches_the_best_known_mape_on_real_slices(real_slices):
    assert len(real_slices) == 26
    assert max(fit(problem).mape / best for problem, best in real_slices) < 1.005


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_no_global_search_does_better_under_other_parameters(seed):
    params = random_params(np.random.default_rng(seed))
    assert_no_global_search_does_better(replace(quoted(noise=0.003), params=params))


@pytest.mark.slow
def test_recovers_every_published_day(shared):
    folder = shared / "data" / "paper"
    days = pd.read_csv(folder / "premia.csv").merge(pd.read_csv(folder / "returns.csv"))
    problems = [
        quoted(day.sigma, (day.chi_up, day.chi_down), (day.lambda_up, day.lambda_down))
        for day in days.itertuples()
    ]
    results = calibrate_many(problems, sigma_floor=0.1, intervals=False)
    assert max(result.mape for result in results) < 1e-5
    gamma = [result.gamma for result in results]
    np.testing.assert_allclose(gamma, days[["gamma_up", "gamma_down"]], rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("sigma", [0.3, 0.1])
def test_intervals_match_resampling(sigma):
    # Sampling alone, of 399 draws and of 400, moves the coverage by 2% and the width by 7%.
    for coverage, width in against_resampling(quoted(sigma, noise=0.002)):
        assert coverage > 0.88
        assert width == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_intervals_match_resampling_on_real_slices(real_slices):
    coverage, width = np.concatenate([against_resampling(p) for p, _ in real_slices]).T
    assert coverage.min() > 0.88
    assert coverage.mean() == pytest.approx(0.95, abs=0.02)
    assert np.median(width) == pytest.approx(1, abs=0.1)
    assert width == pytest.approx(1, abs=0.25)


def test_flags_a_premium_whose_sign_is_unknown():
    result = fit(quoted(chi=(0, -4)))
    assert (result.gamma_up_spans_zero, result.gamma_down_spans_zero) == (True, False)
    result = fit(quoted(chi=(-8, 0)))
    assert (result.gamma_up_spans_zero, result.gamma_down_spans_zero) == (False, True)


def test_flags_sigma_at_its_floor():
    held, free = fit(quoted(sigma=0.1)), fit(quoted(sigma=0.1), sigma_floor=0.05)
    assert (held.sigma, held.sigma_at_floor) == (0.12, True)
    assert (free.sigma, free.sigma_at_floor) == (pytest.approx(0.1, abs=1e-4), False)


def test_flags_explosive_intensities():
    assert fit(quoted(chi=(4, -6))).explosive_under_q
    assert not fit(quoted()).explosive_under_q


def test_quotes_without_a_spread_take_their_interval_from_their_scatter():
    exact, noisy = (fit(quoted(spread=0, noise=noise)) for noise in (0, 0.005))
    assert np.ptp(exact.gamma_up_interval) < 1e-4
    same_variance = fit(quoted(spread=0.005 * 12**0.5, noise=0.005))
    assert np.ptp(noisy.gamma_up_interval) == pytest.approx(
        np.ptp(same_variance.gamma_up_interval), rel=0.4
    )


def test_a_flat_smile_prices_the_jumps_out():
    result = calibrate(P, (12, 18), 0.06, STRIKES, [0.49] * 17, [0.51] * 17)
    assert result.sigma == pytest.approx(0.5, abs=1e-3)
    assert result.gamma == pytest.approx(np.multiply(P.compensators, (-12, -18)), rel=0.01)


def test_a_strike_beyond_the_models_reach_has_no_vol_and_spoils_nothing():
    p = quoted()
    result = calibrate(P, p.intensities, p.tau, [*STRIKES, 500], [*p.bid_iv, 1], [*p.ask_iv, 2])
    assert np.isnan(result.model_iv).tolist() == [False] * 17 + [True]
    assert result.gamma == pytest.approx(fit(p).gamma, abs=1e-4)
    assert result.mape < 1e-6


def test_the_order_and_type_of_the_quotes_change_nothing():
    p, order = quoted(noise=0.005), np.random.default_rng(0).permutation(STRIKES.size)
    lists = (values[order].tolist() for values in (p.moneyness, p.bid_iv, p.ask_iv))
    result = fit(p)
    shuffled = calibrate(P, list(p.intensities), p.tau, *lists)
    assert identical(shuffled, replace(result, model_iv=result.model_iv[order]))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"moneyness": [0.9, 1.0]}, "same length"),
        ({"moneyness": [1.0, 1.0, 1.1]}, "fewer than 3 strikes"),
        ({"moneyness": [], "bid_iv": [], "ask_iv": []}, "fewer than 3 strikes"),
        ({"moneyness": [0.9, np.nan, 1.1]}, "moneyness must be"),
        ({"moneyness": [80_000, 90_000, 100_000]}, "near enough to the money"),
        ({"bid_iv": [0.5, 0.7, 0.5]}, "at moneyness 1 needs"),
        ({"bid_iv": [0.5, 0.5, np.nan]}, "at moneyness 1.1 needs"),
        ({"bid_iv": [0, 0.5, 0.5]}, "at moneyness 0.9 needs"),
        ({"bid_iv": [50] * 3, "ask_iv": [60] * 3}, "ask_iv <= 10"),
        ({"tau": 0}, "must be positive"),
        ({"intensities": (np.nan, 1)}, "intensities must be"),
    ],
)
def test_bad_input_is_refused_with_its_reason(change, reason):
    problem = SmileProblem(P, (12, 18), 0.06, [0.9, 1.0, 1.1], [0.5] * 3, [0.6] * 3)
    with pytest.raises(ModelError, match=reason):
        fit(replace(problem, **change))


@pytest.mark.parametrize("threads", [1, 3, None])
def test_many_equal_one_at_a_time(threads):
    problems = [quoted(chi=(chi, -2), noise=0.004) for chi in range(-15, 3)]
    failed, *results = calibrate_many([replace(problems[0], tau=0), *problems], threads=threads)
    assert isinstance(failed, ModelError)
    assert all(identical(r, fit(p)) for r, p in zip(results, problems, strict=True))
    assert calibrate_many([], threads=threads) == []


def test_without_intervals_the_fit_is_the_same_and_claims_no_sign():
    problem = quoted(noise=0.004)
    [bare], anything = calibrate_many([problem], intervals=False), (-np.inf, np.inf)
    whole = fit(problem)
    assert identical(bare, replace(whole, gamma_up_interval=anything, gamma_down_interval=anything))
    assert (whole.gamma_up_spans_zero, bare.gamma_up_spans_zero) == (False, True)


def test_another_process_compiles_nothing_and_gets_the_same_bits():
    problem = quoted(noise=0.004)
    expected = fit(problem)
    script = """
import pickle, sys
from numba.core.event import install_recorder
from jumppremia.engine.pricing.calibration import calibrate_many
with install_recorder("numba:compile") as compilations:
    [result] = calibrate_many([pickle.load(sys.stdin.buffer)])
pickle.dump((result, len(compilations.buffer)), sys.stdout.buffer)
"""
    output = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(problem))
    result, compilations = pickle.loads(output)
    assert compilations == 0
    assert identical(result, expected)
