"""Seeded hourly prices whose volatility is known."""

import numpy as np
import pandas as pd


def walk(days, daily=0.03, seed=0, freedom=None):
    """`daily` is the volatility, one or one a day; `freedom` gives Student's fat tails."""
    rng, hours = np.random.default_rng(seed), 24 * days
    shocks = rng.standard_t(freedom, hours) if freedom else rng.standard_normal(hours)
    moves = shocks * np.repeat(np.broadcast_to(daily, days), 24) / np.sqrt(24)
    times = pd.date_range("2019-01-01", periods=hours, freq="h", tz="UTC", unit="us")
    return pd.Series(1000 * np.exp(moves.cumsum()), times, name="price")


def calming(days, seed=0):
    """A coin whose volatility wanders, and falls to a third as it matures."""
    noise = pd.Series(np.random.default_rng(seed + 1).normal(0, 1.2, days))
    wander = noise.ewm(halflife=10, adjust=False).mean() - noise[0] * 0.5 ** (noise.index / 10)
    return walk(days, np.geomspace(0.04, 0.013, days) * np.exp(wander), seed, freedom=4)


def price_rows(prices, currency="BTC"):
    """As `write_prices` takes them."""
    rows = prices.rename_axis("time").reset_index()
    return rows.assign(currency=currency, kind="perpetual", source="simulated")
