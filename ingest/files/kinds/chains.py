"""Option chains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import columns_of
from jumppremia.ingest.files.kinds.by_market import by_market
from jumppremia.ingest.files.kinds.chain_evidence import (
    dollars_are_at_index,
    doubt_about_vols,
    forwards,
    with_futures_as_forwards,
    without_spot_as_forward,
)
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.snapshots import read_quotes
from jumppremia.ingest.files.units import Units
from jumppremia.ingest.quotes import SIDES, complete_quotes

_VOLS = tuple(f"{side}_iv" for side in SIDES)
_ROWS_TO_JUDGE = 2
_ADVICE = {
    "quotes without a forward": (
        "name a column of forwards, or failing that of the index, with --map forward=COLUMN; "
        "or import the futures' rows in the same command, or prices of calls and puts"
    ),
    "expired options": "at the time of their quote",
}


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    if has_column(sheet.table, "trade id", "trade seq") and "bid" not in sheet:
        raise sheet.error("these are trades, not quotes; use `jumppremia import trades`")
    if "forward" in sheet:
        return read_quotes(sheet, by_market(sheet, ("option",), _convert, _ROWS_TO_JUDGE))
    sheet.audit.decide("with no forward column, forwards are the futures' or put-call parity's")
    return read_quotes(sheet, by_market(sheet, ("option", "future"), _convert, _ROWS_TO_JUDGE))


def _convert(rows: Rows, terms: pd.DataFrame, units: Units) -> pd.DataFrame:
    sheet = rows.sheet
    numbers = {field: rows.number(field) for field in ("forward", "index_price", *SIDES)}
    numbers |= {field: units.vols(rows, field) for field in _VOLS}
    in_coin = {"usd", "usdt", "usdc"}.isdisjoint(sheet.words("open_interest"))
    numbers["open_interest"] = (
        rows.number("open_interest") if in_coin else np.full(len(rows), np.nan)
    )

    forward = np.where(numbers["forward"] > 0, numbers["forward"], np.nan)
    _refuse_strange_forwards(rows, terms["strike"].to_numpy() / forward)
    level = np.where(np.isnan(forward), numbers["index_price"], forward)
    in_dollars = {}
    for side in SIDES:
        vols = np.where(numbers[f"{side}_iv"] > 0, numbers[f"{side}_iv"], numbers["mark_iv"])
        in_dollars[f"{side}_in_dollars"] = units.in_dollars(rows, side, terms, level, vols)
    has_dollars = bool(np.any(list(in_dollars.values())))
    if (terms := units.settled(rows, terms, has_dollars)).empty:
        return terms
    quotes = rows.frame(**columns_of(terms), **(numbers | {"forward": forward}), **in_dollars)
    quoted = np.any([~np.isnan(numbers[field]) for field in (*SIDES, *_VOLS)], axis=0)
    sheet.audit.leave_out("rows without a quote", (~quoted).sum())
    market = MarketName(terms["currency"].iloc[0])
    if has_dollars:
        _to_coin_if_at_index(quotes, market, sheet)
    elif any(side in sheet for side in SIDES):
        unit = "fractions of the forward" if market.is_linear else "in coin"
        sheet.audit.decide(f"premiums are {unit} (--premium-unit)")
    return quotes if quoted.all() else quotes[quoted]


def _to_coin_if_at_index(quotes: pd.DataFrame, market: MarketName, sheet: Sheet) -> None:
    """Dollars at the forward have to wait for `_finish`, where every forward is known."""
    rate = "index" if not market.is_linear and dollars_are_at_index(quotes) else "forward"
    sheet.audit.decide(f"premiums are in USD, and are divided by the {rate} (--premium-unit)")
    for side in SIDES if rate == "index" else ():
        quotes[side] /= quotes["index_price"].where(quotes[f"{side}_in_dollars"], 1)
        quotes[f"{side}_in_dollars"] = False


def _refuse_strange_forwards(rows: Rows, moneyness: Floats) -> None:
    strange = (moneyness < 0.01) | (moneyness > 100)
    if 2 * strange.sum() > np.isfinite(moneyness).sum():
        rows.refuse(strange, "forward", "is too far from the strikes to be the forward; see --map")


def _finish(quotes: pd.DataFrame, audit: ImportAudit) -> pd.DataFrame:
    quotes = with_futures_as_forwards(first_of_each(quotes, ["instrument"], audit), audit)
    if quotes.empty:
        return quotes
    quotes = without_spot_as_forward(quotes, audit)
    quotes = quotes.assign(forward=forwards(quotes))
    for side in SIDES:
        quotes[side] /= quotes["forward"].where(quotes[f"{side}_in_dollars"], 1)
    if doubt := doubt_about_vols(quotes):
        audit.warn(doubt)
    quotes, left_out = complete_quotes(quotes.rename(columns={"time": "snapshot_time"}))
    for reason, count in left_out.items():
        audit.leave_out(reason, count, _ADVICE.get(reason, ""))
    return quotes


CHAINS = Kind(
    Layout(
        vocabulary.CHAINS,
        (
            ("time",),
            *(("instrument", term) for term in vocabulary.CONTRACT),
            (*SIDES, *_VOLS),
        ),
        prefers_usd=False,
        in_snapshots=True,
    ),
    _read,
    _finish,
    of_contracts=True,
)
