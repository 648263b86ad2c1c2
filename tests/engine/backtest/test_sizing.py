"""Entry days, and how large an entry is."""

from dataclasses import replace
from functools import partial

import pytest

from jumppremia.strategies import STRUCTURES, Plan, PremiaStrategy, Rules, Signal
from support.backtesting import (
    FRIDAY,
    SPOT,
    backtest,
    chain,
    daily_market,
    one_week,
    only,
    premia,
    run_all,
    swap,
)
from support.random_orders import LONG_PUT

MONTH = daily_market([SPOT] * 29)
EITHER_MARKET = pytest.mark.parametrize("currency", ["BTC", "BTC_USDC"])


def entries(results):
    return results.fills[results.fills["kind"] == "entry"]


@EITHER_MARKET
def test_by_vega_a_vol_point_costs_that_share_of_the_nav(currency):
    results = backtest([chain()], sizing={"vega": 0.001}, currency=currency)
    opening = only(results.daily_nav)
    assert opening["vega"] / opening["initial_nav"] == pytest.approx(-0.001, rel=2e-3)


@EITHER_MARKET
def test_by_margin_an_entry_ties_up_that_share_of_the_nav(currency):
    opening = only(
        backtest([chain()], "25d_put", sizing={"margin": 0.3}, currency=currency).daily_nav
    )
    assert opening["initial_margin"] / opening["initial_nav"] == pytest.approx(0.3, rel=0.02)
    bought = backtest([chain()], LONG_PUT, sizing={"margin": 0.03}, hedge={"delta": "none"})
    assert only(bought.daily_nav)["cash"] == pytest.approx(97, abs=0.01)


@EITHER_MARKET
def test_the_cap_on_margin_use_cuts_an_entry_down_and_then_skips_it(currency):
    sizing = {"contracts_per_coin": 10, "max_margin_use": 0.5}
    opening = only(backtest([chain()], "atm_put", sizing=sizing, currency=currency).daily_nav)
    assert 0.499 < opening["margin_use"] <= 0.5
    falling = daily_market([SPOT, 47_000])
    results = backtest(
        falling,
        "atm_put",
        sizing=sizing | {"overlap": "stack"},
        structure={"entry_day": "daily"},
        currency=currency,
    )
    assert only(results.untraded_weeks)["reason"] == "margin use is at sizing.max_margin_use"


def test_the_spread_limit_is_on_what_is_paid_beyond_the_mid():
    assert len(backtest(one_week(), sizing={"max_spread": 0.021}).weeks) == 1
    skipped = backtest(one_week(), sizing={"max_spread": 0.019}).untraded_weeks
    assert "max_spread" in only(skipped)["reason"]


@pytest.mark.parametrize(("gamma", "contracts"), [(-0.15, 25), (-0.9, 100)])
def test_by_strength_the_signal_book_grows_with_gamma_beyond_the_threshold(gamma, contracts):
    strategy = partial(PremiaStrategy, STRUCTURES["atm_put"], Signal(threshold=0.05))
    plan = Plan("put", strategy, Rules(sizing={"full_strength": 0.4}))
    weeks = run_all(swap(one_week(), premia(down=gamma)), [plan]).weeks
    assert dict(zip(weeks["book"], weeks["contracts"], strict=True)) == {
        "signal": contracts,
        "always": 100,
    }


@pytest.mark.parametrize(
    ("structure", "overlap", "count", "contracts"),
    [
        ({"entry_day": "daily"}, None, 29, 4),
        ({"entry_day": ["Monday", "friday"]}, None, 9, 14),
        ({"tenor_days": 28}, None, 5, 28),
        ({"tenor_days": 28}, "share", 5, 7),
        ({"tenor_days": 14}, "skip", 3, 28),
    ],
)
def test_overlapping_entries_share_the_size_stack_or_wait(structure, overlap, count, contracts):
    sizing = {"contracts": 28, "overlap": overlap}
    made = entries(backtest(MONTH, "atm_put", structure=structure, sizing=sizing))
    assert list(made["quantity"]) == [-contracts] * count


def test_provisional_premia_give_no_signal_whatever_the_strategy():
    class Eager(PremiaStrategy):
        def signal(self, day):
            assert day.premia is None
            return True

    events = swap(one_week(), replace(premia(FRIDAY), provisional=True))
    results = run_all(events, [Plan("eager", partial(Eager, LONG_PUT))])
    assert results.signals["active"].isna().all()
    assert only(results.untraded_weeks)["reason"] == "the premia are provisional"
    assert only(results.weeks)["book"] == "always"
