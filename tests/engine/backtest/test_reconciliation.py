"""The books against an audit that knows only the fills and the market."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from jumppremia.engine.backtest.backtester import run_backtest
from jumppremia.engine.events import Chain, Delivery, Funding, Price, event_order
from jumppremia.engine.times import DAY, HOUR, year_fraction
from jumppremia.strategies import STRUCTURES
from support.backtesting import (
    EXPIRY,
    FRIDAY,
    ONE_FREE_CONTRACT,
    WEEK,
    backtest,
    chain,
    one_week,
    only,
    plan,
    prices,
    random_path,
)

PARTS = ["theta", "gamma", "vega", "jumps", "funding", "costs", "residual"]
EXPIRIES = [EXPIRY + n * WEEK for n in range(4)]
EXPIRY_BY_NAME = {f"{expiry:%d%b%y}".upper(): expiry for expiry in EXPIRIES}


def rough_market(seed, snapshot_hour=9):
    """Sixteen days with a crash, gaps, absent snapshots and deliveries, and a moving smile."""
    rng = np.random.default_rng(seed)
    start, hours = FRIDAY - 9 * HOUR, 16 * 24
    path = random_path(seed, hours=hours)
    path[rng.integers(24, hours) :] *= rng.uniform(0.6, 1.2)
    events = []
    for hour, price in enumerate(prices(path, start)):
        time = price.time
        if time.hour in (8, snapshot_hour) or rng.random() < 0.9:
            events.append(price)
        if hour and rng.random() < 0.9:
            events.append(Funding(time, rng.normal(0, 1e-4)))
        if time.hour == 8 and rng.random() < 0.7:
            events.append(Delivery(time, price.price * rng.uniform(0.99, 1.01)))
        if time.hour == snapshot_hour and (hour < 24 or rng.random() < 0.8):
            listed = [expiry for expiry in EXPIRIES if expiry > time]
            vol, basis = rng.uniform(0.4, 1.0), rng.uniform(0.995, 1.01)
            events.append(chain(time, price.price, vol, listed, basis))
    return sorted(events, key=event_order)


class Audit:
    """Replays fills against the events, sharing no code with the ledger."""

    def __init__(self, cash, in_usd):
        self.cash, self.in_usd = cash, in_usd
        self.price = self.vol = self.chain = None
        self.hedge_usd = 0.0
        self.options = defaultdict(float)
        self.terms = {}

    def pay(self, coin):
        self.cash += coin * self.price if self.in_usd else coin

    def see(self, event):
        if isinstance(event, Funding) and self.hedge_usd:
            self.pay(-event.rate * self.hedge_usd / self.price)
        elif isinstance(event, Price):
            before, self.price = self.price or event.price, event.price
            self.pay(self.hedge_usd * (1 / before - 1 / event.price))
        elif isinstance(event, Chain):
            self.chain, self.vol = event, event.mark_iv[0]

    def fill(self, fill):
        if fill.instrument == "BTC-PERPETUAL":
            self.hedge_usd += fill.quantity
            self.pay(fill.quantity * (1 / fill.price - 1 / self.price) - fill.fee)
            return
        self.pay(-fill.quantity * fill.price - fill.fee)
        entry_time = fill.entry_time.to_pydatetime()
        self.options[entry_time, fill.instrument] += fill.quantity
        self.terms.setdefault(entry_time, self.chain.forward[0] / self.chain.index_price)

    def option_value(self, now):
        return sum(q * self.mark(*key, now) for key, q in self.options.items() if q)

    def mark(self, entry_time, instrument, now):
        _, day, strike, kind = instrument.split("-")
        expiry = EXPIRY_BY_NAME[day]
        tau = year_fraction(now, expiry)
        forward = self.price * self.terms[entry_time] ** (tau / year_fraction(entry_time, expiry))
        k, deviation = float(strike) / forward, self.vol * np.sqrt(tau)
        d1 = deviation / 2 - np.log(k) / deviation
        call = ndtr(d1) - k * ndtr(d1 - deviation)
        return call if kind == "C" else call - 1 + k


RULES = st.fixed_dictionaries(
    {
        "legs": st.sampled_from(list(STRUCTURES)),
        "unit": st.sampled_from(["coin", "usd"]),
        "structure": st.fixed_dictionaries({"tenor_days": st.sampled_from([7, 14])}),
        "sizing": st.fixed_dictionaries({"contracts_per_coin": st.sampled_from([0.5, 1, 20])}),
        "hedge": st.fixed_dictionaries(
            {
                "delta": st.sampled_from(["net", "black", "none"]),
                "interval_hours": st.sampled_from([1, 6]),
                "band": st.sampled_from([0, 0.05]),
            }
        ),
        "costs": st.fixed_dictionaries(
            {"fills": st.sampled_from(["quotes", "mid"]), "hedge_slippage": st.floats(0, 0.002)}
        ),
    }
)


@given(seed=st.integers(0, 10_000), snapshot_hour=st.sampled_from([4, 9]), rules=RULES)
def test_cash_positions_and_nav_reconcile_after_every_event(seed, snapshot_hour, rules):
    events, own = rough_market(seed, snapshot_hour), plan(**rules)
    results = run_backtest(events, [own])
    fills, events_at = defaultdict(list), defaultdict(list)
    for fill in results.fills.itertuples():
        fills[fill.time].append(fill)
    for event in events:
        events_at[event.time].append(event)
    reported = {row.time: row for row in results.hourly_nav.itertuples()}
    weeks = list(results.weeks.itertuples())
    audit = Audit(own.rules.opening_nav, rules["unit"] == "usd")
    tolerance = 1e-10 * own.rules.opening_nav

    assert fills
    assert fills.keys() <= reported.keys()
    for time, simultaneous in events_at.items():
        for event in simultaneous:
            audit.see(event)
        for fill in fills[time]:
            audit.fill(fill)
        if row := reported.pop(time, None):
            value = audit.option_value(time)
            nav = audit.cash + value * (audit.price if audit.in_usd else 1)
            assert (row.cash, row.nav) == pytest.approx((audit.cash, nav), abs=tolerance)
            assert (row.hedge_usd, row.option_value) == pytest.approx(
                (audit.hedge_usd, value), abs=1e-8
            )
            assert row.nav_usd == pytest.approx(row.nav_coin * audit.price)
            if not any(audit.options.values()):
                earned = sum(
                    w.pnl_usd if audit.in_usd else w.pnl for w in weeks if w.exit_time <= time
                )
                assert row.nav == pytest.approx(own.rules.opening_nav + earned, abs=tolerance)
    assert not reported
    assert list(results.weeks[PARTS].sum(axis=1)) == pytest.approx(list(results.weeks["pnl"]))


def test_books_in_one_pass_do_not_touch_each_other_and_detail_changes_nothing():
    events = rough_market(7, snapshot_hour=4)
    plans = [
        plan("put_spread", "a", sizing={"contracts_per_coin": 50}, hedge={"delta": "none"}),
        plan("atm_straddle", "b", unit="usd", hedge={"band": 0.1}),
        plan("10d_call", "c", structure={"tenor_days": 14}, costs={"hedge_slippage": 0.001}),
    ]
    together = run_backtest(events, plans, detail=False)
    assert together.hourly_nav.empty
    assert together.fills.empty
    for one in plans:
        alone = run_backtest(events, [one])
        for name, column in [("weeks", "pnl"), ("daily_nav", "nav")]:
            shared = getattr(together, name).query("strategy == @one.name")
            assert list(shared[column]) == pytest.approx(
                list(getattr(alone, name)[column]), rel=1e-12
            )


def test_the_daily_nav_is_each_days_last_hourly_one():
    results = run_backtest(rough_market(8), [plan()])
    last = results.hourly_nav.groupby(results.hourly_nav["time"].dt.date).tail(1)
    assert results.daily_nav[last.columns].equals(last.reset_index(drop=True))


def test_on_calm_weeks_theta_pays_for_gamma_and_little_is_left_over():
    weeks = pd.concat(
        backtest(one_week(random_path(seed), basis=1.002), **ONE_FREE_CONTRACT).weeks
        for seed in range(20)
    )
    assert (weeks["theta"] > 0).all()
    assert (weeks["gamma"] < 0).all()
    assert -weeks["gamma"].sum() == pytest.approx(weeks["theta"].sum(), rel=0.1)
    assert 0 < weeks["residual"].abs().mean() < 0.01 * weeks["theta"].mean()
    assert weeks["vega"].abs().max() < 1e-12


def test_a_rise_in_volatility_is_a_vega_loss_of_the_reported_size():
    results = backtest([*one_week(), chain(FRIDAY + DAY, vol=0.61)])
    vega = results.hourly_nav.set_index("time")["vega"][FRIDAY + DAY]
    assert only(results.weeks)["vega"] == pytest.approx(vega, rel=1e-3)
    assert vega < 0


def test_the_reported_greeks_predict_the_next_hour():
    def next_hour(price):
        events = [chain(), Price(FRIDAY + HOUR, price)]
        return backtest(events, "25d_put", **ONE_FREE_CONTRACT).hourly_nav

    flat, up, down = (next_hour(50_000 * ratio) for ratio in (1, 1.001, 0.999))
    assert flat["nav"].diff().iloc[1] == pytest.approx(flat["theta"].iloc[0] / 24, rel=0.01)
    curvature = up["nav"].iloc[1] + down["nav"].iloc[1] - 2 * flat["nav"].iloc[1]
    assert curvature == pytest.approx(100 * flat["gamma"].iloc[1] * 0.001**2, rel=0.01)
    assert flat["delta"].abs().max() < 1e-12


def test_without_a_hedge_the_residual_is_mostly_open_delta():
    events = one_week(random_path(6))
    week = only(backtest(events, "atm_call", hedge={"delta": "none"}).weeks)
    assert week["open_delta_pnl"] == pytest.approx(week["residual"], rel=0.05)
