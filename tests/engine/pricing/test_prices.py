import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from jumppremia.engine.black import black_price, black_vega, implied_vol
from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import PUBLISHED_PARAMS
from jumppremia.engine.pricing.measure import q_intensities, q_params
from jumppremia.engine.pricing.prices import model_prices, model_smile, risk_neutral_density
from jumppremia.engine.simulation.paths import simulate_jumps
from support.random_models import random_model, strikes_within
from support.slow_pricer import slow_prices

P = PUBLISHED_PARAMS
MONTH = 30 / 365
ORDINARY = P, (20, 30), 0.3, (-4, -2), MONTH
CRISIS = P, (120, 150), 0.3, (4, -6), MONTH
STRIKES = np.linspace(0.7, 1.4, 8)


def assert_matches_the_slow_solver(model):
    k = strikes_within(model)
    exact = slow_prices(*model, k)
    np.testing.assert_allclose(model_prices(*model, k, k >= 1) / k**0.5, exact / k**0.5, 0, 1e-11)
    # The slow solver's own rounding, about 2e-13, hides the vols of the very smallest prices.
    vols = implied_vol(exact, k, model[-1], k >= 1)
    known = black_vega(k, model[-1], vols) / k**0.5 > 1e-6
    assert known.sum() >= 9
    np.testing.assert_allclose(model_smile(*model, k[known]), vols[known], rtol=0, atol=1e-6)


def test_matches_the_reference_smiles(shared):
    cases = json.loads((shared / "reference" / "smiles.json").read_text())
    assert len(cases) == 16
    for case in cases:
        model = P, case["intensities"], case["sigma"], case["chi"], case["tau"]
        k = np.array(case["moneyness"])
        np.testing.assert_allclose(model_smile(*model, k), case["implied_vol"], 0, 1e-6)
        np.testing.assert_allclose(model_prices(*model, k, k >= 1), case["otm_price"], 0, 1e-11)


@pytest.mark.parametrize("days", [1, 30, 365])
@pytest.mark.parametrize("sigma", [0.12, 2])
@pytest.mark.parametrize(("intensities", "chi"), [((6, 9), (-12, 3)), ((120, 150), (2, -3))])
def test_matches_the_slow_solver_at_the_corners(intensities, sigma, chi, days):
    assert_matches_the_slow_solver((P, intensities, sigma, chi, days / 365))


@pytest.mark.parametrize("count", [25, pytest.param(600, marks=pytest.mark.slow)])
def test_matches_the_slow_solver_for_random_parameters(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        assert_matches_the_slow_solver(random_model(rng))


def test_without_jumps_it_is_black():
    model = replace(P, theta_up=0, theta_down=0), (0, 0), 0.6, (3, -3), MONTH
    np.testing.assert_allclose(model_smile(*model, STRIKES), 0.6, rtol=1e-10)
    black = black_price(STRIKES, MONTH, 0.6, True)
    np.testing.assert_allclose(model_prices(*model, STRIKES, True), black, rtol=1e-12)


def test_with_constant_intensities_it_is_a_jump_diffusion():
    params = replace(P, beta11=0, beta12=0, beta21=0, beta22=0)
    sigma, chi, q = 0.3, (3, -5), q_params(params, (3, -5))

    def integrand(y, k):
        w = 0.5 + 1j * y
        up = np.exp(q.nu_up * w) / (1 - q.eta_up * w) - 1 - w * q.compensators[0]
        down = np.exp(q.nu_down * w) / (1 + q.eta_down * w) - 1 - w * q.compensators[1]
        exponent = sigma**2 * (w * w - w) / 2 + q.theta_up * up + q.theta_down * down
        return np.exp(MONTH * exponent - 1j * y * np.log(k)).real / (y * y + 0.25)

    capped = [k**0.5 / np.pi * quad(integrand, 0, 150, (k,), epsabs=1e-12)[0] for k in STRIKES]
    calls = model_prices(params, (P.theta_up, P.theta_down), sigma, chi, MONTH, STRIKES, True)
    np.testing.assert_allclose(1 - calls, capped, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_matches_monte_carlo_under_q():
    _, intensities, sigma, chi, tau = ORDINARY
    q, start = q_params(P, chi), np.array(q_intensities(P, intensities, chi))
    theta, kappa = np.array([[q.theta_up, q.theta_down], [q.kappa_up, q.kappa_down]])
    rng = np.random.default_rng(0)

    def forward_after_jumps():
        times, sizes = map(np.array, simulate_jumps(q, tau, rng, tuple(start.tolist())))
        kicks = np.where(sizes > 0, [[q.beta11], [q.beta21]], [[q.beta12], [q.beta22]]) * sizes
        excited = (kicks * -np.expm1(-np.outer(kappa, tau - times))).sum(axis=1)
        integrals = theta * tau + (excited - (start - theta) * np.expm1(-kappa * tau)) / kappa
        return np.exp(sizes.sum() - integrals @ q.compensators)

    forwards = np.array([forward_after_jumps() for _ in range(30_000)])[:, None]
    values = forwards * black_price(STRIKES / forwards, tau, sigma, STRIKES >= 1)
    errors = model_prices(*ORDINARY, STRIKES, STRIKES >= 1) - values.mean(axis=0)
    assert np.all(np.abs(errors) < 3.5 * values.std(axis=0) / len(values) ** 0.5)


@pytest.mark.parametrize("seed", range(15))
def test_prices_admit_no_arbitrage(seed):
    model = random_model(np.random.default_rng(seed))
    k = np.unique(np.clip(strikes_within(model, 6, 201), 0.02, 50))
    calls, puts = model_prices(*model, k, [[True], [False]])
    slopes = np.diff(calls) / np.diff(k)
    np.testing.assert_allclose(calls - puts, 1 - k, rtol=0, atol=1e-13)
    assert np.all((np.maximum(1 - k, 0) <= calls) & (calls < 1))
    assert np.all((slopes > -1 - 1e-8) & (slopes < 1e-8))
    assert np.diff(slopes).min() > -1e-8
    assert np.all(model_prices(*model[:-1], 1.1 * model[-1], k, True) > calls - 1e-11)


@pytest.mark.parametrize("model", [ORDINARY, CRISIS])
def test_the_density_has_unit_mass_and_mean_and_gives_the_prices(model):
    x = np.linspace(-14, 8, 22_001)
    mass = risk_neutral_density(*model, x) * (x[1] - x[0])
    assert [mass.sum(), mass @ np.exp(x)] == pytest.approx([1, 1], abs=1e-5)
    puts = np.maximum(STRIKES[:, None] - np.exp(x), 0) @ mass
    np.testing.assert_allclose(puts, model_prices(*model, STRIKES, False), rtol=0, atol=1e-6)


def test_results_have_the_shape_of_the_strikes():
    grid = STRIKES.reshape(2, 4).T
    assert np.array_equal(
        model_smile(*ORDINARY, grid), model_smile(*ORDINARY, STRIKES).reshape(2, 4).T
    )
    assert model_smile(*ORDINARY, 1).shape == model_prices(*ORDINARY, 1, True).shape == ()
    assert model_smile(*ORDINARY, []).shape == model_prices(*ORDINARY, [], True).shape == (0,)


def test_a_strike_too_far_out_has_a_price_but_no_vol():
    model = P, (6, 9), 0.12, (-12, 3), 1 / 365
    assert model_prices(*model, [5, 0.01], True) == pytest.approx([0, 0.99], abs=1e-12)
    with pytest.raises(ModelError, match="no implied vol at moneyness 5"):
        model_smile(*model, [1, 5])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"intensities": (-1, 5)}, "intensities must be"),
        ({"intensities": (np.nan, 5)}, "intensities must be"),
        ({"sigma": 0}, "must be positive"),
        ({"sigma": 1e-6}, "cannot price"),
        ({"chi": (40, 0)}, "χ⁺ below 31.07"),
        ({"tau": 0}, "must be positive"),
        ({"tau": np.nan}, "must be positive"),
        ({"moneyness": [1, 0]}, "moneyness must be"),
        ({"moneyness": [1, -1]}, "moneyness must be"),
        ({"moneyness": [np.nan]}, "moneyness must be"),
        ({"moneyness": [np.inf]}, "moneyness must be"),
    ],
)
def test_what_cannot_be_priced_is_refused(change, reason):
    names = "params", "intensities", "sigma", "chi", "tau", "moneyness"
    arguments = dict(zip(names, (*ORDINARY, STRIKES), strict=True)) | change
    with pytest.raises(ModelError, match=reason):
        model_smile(**arguments)
    with pytest.raises(ModelError, match=reason):
        model_prices(**arguments, is_call=True)
