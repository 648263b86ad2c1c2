"""Writes one spool entry to the store."""

import logging

import pandas as pd

from jumppremia.ingest.deribit import replies
from jumppremia.ingest.spool import Entry, Series
from jumppremia.store import market_writes
from jumppremia.store.connection import Store
from jumppremia.store.coverage import absent_times, write_trade_window
from jumppremia.store.job_log import write_job_record

log = logging.getLogger(__name__)


def write_entry(store: Store, entry: Entry) -> int:
    """Returns the number of new rows of market data."""
    if entry.record:
        write_job_record(store, entry.record)
        return 0
    match entry.kind:
        case "snapshot":
            return _write_snapshot(store, entry)
        case "prices":
            candles = _lacking(store, "prices", replies.read_candles(entry))
            return market_writes.write_prices(store, candles).added
        case "funding":
            rates, index_prices = replies.read_funding(entry)
            market_writes.write_prices(store, _lacking(store, "prices", index_prices))
            return market_writes.write_funding(store, _lacking(store, "funding", rates)).added
        case "deliveries":
            return market_writes.write_deliveries(store, replies.read_deliveries(entry)).added
        case _:
            if entry.whole and entry.currency and entry.span:
                write_trade_window(store, entry.currency, *entry.span)
            return market_writes.write_trades(store, replies.read_trades(entry)).added


def _lacking(store: Store, series: Series, rows: pd.DataFrame) -> pd.DataFrame:
    """A page that fills two gaps must not displace the imported hours between them."""
    if rows.empty:
        return rows
    times = pd.DatetimeIndex(rows["time"]).sort_values()
    return rows[rows["time"].isin(absent_times(store, rows["currency"].iloc[0], series, times))]


def _write_snapshot(store: Store, entry: Entry) -> int:
    snapshot = replies.read_snapshot(entry)
    if snapshot.left_out:
        log.info("%s: left out %s", entry.currency, replies.describe(snapshot.left_out))
    market_writes.write_futures(store, snapshot.futures)
    # The chain alone, without the index, may have reached the store a moment earlier.
    replace = snapshot.uses_index_reply
    return market_writes.write_quotes(store, snapshot.quotes, replace=replace).added
