"""Telling options on shares, which nothing here can price, from options on coins."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.errors import InputError
from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.files.coins import KNOWN_COINS
from jumppremia.ingest.files.columns import words_of
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.sheet import Rows, Sheet, each_distinct
from jumppremia.ingest.files.symbols import is_share_option
from jumppremia.ingest.files.venues import KNOWN_VENUES

_STOCK_VENUE = r"(?:tradfi|cboe|opra|occ|nasdaq|nyse|amex|arca|bats|ise|phlx|miax|smart)(?:\W.*)?"
_TICKERS = frozenset(
    {"SPY", "SPX", "SPXW", "QQQ", "NDX", "IWM", "RUT", "DIA", "VIX", "GLD", "SLV", "TLT"}
    | {"IBIT", "BITO", "GBTC", "FBTC", "ETHA", "MSTR", "COIN", "MARA", "RIOT"}
    | {"AAPL", "AMD", "AMZN", "GOOG", "GOOGL", "META", "MSFT", "NFLX", "NVDA", "TSLA"}
)


def leave_out_shares(rows: Rows, markets: "pd.Series[str]") -> NDArray[np.bool_]:
    """Counts the rows that are options on shares, and returns a mask of the others."""
    sheet, venues, symbols = rows.sheet, rows.text("venue"), rows.text("instrument")
    unsure = ~venues.isin(KNOWN_VENUES).to_numpy()
    kept = np.full(len(rows), True)
    if not unsure.any():
        return kept
    coins = each_distinct(markets, lambda market: MarketName(market).coin)
    unheard_of = (markets.notna() & (markets == coins) & ~coins.isin(KNOWN_COINS)).to_numpy()
    signs = {
        "they trade on a stock exchange": venues.str.fullmatch(_STOCK_VENUE),
        "their symbols are a stock exchange's": symbols.isin(
            list(filter(is_share_option, symbols.unique().tolist()))
        ),
        "the underlying is a share, fund or index": coins.isin(_TICKERS),
        "the file has their contract terms": unheard_of & _has_terms_of_shares(sheet),
    }
    for sign, shows in signs.items():
        if (found := kept & unsure & np.asarray(shows, bool)).any():
            leave_out_as_shares(sheet, int(found.sum()), symbols[found].iloc[0], sign)
            kept &= ~found
    return kept


def leave_out_as_shares(sheet: Sheet, count: int, example: str, sign: str) -> None:
    sheet.audit.leave_out("options on shares", count, _explain(example, sign))


def refuse_shares(table: Table) -> None:
    """For a table that would be refused anyway, so that the user mends nothing in vain."""
    for cells in table.sample:
        if cells and all(is_share_option(cell) or cell in _TICKERS for cell in cells):
            raise InputError(f"{table.name}: {_explain(cells[0], 'it is on a share or fund')}")


def _explain(example: str, sign: str) -> str:
    return (
        f"{example or 'each'} is not a crypto option: {sign}. Such options are mostly American, "
        "depend on dividends and do not expire at 08:00 UTC, so they cannot be priced here"
    )


def _has_terms_of_shares(sheet: Sheet) -> bool:
    for name, cells in zip(sheet.table.header, sheet.table.sample, strict=True):
        words, first = set(words_of(name)), cells[0] if cells else ""
        if (
            is_share_option(first)
            or first.lower() in ("american", "equity", "stock", "etf")
            or words & {"dividend", "dividends", "cusip", "permno", "secid"}
            or ("multiplier" in words and re.fullmatch(r"100(\.0*)?", first))
        ):
            return True
    return False
