"""Quotes of dated futures and the perpetual."""

from functools import partial

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.coins import coin_of
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.sheet import Rows
from jumppremia.ingest.files.snapshots import read_quotes

_SIDES = ["bid", "ask", "mark"]


def _convert(rows: Rows) -> pd.DataFrame:
    if has_column(rows.sheet.table, "funding rate"):
        rows = _with_perpetuals_renamed(rows)
    rows, contracts = with_contracts(rows, "future", "perpetual")
    prices = {field: rows.number(field) for field in (*_SIDES, "index_price")}
    futures = rows.frame(
        **{name: contracts[name] for name in ("currency", "instrument", "expiry")},
        **{field: np.where(price > 0, price, np.nan) for field, price in prices.items()},
        open_interest=rows.number("open_interest"),
    )
    quoted = futures[_SIDES].notna().any(axis=1)
    rows.sheet.account.leave_out("rows without a quote", (~quoted).sum())
    return futures[quoted]


def _with_perpetuals_renamed(rows: Rows) -> Rows:
    """Another venue's inverse perpetual, such as XBTUSD, stands in for Deribit's."""
    symbols = rows.text("instrument")
    for symbol in symbols.unique():
        if symbol.upper().endswith(("USD", "USD_PERP", "USD-SWAP")) and (coin := coin_of(symbol)):
            rows.sheet.account.decide(f"{symbol} stands in for {coin}-PERPETUAL")
            symbols = symbols.replace(symbol, f"{coin}-PERPETUAL")
    return rows.with_text("instrument", symbols)


def _finish(futures: pd.DataFrame, account: Account) -> pd.DataFrame:
    futures = first_of_each(futures, ["instrument"], account)
    expired = futures["expiry"] <= futures["time"]
    crossed = ~expired & (futures["bid"] > futures["ask"])
    account.leave_out("expired futures", expired.sum())
    account.leave_out("crossed quotes", crossed.sum())
    return futures[~expired & ~crossed].rename(columns={"time": "snapshot_time"})


FUTURES = Kind(
    Layout(vocabulary.FUTURES, (("time",), ("instrument",), ("mark", "bid", "ask"))),
    partial(read_quotes, convert=_convert),
    _finish,
    in_snapshots=True,
)
