"""When the built-in strategies' signals are on."""

from dataclasses import replace

import pytest

from jumppremia.engine.times import DAY
from jumppremia.strategies import STRUCTURES, Day, PremiaStrategy, Signal
from support.backtesting import FRIDAY, SPOT, chain, premia

CHAIN = chain()


def signal_on(strategy, days_on=0, **gammas):
    time = FRIDAY + days_on * DAY
    return strategy.signal(Day(time, SPOT, CHAIN, premia(time, **gammas)))


@pytest.mark.parametrize("name", STRUCTURES)
def test_calls_follow_the_up_premium_puts_the_down_and_the_rest_either(name):
    strategy = PremiaStrategy(STRUCTURES[name])
    assert sum(leg.ratio for leg in STRUCTURES[name]) < 0
    assert signal_on(strategy, up=0.1, down=0.1) == ("put" not in name)
    assert signal_on(strategy, 1, up=-0.1, down=-0.1) == ("call" not in name)
    assert signal_on(strategy, 2, up=0.0, down=0.0) is False
    assert strategy.signal(Day(FRIDAY + 3 * DAY, SPOT, CHAIN, None)) is None


@pytest.mark.parametrize(
    ("settings", "gammas", "active"),
    [
        ({"threshold": 0.1}, {"up": 0.09, "down": -0.09}, False),
        ({"threshold": 0.1}, {"up": 0.09, "down": -0.11}, True),
        ({"side": "both"}, {"up": 0.1, "down": 0.1}, False),
        ({"side": "both"}, {"up": 0.1, "down": -0.1}, True),
        ({"significant": True}, {"up": 0.04, "down": -0.04}, False),
        ({"significant": True}, {"up": 0.06, "down": -0.04}, True),
        ({"significant": True}, {"up": 0.04, "down": -0.06}, True),
        ({"when": "cheap"}, {"up": 0.1, "down": -0.1}, False),
        ({"when": "cheap"}, {"up": -0.1, "down": -0.1}, True),
        ({"when": "cheap", "threshold": 0.2}, {"up": -0.1, "down": 0.1}, False),
        ({"when": "cheap", "significant": True}, {"up": -0.04, "down": 0.04}, False),
        ({"when": "cheap", "significant": True}, {"up": -0.04, "down": 0.06}, True),
        ({"significant": "total"}, {}, False),  # there is no total interval
        ({"significant": True}, {"width": float("nan")}, False),
    ],
)
def test_threshold_side_and_significance(settings, gammas, active):
    strategy = PremiaStrategy(STRUCTURES["atm_straddle"], Signal(**settings))
    assert signal_on(strategy, **gammas) is active


@pytest.mark.parametrize(("total", "active"), [((-0.1, 0.5), False), ((0.01, 0.4), True)])
def test_total_significance_reads_the_total_interval(total, active):
    strategy = PremiaStrategy(STRUCTURES["atm_call"], Signal(significant="total"))
    today = replace(premia(), gamma_up_total_interval=total)
    assert strategy.signal(Day(FRIDAY, SPOT, CHAIN, today)) is active
    assert strategy.signal(Day(FRIDAY, SPOT, CHAIN, replace(today, provisional=True))) is None


def test_smoothing_averages_over_calendar_days():
    strategy = PremiaStrategy(STRUCTURES["atm_call"], Signal(smoothing_days=3))
    days = [(0, 0.5), (1, -0.1), (2, -0.1), (3, -0.1), (4, 0.9), (7, -0.1)]
    found = [signal_on(strategy, day, up=up) for day, up in days]
    assert found == [True, True, True, False, True, False]
