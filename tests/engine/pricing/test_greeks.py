from dataclasses import astuple, replace

import numpy as np
import pytest

from jumppremia.engine.black import black_delta, black_vega
from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import PUBLISHED_PARAMS
from jumppremia.engine.pricing.greeks import model_delta, model_greeks
from jumppremia.engine.pricing.prices import model_prices
from support.random_models import random_model, strikes_within
from support.slow_pricer import slow_prices

P = PUBLISHED_PARAMS
HOUR = 1 / 8760


@pytest.mark.parametrize("tau", [24 * HOUR, 0.08, 0.5])
def test_greeks_match_differences_of_the_slow_solver(tau):
    inputs = {"forward": 1, "sigma": 0.4, "tau": tau}
    inputs |= {"lambda_up": 20, "lambda_down": 30, "chi_up": -4, "chi_down": -2}
    k = np.exp(np.array([-1.5, -0.3, 0.3, 1.5]) * tau**0.5)

    def value(name, bump):
        forward, sigma, time, *rest = (inputs | {name: inputs[name] + bump}).values()
        return forward * slow_prices(P, rest[:2], sigma, rest[2:], time, k / forward)

    greeks = model_greeks(P, (20, 30), 0.4, (-4, -2), tau, k, k >= 1)
    slopes = {"forward": greeks.delta, "sigma": greeks.vega, "tau": -greeks.theta}
    for name, level in inputs.items():
        bump = 1e-3 * level * (tau**0.5 if name == "forward" else 1)
        above, below = value(name, bump), value(name, -bump)
        slope = slopes[name] if name in slopes else getattr(greeks, name)
        np.testing.assert_allclose(slope, (above - below) / (2 * bump), 1e-4, 1e-9, err_msg=name)
        if name == "forward":
            bend = (above + below - 2 * value(name, 0)) / bump**2
            np.testing.assert_allclose(greeks.gamma, bend, rtol=1e-3)


def test_without_jumps_they_are_blacks():
    k = np.array([0.8, 1.0, 1.3])
    greeks = model_greeks(replace(P, theta_up=0, theta_down=0), (0, 0), 0.6, (0, 0), 0.1, k, False)
    vega = black_vega(k, 0.1, 0.6)
    np.testing.assert_allclose(greeks.delta, black_delta(k, 0.1, 0.6, False))
    np.testing.assert_allclose(greeks.vega, vega)
    np.testing.assert_allclose(greeks.theta, -vega * 0.6 / 0.2, rtol=1e-6)
    assert np.all(greeks.lambda_up > 0)


@pytest.mark.parametrize("seed", range(20))
def test_delta_is_within_its_tolerance(seed):
    model = random_model(np.random.default_rng(seed))
    if seed % 2:
        model = (*model[:-1], HOUR)
    k, bump = strikes_within(model), 1e-3 * model[2] * model[-1] ** 0.5
    above, below = (f * model_prices(*model, k / f, True) for f in (1 + bump, 1 - bump))
    np.testing.assert_allclose(model_delta(*model, k, True), (above - below) / (2 * bump), 0, 1e-6)


@pytest.mark.parametrize("intensities", [(6, 9), (120, 150)])
@pytest.mark.parametrize("tau", [HOUR / 60, HOUR, 167 * HOUR])
def test_near_expiry_and_far_from_the_money(intensities, tau):
    k = np.geomspace(0.01, 100, 81)
    greeks = model_greeks(P, intensities, 0.12, (4, -6), tau, k, [[True], [False]])
    calls, puts = greeks.delta
    assert np.isfinite(astuple(greeks)).all()
    assert [calls[0], calls[-1]] == pytest.approx([1, 0], abs=1e-6)
    assert np.diff(calls).max() < 1e-6
    np.testing.assert_allclose(calls - puts, 1)


@pytest.mark.parametrize("function", [model_delta, model_greeks])
@pytest.mark.parametrize("tau", [0, -HOUR])
def test_an_expired_option_is_refused(function, tau):
    with pytest.raises(ModelError, match="must be positive"):
        function(P, (6, 9), 0.3, (0, 0), tau, 1.0, True)
