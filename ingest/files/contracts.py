"""Which coin and which contract each row of a file is about."""

from collections.abc import Collection
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.times import EXPIRY_HOUR
from jumppremia.ingest.files.coins import (
    coin_named_in,
    coin_of,
    is_silent_on_coin,
    names_other_money,
)
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.instruments import (
    PLURALS,
    Kind,
    option_name,
    parse_instrument,
    parse_instruments,
)

_OPTION_TYPES = {
    **dict.fromkeys(("c", "call", "calls", "true"), "call"),
    **dict.fromkeys(("p", "put", "puts", "false"), "put"),
}


def with_coins(rows: Rows) -> Rows:
    """The rows that price a coin or its perpetual in dollars, with `currency` set."""
    symbols = rows.text("instrument")
    kinds = symbols.map({name: parse_instrument(name).kind for name in symbols.unique()})
    rows = _without_kinds(rows, kinds, ("perpetual", "spot", "unknown"))
    rows = rows.with_text("currency", _coins(rows))
    rows = rows.without(rows.text("currency") == "", "rows that are not of a dollar pair")
    return rows.where(_is_wanted(rows.sheet, rows.text("currency")))


def with_contracts(rows: Rows, *kinds: Kind) -> tuple[Rows, dict[str, Any]]:
    """The rows of these kinds of contract, and beside them the fields of `Instrument`."""
    contracts = parse_instruments(rows.text("instrument"))
    unnamed = (contracts["kind"] == "unknown").to_numpy()
    describable = all(field in rows.sheet for field in ("expiry", "strike", "option_type"))
    if describable and unnamed.all():
        rows = rows.with_text("instrument", _names_from_terms(rows))
        contracts = parse_instruments(rows.text("instrument"))
    rows = _without_kinds(rows, contracts["kind"], kinds)
    if len(rows) < len(contracts):
        contracts = contracts[contracts["kind"].isin(kinds)]
    wanted = _is_wanted(rows.sheet, contracts["currency"])
    fields = contracts.columns.drop("kind")
    return rows.where(wanted), {name: contracts[name].array[wanted] for name in fields}


def _without_kinds(rows: Rows, kinds: "pd.Series[str]", kept: Collection[Kind]) -> Rows:
    is_kept = kinds.isin(kept)
    for kind in kinds[~is_kept].unique():
        rows.sheet.account.leave_out(PLURALS[kind], (kinds == kind).sum())
    return rows.where(is_kept)


def _is_wanted(sheet: Sheet, coins: "pd.Series[str]") -> NDArray[np.bool_]:
    if not (asked := sheet.options.currency):
        return np.full(len(coins), True)
    wanted = (coins == asked).to_numpy(bool)
    for coin, count in coins[~wanted].value_counts().items():
        sheet.account.leave_out(f"rows of {coin}, not {asked}", count)
    return wanted


def _coins(rows: Rows) -> "pd.Series[str]":
    """By the symbol, else the currency column, else the file; empty if not priced in dollars."""
    labels = rows.text("instrument")
    labels = labels.where(labels != "", rows.text("currency"))
    stated = [label for label in labels.unique() if not is_silent_on_coin(label)]
    coins = {label: parse_instrument(label).currency or coin_of(label) for label in stated}
    coins |= {label: coin_of(label) for label in stated if parse_instrument(label).kind == "spot"}
    if not labels.isin(stated).all():
        only = set(coins.values())
        default = only.pop() if len(only) == 1 else _coin_of_file(rows.sheet)
        coins |= {label: default for label in labels.unique() if label not in coins}
    money = rows.text("currency")
    is_foreign = money.isin(list(filter(names_other_money, money.unique())))
    return labels.map(coins).mask(is_foreign).fillna("").astype("str")


def _coin_of_file(sheet: Sheet) -> str:
    name = PurePath(sheet.table.name).name
    named = coin_named_in(sheet.table.caption) or coin_named_in(name)
    asked = sheet.options.currency
    if asked and named and asked != named:
        sheet.account.warn(f"{sheet.table.name} seems to be of {named}, but is stored as {asked}")
    if names_other_money(name):
        sheet.account.warn(f"{sheet.table.name} seems not to be in dollars, but is stored as such")
    if not (coin := asked or named):
        raise sheet.error("the file does not say which coin it is of; give --currency")
    if not asked:
        sheet.account.decide(f"the coin is {coin}, from the file's name or title (--currency)")
    return coin


def _names_from_terms(rows: Rows) -> list[str]:
    sheet = rows.sheet
    sheet.account.decide(
        f"options are named from expiry, strike and type; expiry is at {EXPIRY_HOUR:02}:00 UTC"
    )
    with rows.blaming("expiry"):
        expiries = sheet.time_parser("expiry").parse(rows.cells["expiry"])
    types = rows.text("option_type").str.lower()
    rows.refuse(~types.isin([*_OPTION_TYPES, ""]), "option_type", "is neither call nor put")
    # Another venue's name for an option still begins with its coin.
    symbols = rows.text("instrument").str.replace(r"[-_ ]\d.*", "", regex=True)
    coins = _coins(rows.with_text("instrument", symbols.where(symbols.map(coin_of).notna(), "")))
    terms = zip(coins, expiries.tolist(), rows.number("strike"), types, strict=True)
    return [
        option_name(coin, expiry, strike, _OPTION_TYPES[kind])
        if expiry and kind and np.isfinite(strike)
        else ""
        for coin, expiry, strike, kind in terms
    ]
