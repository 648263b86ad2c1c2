"""Which option or future each row of a file is about, and in which market."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.times import EXPIRY_HOUR, expiry_code
from jumppremia.ingest.files.coins import coin_of
from jumppremia.ingest.files.series import coins_of_rows, is_wanted
from jumppremia.ingest.files.shares import leave_out_shares
from jumppremia.ingest.files.sheet import Rows, each_distinct
from jumppremia.ingest.files.symbols import is_share_option, read_symbol
from jumppremia.ingest.files.venues import SETTLEMENTS
from jumppremia.ingest.files.vocabulary import CONTRACT
from jumppremia.ingest.instruments import (
    PLURALS,
    Kind,
    option_name,
    parse_instruments,
)

_OPTION_TYPES = {
    **dict.fromkeys(("c", "call", "calls", "true"), "call"),
    **dict.fromkeys(("p", "put", "puts", "false"), "put"),
}
_NO_OPTION = ("", "f", "future", "futures", "forward", "perpetual", "spot", "index")
_HOW_TO_NAME = (
    "a name looks like BTC-28MAR25-80000-C; choose another column with --map instrument=COLUMN, "
    "or give columns for expiry, strike and option_type"
)


def with_contracts(rows: Rows, *kinds: Kind) -> tuple[Rows, pd.DataFrame]:
    """The rows of these kinds of contract, and beside them the fields of `Instrument`.

    The rows come from `with_origins`. `stated` tells whether the file says that a contract is
    inverse or linear.
    """
    symbols = rows.text("instrument")
    names = each_distinct(symbols, lambda symbol: read_symbol(symbol).name)
    codes, distinct = pd.factorize(symbols)
    stated = pd.Series(
        np.array([read_symbol(s).states_settlement for s in distinct.tolist()], bool)[codes]
    )
    contracts = parse_instruments(names)
    has_terms = all(field in rows.sheet for field in CONTRACT)
    if has_terms and len(rows) and not (contracts["kind"] == "option").any():
        contracts = parse_instruments(_names_from_terms(rows))

    kept = leave_out_shares(rows, contracts["currency"])
    kept[kept] = _is_of_kinds(rows.where(kept), contracts["kind"][kept], kinds)
    kept[kept] = is_wanted(rows.sheet, contracts["currency"][kept])
    rows, contracts = rows.where(kept), contracts[kept].reset_index(drop=True)
    stated = stated[kept].reset_index(drop=True)
    settlements = _settlements(rows).mask(stated, "")
    return rows, as_linear(contracts, settlements).assign(stated=stated | (settlements != ""))


def as_linear(contracts: pd.DataFrame, settlements: "pd.Series[str] | str") -> pd.DataFrame:
    """The contracts moved to the linear market of their coin, where a settlement is given."""
    settlements = pd.Series(settlements, contracts.index, dtype="str")
    if (settlements == "").all():
        return contracts
    moved = (settlements != "") & ~contracts["currency"].str.contains("_")
    markets = contracts["currency"].mask(moved, contracts["currency"] + "_" + settlements)
    terms = contracts["instrument"].str.replace(r"^[^-]*", "", regex=True)
    return contracts.assign(currency=markets, instrument=markets + terms)


def columns_of(contracts: pd.DataFrame) -> dict[str, Any]:
    """The columns that are stored, free of the frame's index."""
    return {name: contracts[name].array for name in contracts.columns.drop(["kind", "stated"])}


def _settlements(rows: Rows) -> "pd.Series[str]":
    """By a column, else by the venue; empty for inverse contracts."""
    settlements = each_distinct(rows.text("venue"), SETTLEMENTS.get)
    for field in ("currency", "settlement"):
        if field in rows.sheet:
            named = each_distinct(rows.text(field).str.upper(), _dollars_named)
            settlements = named.where(named != "", settlements)
    return settlements


def _dollars_named(label: str) -> str | None:
    settlement = MarketName(label).settlement
    return settlement if settlement in ("USDC", "USDT") else None


def _is_of_kinds(rows: Rows, kinds: "pd.Series[str]", kept: Collection[Kind]) -> NDArray[np.bool_]:
    is_kept = kinds.isin(kept).to_numpy()
    for kind in kinds[~is_kept].unique():
        found = (kinds == kind).to_numpy()
        example = f"such as {rows.text('instrument')[found].iloc[0][:80]!r}"
        if kind == "unknown":
            example += f": {_HOW_TO_NAME}"
        elif kind == "option":
            example += "; see `import chains` and `import trades`"
        elif kind in ("future", "perpetual"):
            example += "; see `import futures`"
        rows.sheet.audit.leave_out(PLURALS[kind], found.sum(), example)
    return is_kept


def _names_from_terms(rows: Rows) -> "pd.Series[str]":
    """A row with an expiry and no strike is that expiry's future."""
    sheet = rows.sheet
    sheet.audit.decide(
        f"options are named from expiry, strike and type; expiry is at {EXPIRY_HOUR:02}:00 UTC"
    )
    with rows.blaming("expiry"):
        expiries = sheet.time_parser("expiry").parse(rows.cells["expiry"])
    types = rows.text("option_type").str.lower()
    rows.refuse(
        ~types.isin([*_OPTION_TYPES, *_NO_OPTION]),
        "option_type",
        "is neither call nor put; choose another column with --map option_type=COLUMN",
    )
    coins = coins_of_rows(
        rows.with_text("instrument", each_distinct(rows.text("instrument"), _coin))
    )
    names = []
    for coin, expiry, strike, kind in zip(
        coins, expiries.tolist(), rows.number("strike"), types, strict=True
    ):
        if expiry and kind in _OPTION_TYPES and np.isfinite(strike):
            names.append(option_name(coin, expiry, strike, _OPTION_TYPES[kind]))
        elif expiry and kind in _NO_OPTION and not strike > 0:
            names.append(f"{coin}-{expiry_code(expiry)}")
        else:
            names.append("")
    return pd.Series(names, dtype="str")


def _coin(symbol: str) -> str | None:
    """An unfamiliar name for an option still begins with its underlying."""
    name = read_symbol(symbol).name
    if is_share_option(name):
        return name.removeprefix("O:").lstrip(".").rstrip("0123456789.")[:-7].strip()
    for part in (name, *name.replace("_", "-").split("-")):
        if coin_of(part):
            return part
    return None
