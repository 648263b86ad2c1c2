import numpy as np
import pandas as pd
import pytest

from jumppremia.engine.estimation.history import PriceHistory
from support.prices import walk


def test_returns_on_every_clock_span_24_hours():
    prices = walk(10)
    history = PriceHistory(prices, 9)
    end = history.returns.index[5]
    for lag in (0, 1, 23):
        time = end - pd.Timedelta(hours=lag)
        expected = np.log(prices[time] / prices[time - pd.Timedelta(days=1)])
        assert history.by_clock[5, lag] == pytest.approx(expected, rel=1e-12)


def test_with_daily_prices_every_clock_holds_a_daily_return():
    history = PriceHistory(walk(10)[::24], 0)
    assert (history.by_clock[:, 0] == history.returns).all()
    assert (history.by_clock[1:, 1:] == history.returns.to_numpy()[:-1, None]).all()


@pytest.mark.parametrize("step", [1, 6, 24])
def test_the_scale_is_the_daily_volatility_however_often_prices_come(step):
    history = PriceHistory(walk(2000, daily=0.03)[::step], 0, follows_volatility=True)
    assert history.scale.mean() == pytest.approx(0.03, rel=0.04)


def test_a_hole_is_never_one_long_move_and_the_scale_waits_through_it():
    prices = walk(200)
    prices = pd.concat([prices[: 100 * 24], 3 * prices[145 * 24 :]])
    history = PriceHistory(prices, 9, follows_volatility=True)
    assert history.returns.isna().sum() == 46
    assert history.moves["log_return"].abs().max() < 0.05
    assert history.scale.iloc[99:144].nunique() == 1


def test_digests_change_from_a_changed_price_on():
    prices = walk(5)
    changed = prices.copy()
    changed.iloc[50] *= 1.001
    before, after = (PriceHistory(p, 9).digests(prices.index) for p in (prices, changed))
    assert ((before != after) == (np.arange(len(prices)) >= 50)).all()
