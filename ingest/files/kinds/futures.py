"""Quotes of dated futures and the perpetual."""

import re
from functools import partial

import numpy as np
import pandas as pd

from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.coins import coin_of
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.origins import with_origins
from jumppremia.ingest.files.sheet import Rows, each_distinct
from jumppremia.ingest.files.snapshots import read_quotes
from jumppremia.ingest.files.symbols import read_symbol
from jumppremia.ingest.instruments import parse_instrument

_SIDES = ["bid", "ask", "mark"]


def _convert(rows: Rows) -> pd.DataFrame:
    rows, contracts = with_contracts(
        _with_perpetuals_renamed(with_origins(rows)), "future", "perpetual"
    )
    prices = {field: rows.number(field) for field in (*_SIDES, "index_price")}
    futures = rows.frame(
        **{name: contracts[name].array for name in ("currency", "instrument", "expiry")},
        **{field: np.where(price > 0, price, np.nan) for field, price in prices.items()},
        open_interest=rows.number("open_interest"),
    )
    quoted = futures[_SIDES].notna().any(axis=1)
    rows.sheet.audit.leave_out("rows without a quote", (~quoted).sum())
    return futures[quoted]


def _with_perpetuals_renamed(rows: Rows) -> Rows:
    """Other venues' perpetuals, such as XBTUSD and SOL-USDT-SWAP, under Deribit's names."""
    has_funding = has_column(rows.sheet.table, "funding rate", "last funding rate")

    def renamed(symbol: str) -> str:
        name = read_symbol(symbol).name.upper()
        is_perpetual = has_funding or re.search("PERP|SWAP", name)
        if parse_instrument(name).kind != "unknown" or not is_perpetual or not coin_of(name):
            return symbol
        money = re.search("USD[CT]?", name)
        market = f"{coin_of(name)}_{money[0] if money else 'USDC'}".removesuffix("_USD")
        rows.sheet.audit.decide(f"{symbol} stands in for {MarketName(market).perpetual}")
        return MarketName(market).perpetual

    return rows.with_text("instrument", each_distinct(rows.text("instrument"), renamed))


def _finish(futures: pd.DataFrame, audit: ImportAudit) -> pd.DataFrame:
    futures = first_of_each(futures, ["instrument"], audit)
    expired = futures["expiry"] <= futures["time"]
    crossed = ~expired & (futures["bid"] > futures["ask"])
    audit.leave_out("expired futures", expired.sum())
    audit.leave_out("crossed quotes", crossed.sum())
    return futures[~expired & ~crossed].rename(columns={"time": "snapshot_time"})


FUTURES = Kind(
    Layout(
        vocabulary.FUTURES, (("time",), ("instrument",), ("mark", "bid", "ask")), in_snapshots=True
    ),
    partial(read_quotes, convert=_convert),
    _finish,
    of_contracts=True,
)
