"""Judges each option's quote against its own mark and volatility, and its neighbouring strikes.

Only its own snapshot bears on a quote, so a chain is judged once.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jumppremia.engine.black import black_delta
from jumppremia.engine.screening.flags import Verdict, compared
from jumppremia.engine.screening.smiles import (
    Quotes,
    expected_forwards,
    neighbouring_vols,
    out_of_order,
)
from jumppremia.engine.screening.track import Floats, Mask

# Prices are fractions of the forward. Two are apart if they differ by a fifth and by over a tick.
_FIFTH, _TICK = 1.2, 0.0007
_ABSURD_VOL, _ABSURD_RATIO = 10.0, 4.0
_TIGHT = 1.5
# Wide books are normal. A stub is an order so far from the mark that it is no price at all.
_STUB_BID, _STUB_BID_GAP = 0.15, 0.001
_STUB_ASK, _STUB_ASK_GAP = 5.0, 0.01
_TRADED_DELTAS, _TRADED_YEARS = (0.04, 0.65), 45 / 365


class QuoteVerdict(NamedTuple):
    row: int
    field: str
    verdict: Verdict


def judge_quotes(quotes: Quotes) -> list[QuoteVerdict]:
    forwards = expected_forwards(quotes)
    is_placed = np.isnan(forwards)
    findings = list(_against(quotes, "forward", ~is_placed, forwards, "what the chain implies"))
    marks = _Marks(quotes, is_placed)
    findings += marks.findings()
    findings += _judge_sides(quotes, marks)
    return [found for found in findings if is_placed[found.row] or found.field == "forward"]


class _Marks:
    """Each option's fair price: its mark, unless its other numbers and its neighbours say no."""

    def __init__(self, quotes: Quotes, is_placed: Mask) -> None:
        self._quotes = quotes
        is_tight = quotes.ask_iv < _TIGHT * quotes.bid_iv
        mid_iv = np.where(is_tight, (quotes.bid_iv + quotes.ask_iv) / 2, np.nan)
        vols = np.where(quotes.mark_iv > 0, quotes.mark_iv, mid_iv)
        by_vol = quotes.price_at(vols)
        is_absurd = vols > _ABSURD_VOL
        self._smile = neighbouring_vols(quotes, np.where(is_placed & ~is_absurd, vols, np.nan))
        by_smile = quotes.price_at(self._smile)

        self._is_kink = (np.abs(by_vol - by_smile) > _TICK) | _differ(vols, self._smile)
        # A real book can kink too, but offers no arbitrage against the next strike.
        is_backed = (quotes.bid > 0) & (quotes.ask < 2 * by_vol) & ~_crosses(quotes, by_vol)
        if (self._is_kink & is_backed).any():
            self._is_kink &= ~is_backed | out_of_order(quotes, by_vol)
        self.wrong_vols = np.where(self._is_kink, vols, np.nan)
        disagree = _apart(quotes.mark, by_vol)
        is_outbid = disagree & _crosses(quotes, by_vol) & ~_crosses(quotes, quotes.mark)
        self.vol_is_wrong = is_absurd | self._is_kink | is_outbid
        mark_stands = disagree & ~_apart(quotes.mark, by_smile)
        self.vols = np.where(self.vol_is_wrong | np.isnan(vols), self._smile, vols)
        self.fair = np.where(self.vol_is_wrong | np.isnan(vols), by_smile, by_vol)
        self.fair = np.where(self.vol_is_wrong & mark_stands, quotes.mark, self.fair)
        self._mark_is_wrong = np.where(self.vol_is_wrong, ~mark_stands, disagree)

        # A mark that was only worked out from its volatility cannot outvote the book.
        crosses, is_quoted = _crosses(quotes, self.fair), (quotes.bid > 0) | (quotes.ask > 0)
        crossing, quoted = (np.bincount(quotes.smile, rows) for rows in (crosses, is_quoted))
        is_disputed = crosses | (crossing >= np.maximum(quoted / 3, 4))[quotes.smile]
        self._is_disputed = is_disputed & np.isclose(quotes.mark, by_vol, rtol=1e-9, atol=0)

    def findings(self) -> Iterator[QuoteVerdict]:
        quotes = self._quotes
        has_vol, has_mark = quotes.mark_iv > 0, quotes.mark > 0
        is_kink = self._is_kink & has_vol
        yield from _against(quotes, "mark_iv", is_kink, self._smile, "the neighbouring strikes'")
        unfit = self.vol_is_wrong & has_vol & ~is_kink
        yield from _all(unfit, "mark_iv", "the mark IV fits no price of the option")
        is_wrong = self._mark_is_wrong & has_mark
        yield from _against(quotes, "mark", is_wrong & (self.fair > 0), self.fair, "its fair price")
        yield from _all(is_wrong & ~(self.fair > 0), "mark", "the mark rests on a wrong IV")
        for field, is_done in (("mark_iv", self.vol_is_wrong), ("mark", is_wrong)):
            reason = "the bids and asks disagree with the mark, and nothing says which is right"
            yield from _all(self._is_disputed & ~is_done, field, reason)


def _judge_sides(quotes: Quotes, marks: _Marks) -> Iterator[QuoteVerdict]:
    bid, ask, fair = quotes.bid, quotes.ask, marks.fair
    # The bid is never above the ask, so if one is on the wrong side of the mark, both are.
    crosses = _crosses(quotes, fair)
    stubs = {
        "bid": (bid < _STUB_BID * fair) & (fair - bid > _STUB_BID_GAP),
        "ask": (ask > _STUB_ASK * fair) & (ask - fair > _STUB_ASK_GAP),
    }
    for side, prices, vols in (("bid", bid, quotes.bid_iv), ("ask", ask, quotes.ask_iv)):
        yield from _against(quotes, side, crosses & (prices > 0), fair, "its fair price")
        # In the money, a price hardly shows the wrong volatility that calibration would take.
        is_kink = ~crosses & (np.abs(vols - marks.wrong_vols) < np.abs(vols - marks.vols) / 2)
        yield from _all(is_kink, side, f"the {side} has the same wrong IV as the mark")
        is_stub = stubs[side] & ~crosses & ~is_kink
        found = _against(quotes, side, is_stub, fair, "its fair price")
        for finding, is_remote in zip(found, _is_remote(quotes, marks.vols, is_stub), strict=True):
            yield finding._replace(verdict=finding.verdict._replace(routine=bool(is_remote)))

        # A volatility near the mark's needs no second look, and a wide book's is cut off at 500%.
        is_suspect = (
            ~crosses & ~is_kink & ~is_stub & ~(np.abs(vols - marks.vols) < 0.1 * marks.vols)
        )
        by_vol = quotes.price_at(np.where(is_suspect, vols, np.nan))
        misfits = _apart(prices, by_vol) & (np.abs(by_vol - fair) > np.abs(prices - fair))
        yield from _all(misfits, f"{side}_iv", f"the {side} IV does not give the {side}")


def _is_remote(quotes: Quotes, vols: Floats, rows: Mask) -> Mask:
    tau = quotes.tau[rows]
    delta = np.abs(black_delta(quotes.moneyness[rows], tau, vols[rows], quotes.is_call[rows]))
    return (delta < _TRADED_DELTAS[0]) | (delta > _TRADED_DELTAS[1]) | (tau > _TRADED_YEARS)


def _above(first: Floats, second: Floats) -> Mask:
    return first > _FIFTH * second + _TICK


def _apart(first: Floats, second: Floats) -> Mask:
    return _above(first, second) | _above(second, first)


def _differ(first: Floats, second: Floats) -> Mask:
    return (first > _ABSURD_RATIO * second) | (second > _ABSURD_RATIO * first)


def _crosses(quotes: Quotes, prices: Floats) -> Mask:
    return _above(quotes.bid, prices) | _above(prices, quotes.ask)


def _against(
    quotes: Quotes, field: str, rows: Mask, expected: Floats, name: str
) -> Iterator[QuoteVerdict]:
    values, label = getattr(quotes, field), field.replace("_iv", " IV")
    for row in np.flatnonzero(rows).tolist():
        gap = math.log(values[row] / max(expected[row], 1e-8))
        yield QuoteVerdict(row, field, Verdict(f"the {label} is {compared(gap)} {name}"))


def _all(rows: Mask, field: str, reason: str) -> Iterator[QuoteVerdict]:
    return (QuoteVerdict(row, field, Verdict(reason)) for row in np.flatnonzero(rows).tolist())
