"""Strategies described in TOML."""

import pytest

from jumppremia.engine.errors import InputError
from jumppremia.jobs.plans import load_plans
from jumppremia.settings import Settings, load_settings
from jumppremia.strategies import STRUCTURES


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
    ],
)
def test_a_mistake_is_refused_with_a_hint(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        rules_from(tmp_path, text)
