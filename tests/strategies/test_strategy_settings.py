"""Strategies described in TOML."""

import pytest

from jumppremia.engine.errors import InputError
from jumppremia.jobs.plans import load_plans, load_portfolios
from jumppremia.settings import Settings, load_settings
from jumppremia.strategies import STRUCTURES
from jumppremia.strategies.cautions import strategy_cautions


def rules_from(tmp_path, text):
    path = tmp_path / "settings.toml"
    path.write_text(text)
    return {plan.name: plan.rules for plan in load_plans(load_settings(path))}


def test_by_default_the_eleven_built_ins_keep_both_books():
    plans = load_plans(Settings())
    assert len(plans) == 11
    assert {plan.books for plan in plans} == {("signal", "always")}


def test_a_strategy_overrides_the_defaults_key_by_key(tmp_path):
    rules = rules_from(
        tmp_path,
        """
        [backtest]
        built_ins = ["atm_put", "atm_call"]
        initial_nav = 5
        hedge = { band = 0.1, interval_hours = 2 }
        [strategies.atm_put]
        hedge.band = 0
        [strategies.mine]
        base = "put_spread"
        unit = "usd"
        structure.tenor_days = 14
        """,
    )
    assert list(rules) == ["atm_put", "atm_call", "mine"]
    assert [own.hedge.band for own in rules.values()] == [0, 0.1, 0.1]
    assert {own.hedge.interval_hours for own in rules.values()} == {2}
    assert rules["mine"].structure.legs == STRUCTURES["put_spread"]
    # Five coins are not five dollars.
    assert [own.opening_nav for own in rules.values()] == [5, 5, 10_000_000]


def test_a_strategys_own_measure_of_size_replaces_the_inherited_one(tmp_path):
    text = "[backtest]\nsizing.contracts = 5\n[strategies.atm_put]\nsizing.vega = 0.001"
    sizing = rules_from(tmp_path, text)["atm_put"].sizing
    assert (sizing.contracts, sizing.vega) == (None, 0.001)


def test_a_portfolio_takes_what_its_members_agree_on_and_may_run_alone():
    settings = Settings(
        backtest={"built_ins": [], "hedge": {"band": 0.1}},
        strategies={"mine": {"base": "atm_put", "unit": "usd", "hedge": {"band": 0.2}}},
        portfolios={
            "one": {"strategies": {"mine": 1}, "hedge": {"rule": "cost_aware"}},
            "two": {"strategies": {"mine": 1, "25d_call": 2}, "sizing": {"max_margin_use": 0.5}},
        },
    )
    one, two = (portfolio.rules for portfolio in load_portfolios(settings))
    assert (one.unit, one.hedge.band, one.hedge.rule) == ("usd", 0.2, "cost_aware")
    assert (two.unit, two.hedge.band, two.sizing.max_margin_use) == ("coin", 0.1, 0.5)
    alone = Settings(backtest={"built_ins": []}, portfolios={"p": {"strategies": {"atm_put": 1}}})
    assert (len(load_plans(alone)), len(load_portfolios(alone))) == (0, 1)


LONG = {"structure": {"legs": [{"option": "put", "delta": 0.25, "ratio": 1}]}}
DEBIT_SPREAD = [{"option": "call", "delta": 0.5, "ratio": 1}, {"option": "call", "delta": 0.25}]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (LONG, "buys when options are rich"),
        ({"structure": {"legs": DEBIT_SPREAD}}, "buys when options are rich"),
        (LONG | {"signal": {"when": "cheap"}}, ""),
        (LONG | {"signal": {"when": "rich"}}, ""),
        ({"base": "atm_put", "signal": {"when": "cheap"}}, "sells when options are cheap"),
        ({"base": "atm_put", "structure": {"tenor_days": 28}}, "up to 4 positions overlap"),
        ({"base": "atm_put", "structure": {"tenor_days": 28}, "sizing": {"overlap": "stack"}}, ""),
        ({"base": "atm_put", "structure": {"entry_day": "daily"}}, ""),
    ],
)
def test_buying_when_rich_and_stacking_unasked_are_warned_about(table, words):
    settings = Settings(strategies={"mine": table})
    cautions = strategy_cautions(settings.backtest, settings.strategies)
    assert [words in caution for caution in cautions] == ([True] if words else [])


def test_a_size_per_coin_that_fixed_contracts_overrule_is_warned_about():
    mine = {"base": "atm_put", "sizing": {"contracts_per_coin": 2}}
    settings = Settings(backtest={"sizing": {"contracts": 5}}, strategies={"mine": mine})
    [caution] = strategy_cautions(settings.backtest, settings.strategies)
    assert caution.startswith("mine: sizing.contracts is in force")


def test_marks_from_a_word_processor_are_read_as_plain_ones_except_within_text(tmp_path):
    text = (
        '[strategies."Bob’s put"]\n\u00a0\u00a0base\u00a0= “25d_put”\n'
        "signal.threshold = −0.1\nunit = ‘usd’"
    )
    rules = rules_from(tmp_path, text)["Bob’s put"]
    assert (rules.base, rules.signal.threshold, rules.unit) == ("25d_put", -0.1, "usd")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[backtest.hedge]\ninterval = 4", "did you mean 'interval_hours'"),
        ("[strategies.a]\nbase = 'atm_put'\nsignal.treshold = 1", "did you mean 'threshold'"),
        ("[strategies.a]\nbase = '25d_puts'", "did you mean '25d_put'"),
        ("[backtest]\nbuilt_ins = ['straddle']", "did you mean 'atm_straddle'"),
        ("[backtest]\nbuilt_ins = []", "built_ins is empty"),
        ("[strategies.a]\nhedge.band = 1", "needs one of base, structure.legs and python"),
        ("[strategies.a.structure]\nlegs = [{option = 'put'}]", "exactly one of delta"),
        ("[strategies.a.structure]\nlegs = [{option = 'put', delta = 25}]", "less than 1"),
        ("[backtest.structure]\nlegs = [{option = 'put', delta = 0.2}]", "belong to one strategy"),
        ("[strategies.a]\npython = 'a.py'", "a.py:MyStrategy"),
        ("[strategies.a]\npython = 'a.py:A'\nbase = 'atm_put'", "takes no base"),
        ("[strategies.a]\nbase = 'atm_put'\nparams.x = 1", "for a python strategy"),
        ("[backtest]\nstructure.entry_day = ['monday', 'fridy']", "did you mean 'friday'"),
        ("[backtest]\nsizing = { vega = 0.01, margin = 0.2 }", "only one of"),
        ("[backtest]\nexit.days_to_expiry = 7", "less than the tenor"),
        ("[backtest]\nexit.roll = ['stoploss']", "did you mean 'stop_loss'"),
        ("[portfolios.a]\nstrategies = { 25d_cal = 1 }", "did you mean '25d_call'"),
        ("[portfolios.a]\nstrategies = { 25d_call = -1 }", "greater than 0"),
        ("[portfolios.atm_put]\nstrategies = { 25d_call = 1 }", "a strategy's name"),
    ],
)
def test_a_mistake_is_refused_with_a_hint(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        rules_from(tmp_path, text)
