import numpy as np
import pandas as pd
import pytest

from jumppremia.engine import PUBLISHED_PARAMS, filter_intensities, simulate_daily_returns
from jumppremia.engine.estimation import rivals
from jumppremia.engine.estimation.forecast import TAIL, forecast, jumps_ahead
from jumppremia.engine.estimation.history import PriceHistory
from jumppremia.engine.estimation.intensity import decay
from jumppremia.engine.estimation.scorecard import Score, better_model, diebold_mariano
from support.prices import calming, walk

P = PUBLISHED_PARAMS


@pytest.fixture(scope="module")
def days():
    """The true model's forecasts, beside rivals that know only the mean."""
    returns = simulate_daily_returns(P, 0.38, 30_000, np.random.default_rng(0))
    times = pd.date_range("2000-01-01", periods=len(returns), tz="UTC")
    states = pd.DataFrame(filter_intensities(P, returns), times, ["lambda_up", "lambda_down"])
    returns = pd.Series(returns, times)
    to_come = (returns**2).rolling(7).sum().shift(-7)
    outcomes = {"variance_to_come": to_come, "next_return": returns.shift(-1)}
    rows = forecast(P, states.assign(scale=1.0), 0.38**2 / 365)
    return rows.assign(**outcomes, har=to_come.mean(), garch=to_come.mean()).dropna()


def test_expected_jumps_agree_with_stepping_the_mean_intensities():
    intensities, total, step = np.array([40.0, 15.0]), np.zeros(2), 7 / 365 / 5000
    expected = jumps_ahead(P, intensities[None], 7)[0]
    for _ in range(5000):
        total += intensities * step
        up, down = intensities * step * P.mean_jumps
        kicks = P.beta11 * up + P.beta12 * down, P.beta21 * up + P.beta22 * down
        intensities = np.add(decay(P, intensities, step), kicks)
    assert expected == pytest.approx(total, rel=1e-4)


def test_a_scale_enlarges_the_jumps_and_keeps_their_number():
    states = pd.DataFrame({"lambda_up": [30.0], "lambda_down": 20.0, "scale": 2.0})
    by_params = forecast(P.scaled(2), states.assign(scale=1.0), 0.0)
    pd.testing.assert_frame_equal(forecast(P, states, 0.0), by_params)


def test_the_true_model_passes(days):
    score = Score.of(days)
    assert score.faults == []
    assert score.qlike < score.har_qlike
    assert score.jumps_up_seen == pytest.approx(score.jumps_up_expected, rel=0.07)
    assert score.jumps_down_seen == pytest.approx(score.jumps_down_expected, rel=0.07)
    assert (score.tail_up, score.tail_down) == pytest.approx((TAIL, TAIL), rel=0.15)
    assert days["variance_to_come"].mean() == pytest.approx(days["variance"].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("column", "factor", "fault"),
    [
        ("variance", 4, "worse than HAR"),
        ("next_up", 1.5, "up jumps a year"),
        ("next_down", 0.6, "down jumps a year"),
        ("tail_down", 0.6, "1% down tail"),
    ],
)
def test_each_fault_is_named_with_the_model_that_does_better(days, column, factor, fault):
    wrong = days.assign(**{column: factor * days[column]})
    [found] = Score.of(wrong).faults
    assert fault in found
    models = {
        "wrong": wrong,
        "true": days,
        "brief": days[:100].assign(variance=days["variance_to_come"]),
    }
    assert better_model("wrong", models) == "true"
    assert better_model("true", models) is None


@pytest.mark.parametrize("length", [100, 1500])
def test_diebold_mariano_keeps_its_size_on_overlapping_weeks_and_has_power(length):
    noise = np.random.default_rng(0).normal(size=(1000, length + 6))
    weeks = np.lib.stride_tricks.sliding_window_view(noise, 7, axis=1).mean(axis=2)
    assert 0.03 < np.mean([diebold_mariano(row) < 0.05 for row in weeks]) < 0.07
    assert np.mean([diebold_mariano(row + 6 / length**0.5) < 0.05 for row in weeks[:100]]) > 0.9


@pytest.mark.parametrize("rival", [rivals.har_forecasts, rivals.garch_forecasts])
def test_a_rival_finds_a_constant_variance_and_never_looks_ahead(rival):
    assert rival(PriceHistory(walk(400, 0.03), 9))[200:].mean() == pytest.approx(
        7 * 0.03**2, rel=0.15
    )
    prices = calming(300)
    whole, cut = (rival(PriceHistory(known, 9)) for known in (prices, prices[: 24 * 200]))
    assert cut.count() > 90
    pd.testing.assert_series_equal(cut, whole[: len(cut)])
