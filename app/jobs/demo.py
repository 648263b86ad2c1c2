"""The whole pipeline on a simulated market, and how well it recovers that market's premia."""

from jumppremia.console import progress
from jumppremia.engine.model.market import SimulatedMarket
from jumppremia.store import Store
from jumppremia.store.market_writes import (
    write_deliveries,
    write_funding,
    write_prices,
    write_quotes,
)


def store_market(store: Store, market: SimulatedMarket) -> None:
    """Write a simulated market through the same functions as real data."""
    write_prices(store, market.prices)
    write_funding(store, market.funding)
    write_deliveries(store, market.deliveries)
    with progress(f"Simulating {market.currency} option chains", len(market.truth)) as advance:
        for quotes in market.chains():
            write_quotes(store, quotes)
            advance(quotes["snapshot_time"].nunique())
