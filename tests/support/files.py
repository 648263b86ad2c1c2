"""Small market data files, and reading them without a store."""

import numpy as np
import pandas as pd

from jumppremia.engine.black import black_price
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.options import ImportOptions
from jumppremia.ingest.files.reading import read_files
from jumppremia.ingest.instruments import option_name

TAKEN = pd.Timestamp("2024-03-15 09:00", tz="UTC")
FORWARDS = {"2024-03-22 08:00Z": 60_100.0, "2024-06-28 08:00Z": 62_000.0}


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def bars(hours=30, start="2024-01-12 20:00", step="h"):
    """Each close is 3 above its open, and 7 below the next one."""
    times = pd.date_range(start, periods=hours, freq=step)
    opens = 42_000.5 + 10 * np.arange(hours)
    return pd.DataFrame(
        {"time": times, "open": opens, "high": opens + 5, "low": opens - 5, "close": opens + 3}
    )


def chain(time=TAKEN, currency="BTC"):
    """Two expiries at 60% volatility, quoted 2 points either side, in the store's units."""
    rows = []
    for day, forward in FORWARDS.items():
        expiry = pd.Timestamp(day)
        tau = (expiry - time) / pd.Timedelta(days=365)
        for strike in range(54_000, 68_000, 2_000):
            for kind in ("call", "put"):
                vols = {"bid": 0.58, "ask": 0.62, "mark": 0.6}
                prices = black_price(strike / forward, tau, list(vols.values()), kind == "call")
                rows.append(
                    {"time": time, "instrument": option_name(currency, expiry, strike, kind)}
                    | {"expiry": expiry, "strike": strike, "option_type": kind, "forward": forward}
                    | dict(zip(vols, prices, strict=True))
                    | {f"{side}_iv": vol for side, vol in vols.items()}
                )
    return pd.DataFrame(rows)


def save(path, content):
    """Write a frame as CSV, or text or bytes as they are."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(kind, *paths, **options):
    """The rows that an import would store, and its audit."""
    audit = ImportAudit()
    with read_files(kind, paths, ImportOptions(**options), audit) as frames:
        return pd.concat(frames, ignore_index=True), audit


def decided(audit, words):
    return any(words in decision for decision in audit.decisions)


def restate_in_dollars(folder, path, every=1):
    """The chains of btc-2026, or some of them, as one file of the market BTC_USDC."""
    quotes = pd.concat(map(pd.read_csv, sorted(folder.iterdir())[::every]))
    for column in ("bid_price", "ask_price", "mark_price", "mid_price"):
        quotes[column] *= quotes["underlying"]
    names = quotes["instrument_name"].str.replace("BTC-", "BTC_USDC-")
    return save(path, quotes.assign(instrument_name=names, currency="BTC_USDC"))
