"""From a structure's targets to listed contracts."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.backtest.exchange import FRIDAY
from jumppremia.engine.backtest.settings import Leg, Structure
from jumppremia.engine.black import black_delta, implied_vol
from jumppremia.engine.events import Chain
from jumppremia.engine.times import year_fraction

_DELTA_TOLERANCE = 0.1
_MONEYNESS_TOLERANCE = 0.03


class CannotTradeError(Exception):
    """The week is skipped; the message is its reason."""


@dataclass(frozen=True, slots=True)
class Pick:
    """A leg's contract, with its quote. `is_marked` is false if `vol` is the mid's."""

    instrument: str
    strike: float
    is_call: bool
    ratio: float
    bid: float
    ask: float
    vol: float
    is_marked: bool


@dataclass(frozen=True, slots=True)
class Ticket:
    """One contract of a structure, ready to trade."""

    expiry: datetime
    forward: float
    picks: tuple[Pick, ...]


class Smile:
    """One expiry of a snapshot, with the volatility at which each option is marked."""

    def __init__(self, chain: Chain, expiry: datetime) -> None:
        self.expiry = expiry
        self.quotes = quotes = chain.expiring(expiry)
        self.tau = year_fraction(chain.time, expiry)
        self.moneyness = quotes.strike / quotes.forward
        self.is_two_sided = (quotes.bid > 0) & (quotes.ask >= quotes.bid)

        marked = self._or_implied(quotes.mark_iv, quotes.mark)
        mid_iv = np.where(self.is_two_sided, (quotes.bid_iv + quotes.ask_iv) / 2, np.nan)
        mid = np.where(self.is_two_sided, (quotes.bid + quotes.ask) / 2, np.nan)
        self.is_marked = marked > 0
        self.vols = self._or_implied(np.where(self.is_marked, marked, mid_iv), mid)

    def ticket(self, legs: tuple[Leg, ...]) -> Ticket:
        rows = [self._nearest(leg, legs) for leg in legs]
        if len(set(rows)) < len(rows):
            raise CannotTradeError("two legs fall on the same option")
        picks = tuple(self._pick(row, leg) for row, leg in zip(rows, legs, strict=True))
        return Ticket(self.expiry, float(self.quotes.forward[0]), picks)

    def _nearest(self, leg: Leg, legs: tuple[Leg, ...]) -> int:
        usable = self._tradable(leg)
        for other in legs:
            # The call and the put of a straddle need one strike at which both are quoted.
            if not leg.delta and (other.moneyness, other.strike) == (leg.moneyness, leg.strike):
                usable &= np.isin(self.quotes.strike, self.quotes.strike[self._tradable(other)])
        distance, tolerance, target = self._distance(leg)
        rows = np.flatnonzero(usable & (distance <= tolerance))
        if not len(rows):
            raise CannotTradeError(f"no {leg.option} with a bid and an ask near {target}")
        return int(min(rows, key=lambda row: (distance[row], self.quotes.strike[row])))

    def _tradable(self, leg: Leg) -> NDArray[np.bool_]:
        is_kind = np.equal(self.quotes.is_call, leg.option == "call")
        return is_kind & self.is_two_sided & (self.vols > 0)

    def _distance(self, leg: Leg) -> tuple[NDArray[np.float64], float, str]:
        """Each option's distance from the leg's target, the most allowed, and the target's name."""
        if leg.delta:
            values = abs(black_delta(self.moneyness, self.tau, self.vols, self.quotes.is_call))
            name, target, usual = "delta", leg.delta, min(_DELTA_TOLERANCE, leg.delta / 2)
        elif leg.strike:
            values = self.quotes.strike
            name, target, usual = "strike", leg.strike, _MONEYNESS_TOLERANCE * leg.strike
        else:
            values = self.moneyness
            name, target, usual = "moneyness", leg.moneyness or 1, _MONEYNESS_TOLERANCE
        tolerance = usual if leg.tolerance is None else leg.tolerance
        return abs(values - target), tolerance, f"{name} {target:g}"

    def _pick(self, row: int, leg: Leg) -> Pick:
        return Pick(
            instrument=str(self.quotes.instrument[row]),
            strike=float(self.quotes.strike[row]),
            is_call=leg.option == "call",
            ratio=leg.ratio,
            bid=float(self.quotes.bid[row]),
            ask=float(self.quotes.ask[row]),
            vol=float(self.vols[row]),
            is_marked=bool(self.is_marked[row]),
        )

    def _or_implied(
        self, vols: NDArray[np.float64], prices: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        if (vols > 0).all():
            return vols
        implied = implied_vol(prices, self.moneyness, self.tau, self.quotes.is_call)
        return np.where(vols > 0, vols, implied)


class Shelf:
    """A snapshot's smiles and tickets, each worked out once however many books ask."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._smiles: dict[datetime, Smile] = {}
        self._tickets: dict[tuple[tuple[Leg, ...], Structure], Ticket] = {}

    def smile(self, expiry: datetime) -> Smile:
        if expiry not in self._smiles:
            self._smiles[expiry] = Smile(self._chain, expiry)
        return self._smiles[expiry]

    def ticket(self, legs: tuple[Leg, ...], structure: Structure) -> Ticket:
        if not legs:
            raise CannotTradeError("the strategy chose no legs")
        if (legs, structure) not in self._tickets:
            self._tickets[legs, structure] = self.smile(self._expiry(structure)).ticket(legs)
        return self._tickets[legs, structure]

    def _expiry(self, structure: Structure) -> datetime:
        today = self._chain.time.date()
        target = today + timedelta(structure.tenor_days)
        tolerance = structure.tenor_tolerance_days
        if tolerance is None:
            # Only Fridays are listed a week ahead, and fewer of them the further out one goes.
            to_friday = abs((target.weekday() - FRIDAY + 3) % 7 - 3)
            tolerance = to_friday + max(structure.tenor_days - 7, 0) // 2
        near = [
            (gap, expiry)
            for expiry in self._chain.expiries()
            if expiry.date() > today and (gap := abs((expiry.date() - target).days)) <= tolerance
        ]
        if not near:
            raise CannotTradeError(f"no expiry {structure.tenor_days} days ahead")
        return min(near)[1]
