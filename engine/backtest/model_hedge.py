"""The Hawkes model's deltas, for the accounts that hedge with them."""

import numpy as np

from jumppremia.engine.backtest.ledger import Ledger
from jumppremia.engine.backtest.records import YEAR_US, to_micros
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import decay
from jumppremia.engine.events import Premia
from jumppremia.engine.pricing.greeks import model_delta


def set_model_deltas(ledger: Ledger, premia: Premia | None, now: int) -> None:
    """From the latest calibration, its intensities decayed to now; NaN if there is no answer."""
    accounts, positions, legs = ledger.accounts, ledger.positions, ledger.legs
    owners = positions["account"]
    due = positions["must_hedge"] | (positions["next_hedge"] <= now) | accounts["is_netted"][owners]
    due &= accounts["hedges_model_delta"][owners] & (positions["marked_at"] == now)
    wanted = due[:, None] & (legs["quantity"] != 0) & (legs["expiry"] > now)
    for expiry in set(legs["expiry"][wanted].tolist()):
        held = rows, _ = np.nonzero(wanted & (legs["expiry"] == expiry))
        legs["model_delta"][held] = np.nan
        if premia is None:
            continue
        tau = (expiry - now) / YEAR_US
        forwards = positions["price"][rows] * np.exp(legs["carry"][held] * tau)
        age = (now - to_micros(premia.time)) / YEAR_US
        try:
            legs["model_delta"][held] = model_delta(
                premia.params,
                decay(premia.params, premia.intensities, age),
                premia.sigma,
                premia.chi,
                tau,
                legs["strike"][held] / forwards,
                legs["is_call"][held],
            )
        except ModelError:
            continue
