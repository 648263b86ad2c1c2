import numpy as np
import pytest
from scipy.stats import norm

from jumppremia.engine.black import black_delta, black_price, black_vega, implied_vol


@pytest.fixture(scope="module")
def options():
    """Moneyness, tau and vol, from an hour to three years and to 8 standard deviations."""
    rng = np.random.default_rng(0)
    tau = np.exp(rng.uniform(np.log(1 / 8760), np.log(3), 50_000))
    vol = np.exp(rng.uniform(np.log(0.01), np.log(5), tau.size))
    return np.exp(rng.uniform(-8, 8, tau.size) * vol * np.sqrt(tau)), tau, vol


def test_matches_a_deribit_ticker():
    option = 40000 / 38992.71, (1727424000 - 1699578548.021) / (365 * 86400), 0.6127, True
    assert black_price(*option) == pytest.approx(0.2168, abs=5e-5)
    assert black_delta(*option) == pytest.approx(0.59621, abs=2e-5)


def test_matches_the_textbook_formulas(options):
    k, tau, vol = options
    d1 = -np.log(k) / (vol * np.sqrt(tau)) + vol * np.sqrt(tau) / 2
    call = norm.cdf(d1) - k * norm.cdf(d1 - vol * np.sqrt(tau))
    close = {"rtol": 1e-12, "atol": 1e-14}
    np.testing.assert_allclose(black_price(k, tau, vol, True), call, **close)
    np.testing.assert_allclose(black_price(k, tau, vol, False), call - 1 + k, **close)
    np.testing.assert_allclose(black_delta(k, tau, vol, True), norm.cdf(d1), **close)
    np.testing.assert_allclose(black_delta(k, tau, vol, False), -norm.cdf(-d1), **close)
    np.testing.assert_allclose(black_vega(k, tau, vol), norm.pdf(d1) * np.sqrt(tau), **close)


def test_inversion_recovers_the_vol_out_of_the_money(options):
    k, tau, vol = options
    price = black_price(k, tau, vol, k >= 1)
    np.testing.assert_allclose(implied_vol(price, k, tau, k >= 1), vol, rtol=1e-10)


def test_inversion_recovers_the_vol_in_the_money():
    k = np.array([0.7, 0.99, 1.0, 1.01, 1.4])
    np.testing.assert_allclose(implied_vol(black_price(k, 0.1, 0.6, k < 1), k, 0.1, k < 1), 0.6)


@pytest.mark.parametrize("price", [1e-300, 1e-30, 1e-4, 0.5, 1 - 1e-12])
def test_inversion_holds_at_extreme_prices(price):
    vol = implied_vol(price, 1.5, 0.1, True)
    assert black_price(1.5, 0.1, vol, True) == pytest.approx(price, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "quote",
    [
        (0.0, 1.1, 0.1, True),
        (-0.01, 1.1, 0.1, True),
        (0.05, 0.9, 0.1, True),
        (0.1, 0.9, 0.1, True),
        (1.0, 1.1, 0.1, True),
        (0.9, 0.9, 0.1, False),
        (0.01, 1.1, 0.0, True),
        (0.01, 1.1, -1.0, True),
        (0.01, 0.0, 0.1, False),
        (0.01, np.inf, 0.1, True),
        (np.nan, 1.1, 0.1, True),
        (0.01, np.nan, 0.1, True),
        (0.01, 1.1, np.nan, True),
    ],
)
def test_no_vol_gives_nan(quote):
    assert np.isnan(implied_vol(*quote))


def test_at_expiry_an_option_is_its_payoff():
    k = [0.5, 1.0, 1.5]
    assert black_price(k, 0.0, 0.6, True).tolist() == [0.5, 0, 0]
    assert black_price(k, 0.1, 0.0, False).tolist() == [0, 0, 0.5]
    assert black_delta(k, 0.0, 0.6, True).tolist() == [1, 0.5, 0]
    assert black_vega(k, 0.0, 0.6).tolist() == [0, 0, 0]


@pytest.mark.parametrize("option", [(np.nan, 1, 1), (1, np.nan, 1), (1, 1, np.nan), (1, 1, -1)])
def test_a_missing_or_negative_input_gives_nan(option):
    values = black_price(*option, True), black_delta(*option, True), black_vega(*option)
    assert np.isnan(values).all()


def test_arguments_broadcast():
    assert black_price([[0.9], [1.1]], [0.1, 0.2, 0.3], 0.5, True).shape == (2, 3)
    assert implied_vol([], [], 0.1, True).shape == (0,)
    assert isinstance(black_vega(1, 1, 1), float)
