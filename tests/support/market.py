"""A small seeded simulated market, and stores that hold it."""

from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd

from jumppremia.engine.simulation.market import simulate_market
from jumppremia.engine.times import DAY
from jumppremia.jobs.demo import store_market
from jumppremia.store import open_store

START = date(2021, 1, 1)
HISTORY_DAYS = 1096
FIRST_CHAIN = date(2024, 1, 2)

_STORES = {}  # the bytes of each store that holds one market alone


@cache
def small_market(currency="BTC", seed=1, option_days=60, history_days=HISTORY_DAYS, **options):
    """Three years of hourly prices, then a chain a day from `FIRST_CHAIN`.

    It is shared between tests: copy a frame before changing it.
    """
    return simulate_market(
        currency=currency,
        seed=seed,
        start=START,
        history_days=history_days,
        option_days=option_days,
        **options,
    )


def without_early_funding(market):
    """Models need years of prices, but nothing reads funding from long before the first chain."""
    since = pd.Timestamp(market.truth.index[0].date() - 30 * DAY, tz="UTC")
    return replace(market, funding=market.funding[market.funding["time"] >= since])


@cache
def _quotes_of(market):
    return pd.concat(market.chains(), ignore_index=True)


def all_quotes(market):
    """The chains of a `small_market`, which are simulated only once."""
    return _quotes_of(market).copy()


def build_store(path, **options):
    """Add `small_market(**options)` to the store at `path`, market data only, and return it."""
    market, path, key = small_market(**options), Path(path), repr(sorted(options.items()))
    is_new = not path.exists()
    if is_new and key in _STORES:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_STORES[key])
        return market
    with open_store(path) as store:
        store_market(store, without_early_funding(market))
    if is_new:
        _STORES[key] = path.read_bytes()
    return market
