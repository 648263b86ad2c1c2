"""Option trades."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.sheet import Sheet
from jumppremia.ingest.files.units import Units

_DIRECTIONS = {"buy": "buy", "b": "buy", "sell": "sell", "s": "sell"}


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    sheet.require_time_of_day()
    units = Units(sheet)
    for block in sheet.blocks():
        rows, contracts = with_contracts(block, "option")
        price, index, vol = rows.number("price"), rows.number("index_price"), units.vols(rows, "iv")
        index = np.where(index > 0, index, np.nan)
        if units.in_dollars("price", price, contracts["strike"].to_numpy() / index):
            if "index_price" not in sheet:
                raise sheet.error("the prices are in USD, and there is no index to convert them")
            sheet.account.decide(
                "premiums are in USD, and are divided by the index (--premium-unit)"
            )
            price = price / index
        trades = rows.frame(
            **contracts,
            trade_id=rows.text("trade_id").str.removesuffix(".0"),
            price=price,
            amount=abs(rows.number("amount")),
            iv=np.where(vol > 0, vol, np.nan),
            index_price=index,
            direction=rows.text("direction").str.lower().map(_DIRECTIONS).astype("str"),
        )
        sheet.account.leave_out("empty or zero prices", (~(price > 0)).sum())
        yield _with_identifiers(trades[price > 0])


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


def _finish(trades: pd.DataFrame, account: Account) -> pd.DataFrame:
    trades = first_of_each(trades, ["trade_id"], account)
    expired = trades["expiry"] <= trades["time"]
    account.leave_out("expired options", expired.sum())
    return trades[~expired]


TRADES = Kind(
    Layout(
        vocabulary.TRADES,
        (("time",), *(("instrument", term) for term in vocabulary.CONTRACT), ("price",)),
        prefers_usd=False,
    ),
    _read,
    _finish,
)
