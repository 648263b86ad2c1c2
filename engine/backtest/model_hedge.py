"""The Hawkes model's deltas, for the books that hedge with them."""

import numpy as np

from jumppremia.engine.backtest.ledger import Ledger
from jumppremia.engine.backtest.records import YEAR_US, to_micros
from jumppremia.engine.errors import ModelError
from jumppremia.engine.estimation.intensity import decay
from jumppremia.engine.events import Premia
from jumppremia.engine.pricing.greeks import model_delta


def set_model_deltas(ledger: Ledger, premia: Premia | None, now: int) -> None:
    """From the latest calibration, its intensities decayed to now; NaN if there is no answer."""
    trades, legs = ledger.trades, ledger.legs
    wanted = ledger.books["hedges_model_delta"][trades["book"]]
    due = wanted & trades["is_open"] & (trades["next_hedge"] <= now) & (trades["marked_at"] == now)
    is_held = np.arange(legs.shape[1]) < trades["n_legs"][:, None]
    for expiry in set(trades["expiry"][due].tolist()):
        rows, columns = np.nonzero(is_held & (due & (trades["expiry"] == expiry))[:, None])
        legs["model_delta"][rows, columns] = np.nan
        if premia is None:
            continue
        tau = (expiry - now) / YEAR_US
        forwards = trades["price"][rows] * np.exp(trades["carry"][rows] * tau)
        age = (now - to_micros(premia.time)) / YEAR_US
        try:
            legs["model_delta"][rows, columns] = model_delta(
                premia.params,
                decay(premia.params, premia.intensities, age),
                premia.sigma,
                premia.chi,
                tau,
                legs["strike"][rows, columns] / forwards,
                legs["is_call"][rows, columns],
            )
        except ModelError:
            continue
