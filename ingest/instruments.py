"""Deribit's instrument names."""

import re
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from jumppremia.engine.markets.names import MarketName, future_name, option_names
from jumppremia.engine.times import EXPIRY_HOUR, MONTHS

__all__ = ["Instrument", "keep_kinds", "option_name", "parse_instrument", "parse_instruments"]

Kind = Literal["option", "future", "perpetual", "spot", "combo", "unknown"]

PLURALS: dict[Kind, str] = {
    "option": "options",
    "future": "dated futures",
    "perpetual": "perpetuals",
    "spot": "spot pairs",
    "combo": "combos",
    "unknown": "unrecognised instrument names",
}

_COIN = r"(?P<coin>[A-Z][A-Z0-9]{1,9})"
_DATE = rf"(?P<day>\d\d?)(?P<month>{'|'.join(MONTHS)})(?P<year>\d\d)"
_OPTION = r"-(?P<strike>\d{1,9}(?:[D.]\d{1,9})?)-(?P<type>[CP])"
_DERIBIT = re.compile(
    rf"{_COIN}(?:_(?P<dollars>USD[CT]))?-(?:PERPETUAL|{_DATE}(?:{_OPTION})?)", re.ASCII
)
_CCXT = re.compile(
    rf"{_COIN}/(?:USD:(?P=coin)|USD[CT]?:(?P<dollars>USD[CT]))"
    rf"(?:-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:{_OPTION})?)?",
    re.ASCII,
)
_SPOT = re.compile(rf"{_COIN}_[A-Z]{{3,5}}")
_COMBO = re.compile(rf"{_COIN}(?:_[A-Z]{{3,5}})?-[A-Z][A-Z0-9]{{1,9}}-\d\d?[A-Z]{{3}}\d\d[-_].+")


class Instrument(NamedTuple):
    """A contract under its canonical name. `currency` is its market, such as BTC or SOL_USDC."""

    instrument: str
    kind: Kind
    currency: str | None = None
    expiry: datetime | None = None
    strike: float | None = None
    option_type: str | None = None


_TYPES = {"expiry": pa.timestamp("us", "UTC"), "strike": pa.float64()}
_FIELDS = pa.struct({name: _TYPES.get(name, pa.string()) for name in Instrument._fields})


@lru_cache(maxsize=1 << 15)
def parse_instrument(name: str) -> Instrument:
    """Read a Deribit name or its ccxt symbol, in any letter case. Never raises."""
    text = name.strip().upper()
    if contract := _DERIBIT.fullmatch(text) or _CCXT.fullmatch(text):
        try:
            return _contract(contract)
        except ValueError:
            return Instrument(name, "unknown")
    if spot := _SPOT.fullmatch(text):
        return Instrument(name, "spot", spot["coin"])
    if _COMBO.fullmatch(text):
        return Instrument(name, "combo", text.partition("-")[0])
    return Instrument(name, "unknown")


def parse_instruments(names: "pd.Series[str]") -> pd.DataFrame:
    """The fields of `Instrument` as columns, on the same index. Each name is parsed once."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    parsed = [parse_instrument(name if isinstance(name, str) else "") for name in distinct.tolist()]
    table = pa.RecordBatch.from_struct_array(pa.array(parsed, _FIELDS))
    frame: pd.DataFrame = table.take(codes).to_pandas()
    return frame.set_axis(names.index)


def keep_kinds(rows: pd.DataFrame, kinds: Collection[Kind]) -> tuple[pd.DataFrame, Counter[str]]:
    """The rows whose `instrument` is of these kinds, and a count of the others.

    The rows gain `Instrument`'s fields, which replace any columns of the same names.
    """
    parsed = parse_instruments(rows["instrument"])
    wanted = parsed["kind"].isin(kinds)
    left_out = Counter(PLURALS[kind] for kind in parsed["kind"][~wanted].tolist())
    return pd.DataFrame(dict(rows.items()) | dict(parsed.items()))[wanted], left_out


def option_name(currency: str, expiry: datetime, strike: float, option_type: str) -> str:
    return option_names(currency, expiry, [strike], [option_type])[0]


def _contract(parts: re.Match[str]) -> Instrument:
    market = "_".join(filter(None, parts.group("coin", "dollars")))
    if not parts["day"]:
        return Instrument(MarketName(market).perpetual, "perpetual", market)
    month = int(parts["month"]) if parts["month"].isdigit() else MONTHS.index(parts["month"]) + 1
    expiry = datetime(2000 + int(parts["year"]), month, int(parts["day"]), EXPIRY_HOUR, tzinfo=UTC)
    if not parts["strike"]:
        return Instrument(future_name(market, expiry), "future", market, expiry)
    strike = float(parts["strike"].replace("D", "."))
    if strike == 0:
        raise ValueError("a strike is positive")
    option_type = "call" if parts["type"] == "C" else "put"
    name = option_name(market, expiry, strike, option_type)
    return Instrument(name, "option", market, expiry, strike, option_type)
