"""Option chains."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.snapshots import read_quotes
from jumppremia.ingest.files.units import Units
from jumppremia.ingest.quotes import SIDES, complete_quotes

_VOLS = tuple(f"{side}_iv" for side in SIDES)
_EXPIRY = ["time", "expiry"]
_PARITY_STRIKES = 5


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
    if any(in_dollars.values()):
        sheet.account.decide("premiums are in USD, and are divided by the forward (--premium-unit)")
    quotes = rows.frame(**contracts, **(numbers | {"forward": forward}), **in_dollars)
    quoted = np.any([~np.isnan(numbers[field]) for field in (*SIDES, *_VOLS)], axis=0)
    sheet.account.leave_out("rows without a quote", (~quoted).sum())
    return quotes if quoted.all() else quotes[quoted]


def _refuse_strange_forwards(rows: Rows, moneyness: Floats) -> None:
    strange = (moneyness < 0.01) | (moneyness > 100)
    if 2 * strange.sum() > np.isfinite(moneyness).sum():
        rows.refuse(strange, "forward", "is too far from the strikes to be the forward; see --map")


def _finish(quotes: pd.DataFrame, account: Account) -> pd.DataFrame:
    quotes = first_of_each(quotes, ["instrument"], account)
    if quotes["forward"].isna().any():
        stated = quotes["forward"].fillna(quotes.groupby(_EXPIRY)["forward"].transform("median"))
        implied = quotes.join(_parity_forwards(quotes[stated.isna()]), on=_EXPIRY)["implied"]
        quotes = quotes.assign(forward=stated.fillna(implied))
    for side in SIDES:
        quotes[side] /= quotes["forward"].where(quotes[f"{side}_in_dollars"], 1)
    quotes, left_out = complete_quotes(quotes.rename(columns={"time": "snapshot_time"}))
    account.left_out += left_out
    return quotes


def _parity_forwards(quotes: pd.DataFrame) -> "pd.Series[float]":
    """Call minus put is 1 - K/F in coin, or F - K in dollars: the median near the money."""
    two_sided = (quotes["bid"] > 0) & (quotes["ask"] >= quotes["bid"])
    has_mark = quotes["mark"] > 0
    priced = quotes.assign(
        price=quotes["mark"].where(has_mark, (quotes["bid"] + quotes["ask"]).where(two_sided) / 2),
        in_dollars=quotes["mark_in_dollars"].where(has_mark, quotes["ask_in_dollars"]),
    ).dropna(subset="price")
    calls, puts = (priced[priced["option_type"] == kind] for kind in ("call", "put"))
    pairs = calls.merge(puts, on=[*_EXPIRY, "strike", "in_dollars"], suffixes=("", "_put"))
    gap = pairs["price"] - pairs["price_put"]
    pairs = pairs.assign(
        distance=gap.abs(),
        implied=(pairs["strike"] + gap).where(pairs["in_dollars"], pairs["strike"] / (1 - gap)),
    )
    nearest = pairs.sort_values("distance").groupby(_EXPIRY).head(_PARITY_STRIKES)
    return nearest.groupby(_EXPIRY)["implied"].median()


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
