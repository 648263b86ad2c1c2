"""Single quotes, judged within their chain."""

import numpy as np
import pytest

from jumppremia.engine.black import black_price, implied_vol
from jumppremia.engine.screening.quotes import judge_quotes
from jumppremia.engine.screening.smiles import Quotes

STRIKES = np.arange(70.0, 135, 5)
ROWS = 2 * len(STRIKES)
PUT, LAST_CALL = 8, ROWS - 1
"""Rows of the first expiry: the 90 put and the 130 call."""


def chain(spread=0.02, vol=None, **changes):
    """Three expiries. `vol` remarks whole rows; any other change is {row: value} of one column."""
    tau = np.repeat([14 / 365, 28 / 365, 0.25], ROWS)
    strike, is_call = np.tile(np.repeat(STRIKES, 2), 3), np.tile([False, True], 3 * len(STRIKES))
    vols = 0.6 + 2 * np.log(strike / 100) ** 2
    vols[list(vol or {})] = list((vol or {}).values())
    columns = {"forward": np.full(len(tau), 100.0), "mark_iv": vols}
    for side, shift in (("bid", -spread), ("ask", spread), ("mark", 0)):
        columns[side] = black_price(strike / 100, tau, vols * (1 + shift), is_call).round(8)
        columns[side][list(changes.get(side, {}))] = list(changes.get(side, {}).values())
    for side in ("bid", "ask"):
        columns[f"{side}_iv"] = implied_vol(columns[side], strike / 100, tau, is_call)
    for name, values in changes.items():
        columns[name][list(values)] = list(values.values())
    no = np.zeros(len(tau), bool)
    return Quotes(no.astype(int), tau, strike, is_call, no, **columns)


def found(quotes):
    return {(finding.row, finding.field) for finding in judge_quotes(quotes)}


def every(value, rows=3 * ROWS):
    return dict.fromkeys(range(rows), value)


MARK = chain().mark[PUT]


@pytest.mark.parametrize("spread", [0.0, 0.02, 0.2])
def test_tight_and_wide_books_pass(spread):
    assert not found(chain(spread))


def test_a_thin_book_with_noisy_marks_passes():
    noise = np.random.default_rng(1).uniform(0.93, 1.07, 3 * ROWS)
    vols = dict(enumerate(chain().mark_iv * noise))
    absent = dict.fromkeys(range(0, 3 * ROWS, 3), np.nan)
    assert not found(chain(0.2, vols, bid=absent))


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"bid": 2 * MARK, "ask": 2.1 * MARK}, ["bid", "ask"]),
        ({"bid": 0.4 * MARK, "ask": 0.5 * MARK}, ["bid", "ask"]),
        ({"bid": 0.0001}, ["bid"]),
        ({"ask": 0.9}, ["ask"]),
        ({"mark": 10 * MARK}, ["mark"]),
        ({"mark_iv": 62.0}, ["mark_iv"]),
        ({"mark_iv": 0.0062}, ["mark_iv"]),
        ({"mark_iv": 0.75}, ["mark_iv"]),
        ({"bid_iv": 6.1}, ["bid_iv"]),
        ({"forward": 1000.0}, ["forward"]),
        ({"vol": 1.5}, ["bid", "ask", "mark", "mark_iv"]),
    ],
)
def test_only_the_wrong_values_of_a_row_are_withheld(changes, fields):
    quotes = chain(**{name: {PUT: value} for name, value in changes.items()})
    assert found(quotes) == {(PUT, field) for field in fields}


def test_a_wrong_strike_goes_with_its_twin_in_the_money():
    findings = found(chain(vol={2: 2.0, 3: 2.0}))
    assert {(2, "mark_iv"), (3, "mark_iv"), (3, "bid")} <= findings
    assert {row for row, _ in findings} == {2, 3}


def test_the_furthest_strike_is_judged_without_any_quote_of_its_own():
    none = {LAST_CALL: np.nan}
    quotes = chain(mark_iv={LAST_CALL: 1.3}, mark=none, bid=none, ask=none)
    assert found(quotes) == {(LAST_CALL, "mark_iv")}


def test_without_marks_the_neighbours_give_the_fair_price():
    unmarked = {"mark": every(np.nan), "mark_iv": every(np.nan)}
    assert not found(chain(**unmarked))
    assert found(chain(bid={PUT: 0.0001}, **unmarked)) == {(PUT, "bid")}
    wrong = {"bid": {PUT: 10 * MARK}, "ask": {PUT: 10.1 * MARK}}
    assert found(chain(**wrong, **unmarked)) == {(PUT, "bid"), (PUT, "ask")}


def test_a_mark_worked_out_from_its_volatility_falls_with_the_book_that_denies_it():
    mark = black_price(0.9, 14 / 365, 0.75, False)
    findings = found(chain(mark_iv={PUT: 0.75}, mark={PUT: mark}))
    assert findings == {(PUT, field) for field in ("bid", "ask", "mark", "mark_iv")}


def test_an_expirys_forward_must_agree_with_its_calls_and_puts():
    assert found(chain(forward=every(105.0, ROWS))) == {(row, "forward") for row in range(ROWS)}


def test_a_stub_deep_in_the_money_is_routine():
    findings = judge_quotes(chain(bid={PUT: 0.0001, 1: 0.0001}))
    assert {finding.row: finding.verdict.routine for finding in findings} == {1: True, PUT: False}
