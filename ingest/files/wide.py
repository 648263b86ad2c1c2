"""Tables with a column for each coin, such as btc_close beside eth_close."""

import re
from dataclasses import replace
from pathlib import PurePath

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.coins import certain_coin, coin_named_in
from jumppremia.ingest.files.columns import Layout, names_field, words_of
from jumppremia.ingest.files.formats.table import Table

_PAIR = re.compile(r"(?<![A-Za-z])[A-Z]{2,8}[-_/]?USD[TC]?(?![A-Za-z])")


def tables_by_coin(table: Table, layout: Layout) -> list[Table]:
    """The table once for each coin whose columns hold the values, with the others' hidden."""
    values = layout.needs[-1]
    coins, names = zip(*map(_without_coin, table.header), strict=True)
    plain = next(field for field in values if field in ("price", "rate"))
    names = tuple(name or (plain if coin else "") for coin, name in zip(coins, names, strict=True))
    holders = [
        coin
        for coin, name, cells in zip(coins, names, table.sample, strict=True)
        if any(names_field(name, field, layout) for field in values)
        and any(re.search(r"\d", cell) for cell in cells)
    ]
    if not holders or None in holders:
        return [table]
    named = coin_named_in(PurePath(table.name).name)
    if named and named not in holders and set(holders) <= {"BTC", "ETH"}:
        raise InputError(
            f"{table.name} is named for {named}, but its columns for {holders[0]}. Values must be "
            "in dollars; if they are, name the column with --map and the coin with --currency"
        )
    return [
        replace(
            table,
            coin=own,
            aliases=[
                name if coin == own else header if coin is None else "-"
                for header, name, coin in zip(table.header, names, coins, strict=True)
            ],
        )
        for own in dict.fromkeys(holders)
    ]


def _without_coin(name: str) -> tuple[str | None, str]:
    if (pair := _PAIR.search(name)) and (coin := certain_coin(pair[0])):
        rest = " ".join(words_of(name.replace(pair[0], " ")))
        if rest or "_" not in name or certain_coin(name.partition("_")[0]):
            return coin, rest
    words = words_of(name)
    named = [word for word in words if certain_coin(word)]
    if len(named) != 1:
        return None, name
    rest = " ".join(word for word in words if word not in (*named, "usd", "usdt", "usdc"))
    return certain_coin(named[0]), rest
