"""Chooses the quotes of a chain that the model is calibrated to."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.errors import ModelError
from jumppremia.engine.events import Chain
from jumppremia.engine.pricing.settings import CalibrationSettings
from jumppremia.engine.times import DAY, year_fraction

__all__ = ["Slice", "select_slice"]


@dataclass(frozen=True, slots=True, eq=False)
class Slice:
    """One expiry's usable quotes, one for each strike. `carry` is NaN without an index."""

    expiry: datetime
    tau: float
    forward: float
    carry: float
    strike: NDArray[np.float64]
    bid_iv: NDArray[np.float64]
    ask_iv: NDArray[np.float64]

    @property
    def moneyness(self) -> NDArray[np.float64]:
        return self.strike / self.forward


def select_slice(chain: Chain, settings: CalibrationSettings) -> Slice:
    """The longest expiry under `max_days`, or failing that a shorter one of `min_days` or more."""
    days = {expiry: (expiry - chain.time) / DAY for expiry in reversed(chain.expiries())}
    near = [expiry for expiry in days if 0 < days[expiry] < settings.max_days]
    if not near:
        raise ModelError(f"no expiry under {settings.max_days:g} days")
    shorter = [expiry for expiry in near[1:] if days[expiry] >= settings.min_days]
    for expiry in [near[0], *shorter]:
        quotes = chain.expiring(expiry)
        rows = _usable_rows(quotes, settings)
        if len(rows) >= settings.min_quotes:
            tau, forward = year_fraction(chain.time, expiry), float(quotes.forward[0])
            return Slice(
                expiry=expiry,
                tau=tau,
                forward=forward,
                carry=math.log(forward / chain.index_price) / tau,
                strike=quotes.strike[rows],
                bid_iv=quotes.bid_iv[rows],
                ask_iv=quotes.ask_iv[rows],
            )
    raise ModelError(
        f"too thin to calibrate: fewer than {settings.min_quotes} usable quotes in each eligible "
        "expiry"
    )


def _usable_rows(quotes: Chain, settings: CalibrationSettings) -> NDArray[np.intp]:
    moneyness = quotes.strike / quotes.forward
    spread = quotes.ask_iv - quotes.bid_iv
    rows = np.flatnonzero(
        (moneyness >= settings.min_moneyness)
        & (moneyness <= settings.max_moneyness)
        & (spread >= 0)
        & (spread < settings.max_iv_spread * quotes.bid_iv)
    )
    in_the_money = quotes.is_call != (moneyness >= 1)
    rows = rows[np.argsort(in_the_money[rows], kind="stable")]
    _, first_of_strike = np.unique(quotes.strike[rows], return_index=True)
    return rows[first_of_strike]
