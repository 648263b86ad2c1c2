"""Option chains."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.kinds.chain_evidence import (
    dollars_are_at_index,
    doubt_about_forwards,
    doubt_about_vols,
    forwards,
)
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.snapshots import read_quotes
from jumppremia.ingest.files.units import Units
from jumppremia.ingest.quotes import SIDES, complete_quotes

_VOLS = tuple(f"{side}_iv" for side in SIDES)


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    if has_column(sheet.table, "trade id", "trade seq") and "bid" not in sheet:
        raise sheet.error("these are trades, not quotes; use `jumppremia import trades`")
    if "forward" not in sheet:
        sheet.account.decide("with no forward column, forwards follow from put-call parity")
    return read_quotes(sheet, partial(_convert, Units(sheet)))


def _convert(units: Units, rows: Rows) -> pd.DataFrame:
    sheet = rows.sheet
    rows, contracts = with_contracts(rows, "option")
    numbers = {field: rows.number(field) for field in ("forward", "index_price", *SIDES)}
    numbers |= {field: units.vols(rows, field) for field in _VOLS}
    in_coin = "usd" not in sheet.words("open_interest")
    numbers["open_interest"] = (
        rows.number("open_interest") if in_coin else np.full(len(rows), np.nan)
    )

    forward = np.where(numbers["forward"] > 0, numbers["forward"], np.nan)
    moneyness = contracts["strike"].to_numpy() / forward
    _refuse_strange_forwards(rows, moneyness)
    in_dollars = {
        f"{side}_in_dollars": units.in_dollars(side, numbers[side], moneyness) for side in SIDES
    }
    quotes = rows.frame(**contracts, **(numbers | {"forward": forward}), **in_dollars)
    quoted = np.any([~np.isnan(numbers[field]) for field in (*SIDES, *_VOLS)], axis=0)
    sheet.account.leave_out("rows without a quote", (~quoted).sum())
    if any(in_dollars.values()):
        quotes = _in_coin_if_at_index(quotes, sheet)
    return quotes if quoted.all() else quotes[quoted]


def _in_coin_if_at_index(quotes: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Dollars at the forward have to wait for `_finish`, where every forward is known."""
    rate = "index" if dollars_are_at_index(quotes) else "forward"
    sheet.account.decide(f"premiums are in USD, and are divided by the {rate} (--premium-unit)")
    for side in SIDES if rate == "index" else ():
        quotes[side] /= quotes["index_price"].where(quotes[f"{side}_in_dollars"], 1)
        quotes[f"{side}_in_dollars"] = False
    return quotes


def _refuse_strange_forwards(rows: Rows, moneyness: Floats) -> None:
    strange = (moneyness < 0.01) | (moneyness > 100)
    if 2 * strange.sum() > np.isfinite(moneyness).sum():
        rows.refuse(strange, "forward", "is too far from the strikes to be the forward; see --map")


def _finish(quotes: pd.DataFrame, account: Account) -> pd.DataFrame:
    quotes = first_of_each(quotes, ["instrument"], account)
    quotes = quotes.assign(forward=forwards(quotes))
    if doubt := doubt_about_forwards(quotes):
        account.warn(doubt)
    for side in SIDES:
        quotes[side] /= quotes["forward"].where(quotes[f"{side}_in_dollars"], 1)
    if doubt := doubt_about_vols(quotes):
        account.warn(doubt)
    quotes, left_out = complete_quotes(quotes.rename(columns={"time": "snapshot_time"}))
    account.left_out += left_out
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
    ),
    _read,
    _finish,
    in_snapshots=True,
)
