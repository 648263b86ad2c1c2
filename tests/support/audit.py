"""An audit of a book that knows only its fills and the market, and shares no code with it."""

import math
from collections import defaultdict

import pytest

from jumppremia.engine.events import Chain, Funding, Price
from jumppremia.engine.times import year_fraction
from support.random_books import EXPIRIES

PARTS = ["theta", "gamma", "vega", "jumps", "funding", "costs", "residual"]
EXPIRY_BY_NAME = {f"{expiry:%d%b%y}".upper(): expiry for expiry in EXPIRIES}


def normal(x):
    return math.erfc(-x / math.sqrt(2)) / 2


class Audit:
    def __init__(self, cash, in_usd, is_linear):
        self.cash, self.converts, self.is_linear = cash, in_usd and not is_linear, is_linear
        self.price = self.vol = self.chain = None
        self.hedge = 0.0
        self.options = defaultdict(float)
        self.bases = {}

    def in_unit(self, amount):
        return amount * self.price if self.converts else amount

    def perpetual_gain(self, size, bought_at):
        return size * (self.price - bought_at if self.is_linear else 1 / bought_at - 1 / self.price)

    def see(self, event):
        if isinstance(event, Funding) and self.hedge:
            held = self.hedge * self.price if self.is_linear else self.hedge / self.price
            self.cash -= self.in_unit(event.rate * held)
        elif isinstance(event, Price):
            before, self.price = self.price or event.price, event.price
            self.cash += self.in_unit(self.perpetual_gain(self.hedge, before))
        elif isinstance(event, Chain):
            self.chain, self.vol = event, event.mark_iv[0]

    def fill(self, fill):
        if fill.instrument.endswith("-PERPETUAL"):
            self.hedge += fill.quantity
            self.cash += self.in_unit(self.perpetual_gain(fill.quantity, fill.price) - fill.fee)
            return
        self.cash -= self.in_unit(fill.quantity * fill.price + fill.fee)
        key = fill.position, fill.entry_time.to_pydatetime(), fill.instrument
        self.options[key] += fill.quantity
        if not self.options[key]:
            del self.options[key]
        self.bases.setdefault(key[1], self.chain.forward[0] / self.chain.index_price)

    def option_value(self, now):
        return sum(quantity * self.mark(*key[1:], now) for key, quantity in self.options.items())

    def mark(self, entry_time, instrument, now):
        _, day, strike, kind = instrument.split("-")
        expiry = EXPIRY_BY_NAME[day]
        tau = year_fraction(now, expiry)
        forward = self.price * self.bases[entry_time] ** (tau / year_fraction(entry_time, expiry))
        k, deviation = float(strike) / forward, self.vol * math.sqrt(tau)
        d1 = deviation / 2 - math.log(k) / deviation
        call = normal(d1) - k * normal(d1 - deviation)
        return (call if kind == "C" else call - 1 + k) * (forward if self.is_linear else 1)


def reconcile(events, results, book="always", currency="BTC"):
    """Checks every valuation of a book whose snapshots come on the hour, at that hour's price."""
    fills, navs, days, weeks = (
        frame[frame["book"] == book]
        for frame in (results.fills, results.hourly_nav, results.daily_nav, results.weeks)
    )
    fills_at, events_at = defaultdict(list), defaultdict(list)
    for fill in fills.itertuples():
        fills_at[fill.time].append(fill)
    for event in events:
        events_at[event.time].append(event)
    reported = {row.time: row for row in navs.itertuples()}
    opening, in_usd = days["initial_nav"].iloc[0], days["unit"].iloc[0] == "usd"
    audit = Audit(opening, in_usd, "_" in currency)
    earned = list(zip(weeks["exit_time"], weeks["pnl_usd" if in_usd else "pnl"], strict=True))

    assert fills_at.keys() <= reported.keys()
    found, expected = [], []
    for time, simultaneous in events_at.items():
        for event in simultaneous:
            audit.see(event)
        for fill in fills_at[time]:
            audit.fill(fill)
        if row := reported.pop(time, None):
            value = audit.option_value(row.time.to_pydatetime())
            found += [row.cash, row.nav, audit.in_unit(row.option_value)]
            expected += [audit.cash, audit.cash + audit.in_unit(value), audit.in_unit(value)]
            hedge_usd = audit.hedge * (audit.price if audit.is_linear else 1)
            assert abs(row.hedge_usd - hedge_usd) < (1e-6 if audit.is_linear else 1e-8)
            assert math.isclose(row.nav_usd, row.nav_coin * audit.price)
            if not audit.options:
                assert row.hedge_usd == 0
                found.append(row.nav)
                expected.append(opening + sum(pnl for closed, pnl in earned if closed <= time))
    assert not reported
    assert found == pytest.approx(expected, abs=1e-10 * opening)
    assert list(weeks[PARTS].sum(axis=1)) == pytest.approx(list(weeks["pnl"]))
    return len(fills)
