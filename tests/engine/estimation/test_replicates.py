import numpy as np
import pandas as pd
import pytest

from jumppremia.engine import IntensityState, filter_intensities, fit_hawkes
from jumppremia.engine.estimation.history import PriceHistory
from jumppremia.engine.estimation.replicates import Replicates
from jumppremia.engine.estimation.schedule import FitWindow
from jumppremia.engine.pricing.calibration import SmileProblem, calibrate_many
from jumppremia.engine.pricing.prices import model_smile
from jumppremia.engine.pricing.total_intervals import pack_replicates, total_interval
from support.market import small_market


@pytest.fixture(scope="module")
def fitted():
    history = PriceHistory(small_market().prices.set_index("time")["price"], 9)
    window = FitWindow(history.returns[:1096])
    params = fit_hawkes(window.sample).params
    return params, Replicates.refit(history, window, params)


def test_each_replicate_filters_the_returns_of_its_own_clock(fitted):
    _, replicates = fitted
    time = replicates.history.returns.index[1120] + pd.Timedelta(hours=2.5)
    found = replicates.intensities(pd.DatetimeIndex([time]))[0]
    for lag in (0, 5, 22, 23):
        params = replicates.by_lag[lag]
        returns = PriceHistory(replicates.history.prices[:time], (9 - lag) % 24).returns
        state = IntensityState(returns.index[-1], *filter_intensities(params, returns)[-1])
        assert found[lag] == pytest.approx(state.decayed(params, time).intensities, rel=1e-5)


@pytest.mark.parametrize("strikes", [9, 45])
def test_the_total_interval_is_that_of_calibrating_each_replicate_in_full(fitted, strikes):
    params, replicates = fitted
    times = replicates.history.returns.index[[1100]]
    fits, intensities = list(replicates.by_lag.values()), replicates.intensities(times)
    own = tuple(filter_intensities(params, replicates.history.returns[:1101])[-1])
    moneyness, tau = np.linspace(0.8, 1.2, strikes), 25 / 365
    vols = model_smile(small_market().params, (20, 25), 0.3, (2, -3), tau, moneyness)
    smile = tau, moneyness, vols - 0.005, vols + 0.005
    [packed] = pack_replicates(fits, intensities, replicates.scales(times))
    others = [
        SmileProblem(p, tuple(at), *smile) for p, at in zip(fits, intensities[0], strict=True)
    ]
    quick, *full = calibrate_many([SmileProblem(params, own, *smile, packed), *others])

    up, down = np.transpose([result.gamma for result in full])
    for found, expected in (
        (quick.gamma_up_total_interval, (quick.gamma[0], quick.gamma_up_interval, up)),
        (quick.gamma_down_total_interval, (quick.gamma[1], quick.gamma_down_interval, down)),
    ):
        assert found == pytest.approx(total_interval(*expected), abs=0.05 * np.ptp(found))
    assert full[0].gamma_up_total_interval is None


def test_the_interval_holds_95_percent_of_what_varies_as_the_replicates_do():
    draws = np.random.default_rng(0).normal(size=(2000, 25))
    intervals = np.array([total_interval(0.0, (0.0, 0.0), row[1:]) for row in draws])
    held = (intervals[:, 0] < draws[:, 0]) & (draws[:, 0] < intervals[:, 1])
    assert held.mean() == pytest.approx(0.95, abs=0.015)


def test_the_interval_holds_that_of_the_quotes_and_needs_enough_replicates():
    assert total_interval(1.0, (0.9, 1.2), np.zeros(24))[1] == 1.2
    assert total_interval(1.0, (0.9, 1.2), np.r_[np.ones(11), np.full(13, np.nan)]) is None
