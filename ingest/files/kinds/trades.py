"""Option trades."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jumppremia.engine.markets.names import MarketName
from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.audit import ImportAudit
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.contracts import columns_of
from jumppremia.ingest.files.kinds.by_market import by_market
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.units import Mask, Units

_ROWS_TO_JUDGE = 5
_DIRECTIONS = {"buy": "buy", "b": "buy", "sell": "sell", "s": "sell"}


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    sheet.require_time_of_day()
    return map(by_market(sheet, ("option",), _convert, _ROWS_TO_JUDGE), sheet.blocks())


def _convert(rows: Rows, terms: pd.DataFrame, units: Units) -> pd.DataFrame:
    price, index, vol = rows.number("price"), rows.number("index_price"), units.vols(rows, "iv")
    index = np.where(index > 0, index, np.nan)
    in_dollars = units.in_dollars(rows, "price", terms, index, vol)
    if (terms := units.settled(rows, terms, bool(in_dollars.any()))).empty:
        return terms
    rows.sheet.audit.leave_out("empty or zero prices", (~(price > 0)).sum())
    paid = _as_settled(rows.sheet, MarketName(terms["currency"].iloc[0]), price, in_dollars, index)
    rows.sheet.audit.leave_out("trades without an index", ((price > 0) & np.isnan(paid)).sum())
    trades = rows.frame(
        **columns_of(terms),
        trade_id=rows.text("trade_id").str.removesuffix(".0"),
        price=paid,
        amount=abs(rows.number("amount")),
        iv=np.where(vol > 0, vol, np.nan),
        index_price=index,
        direction=rows.text("direction").str.lower().map(_DIRECTIONS).astype("str"),
    )
    return _with_identifiers(trades[paid > 0])


def _as_settled(
    sheet: Sheet, market: MarketName, price: Floats, in_dollars: Mask, index: Floats
) -> Floats:
    """Prices in the currency in which the market settles."""
    differs = (price > 0) & (in_dollars != market.is_linear)
    unit = "USD" if in_dollars.any() else "coin"
    if differs.any() and "index_price" not in sheet:
        raise sheet.error(
            f"the prices are in {unit}, and there is no index to convert them; name its column "
            "with --map index_price=COLUMN, or see --premium-unit and --currency"
        )
    how = ", and are converted at the index" if differs.any() else ""
    sheet.audit.decide(f"premiums are in {unit}{how} (--premium-unit)")
    return np.where(differs, price * index if market.is_linear else price / index, price)


def _with_identifiers(trades: pd.DataFrame) -> pd.DataFrame:
    """A trade without an id gets one from its terms, so that importing it again adds nothing."""
    unnamed = trades[trades["trade_id"] == ""]
    terms = unnamed["instrument"]
    for column in ("price", "amount"):
        terms = terms + "/" + unnamed[column].astype("str").fillna("")
    repeat = unnamed.groupby([unnamed["time"], terms]).cumcount().astype("str")
    return trades.assign(
        trade_id=(terms + "/" + repeat).reindex(trades.index).fillna(trades["trade_id"])
    )


def _finish(trades: pd.DataFrame, audit: ImportAudit) -> pd.DataFrame:
    trades = first_of_each(trades, ["trade_id"], audit)
    expired = trades["expiry"] <= trades["time"]
    audit.leave_out("expired options", expired.sum())
    return trades[~expired]


TRADES = Kind(
    Layout(
        vocabulary.TRADES,
        (("time",), *(("instrument", term) for term in vocabulary.CONTRACT), ("price",)),
        prefers_usd=False,
    ),
    _read,
    _finish,
    of_contracts=True,
)
