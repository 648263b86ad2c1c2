"""Prices on full hours, from bars or ticks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import PurePath

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.account import Account
from jumppremia.ingest.files.columns import Layout, has_column
from jumppremia.ingest.files.contracts import with_coins
from jumppremia.ingest.files.kinds.kind import (
    Kind,
    describe_step,
    first_of_each,
    next_full_hour,
    usual_step,
)
from jumppremia.ingest.files.price_checks import PRICE_KINDS
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.times import DAY, EPOCH, HOUR, MINUTE, SECOND, time_until

STALE_SECONDS = 300

_LEAP = 2
_AT_ONCE = np.timedelta64(0, "s")
# Counts a close as a shade older than the next bar's open, which then wins the hour.
_CLOSE_SECONDS = 1e-7


@dataclass(frozen=True)
class _Reading:
    """How one column gives prices."""

    field: str
    delay: np.timedelta64
    """From a row's time to the moment of its price."""
    is_close: bool = False
    is_daily: bool = False


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    has_mark_only = "mark" in sheet.words("price") and "index_price" not in sheet
    if has_mark_only and "close" not in sheet and has_column(sheet.table, "funding rate"):
        raise sheet.error("this is a history of funding; use `jumppremia import funding`")
    readings: list[_Reading] = []
    hours: list[pd.DataFrame] = []
    for block in sheet.blocks():
        if len(rows := with_coins(block)):
            readings = readings or _plan(rows)
            hours += [_freshest(_observe(rows, reading)) for reading in readings]
    if hours:
        prices = _freshest(pd.concat(hours))
        # A file that stops within an hour does not know the price at that hour's end.
        is_last = prices["time"] == prices["time"].max()
        yield prices if is_last.all() else prices[~(is_last & (prices["age"] > STALE_SECONDS))]


def _plan(rows: Rows) -> list[_Reading]:
    sheet = rows.sheet
    dates_only = sheet.has_dates_only
    step = usual_step(rows)
    step = (DAY if dates_only else HOUR) if step is None else step
    close = "close" if "close" in sheet else "price" if "price" in sheet else None
    if "open" in sheet or "close" in sheet or dates_only:
        return _plan_bars(rows, step, close or ("index_price" if "open" not in sheet else None))
    sheet.account.decide("each hour takes the last price at or before it")
    fields = [field for field in ("price", "index_price") if field in sheet]
    return [_Reading(field, _AT_ONCE, is_daily=bool(step >= DAY)) for field in fields]


def _plan_bars(rows: Rows, step: np.timedelta64, close: str | None) -> list[_Reading]:
    sheet = rows.sheet
    if step > DAY and len(rows) > 3:
        raise sheet.error(f"these are {describe_step(step)} bars; daily or finer ones are needed")
    step = min(step, DAY)
    # Binance's close times are the bar's last millisecond, others' its last second.
    short_of_minute = time_until(EPOCH, MINUTE, rows.times)[0]
    is_last_instant = step > SECOND and _AT_ONCE < short_of_minute <= SECOND
    is_named_end = {"close", "end", "closetime", "endtime"} & set(sheet.words("time"))
    side = sheet.options.bar_time or ("end" if is_last_instant or is_named_end else "start")
    start = _AT_ONCE if side == "start" else -step + is_last_instant * short_of_minute

    readings, is_daily = [], bool(step == DAY)
    if "open" in sheet and not (is_daily and close):
        readings.append(_Reading("open", start, is_daily=is_daily))
    if close and (not readings or step < HOUR):
        readings.append(_Reading(close, start + step, is_close=True, is_daily=is_daily))
    used = "a close is the price at its bar's end" if readings[0].is_close else "the open is used"
    sheet.account.decide(f"{describe_step(step)} bars, timed by their {side} (--bar-time); {used}")
    return readings


def _observe(rows: Rows, reading: _Reading) -> pd.DataFrame:
    """Each price with the first full hour at which it is known, and its age by then."""
    prices = rows.number(reading.field)
    rows.refuse(prices < 0, reading.field, "is not a positive price")
    moments = rows.times + reading.delay
    hours = next_full_hour(moments)
    frame = rows.frame(
        time=hours,
        currency=rows.text("currency"),
        kind=_kinds(rows, reading),
        price=prices,
        age=(hours - moments) / SECOND + reading.is_close * _CLOSE_SECONDS,
    )
    now = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "us")
    unfinished = (rows.times <= now) & (now < moments)
    rows.sheet.account.leave_out("unfinished bars", unfinished.sum())
    rows.sheet.account.leave_out("empty or zero prices", (~(prices > 0)).sum())
    return frame[(prices > 0) & ~unfinished]


def _kinds(rows: Rows, reading: _Reading) -> "str | pd.Series[str]":
    sheet = rows.sheet
    if "kind" in sheet and rows.text("kind").isin(PRICE_KINDS).all():
        return rows.text("kind")
    if reading.is_daily:
        return "daily"
    if reading.field == "index_price":
        return "index"
    if sheet.options.price_kind:
        return sheet.options.price_kind
    about = f"{PurePath(sheet.table.name).name} {sheet.table.caption}".lower()
    if has_column(sheet.table, "funding rate") or re.search("perp", about):
        return "perpetual"
    is_perpetual = rows.text("instrument").str.contains(r"(?i)PERP|SWAP|/USD:")
    usual = "index" if "index" in about else "spot"
    return is_perpetual.map({True: "perpetual", False: usual}).astype("str")


def _freshest(prices: pd.DataFrame) -> pd.DataFrame:
    """For each hour its youngest price. Of ticks at one instant, that is the last."""
    keys = ["currency", "kind", "time"]
    youngest = prices[prices["age"] == prices.groupby(keys)["age"].transform("min")]
    return youngest[(youngest["age"] < 1e-6) | ~youngest.duplicated(keys, keep="last")]


def _finish(prices: pd.DataFrame, account: Account) -> pd.DataFrame:
    prices = first_of_each(_freshest(prices), ["kind"], account)
    if stale := int((prices["age"] > STALE_SECONDS).sum()):
        account.warn(f"prices over {STALE_SECONDS // 60} minutes old at their hour: {stale:,}")
    moves = prices["price"] / prices.groupby("kind")["price"].shift()
    leaps = prices[(prices["time"].diff() <= DAY) & ((moves > _LEAP) | (moves < 1 / _LEAP))]
    for time, price in leaps[["time", "price"]].head(1).itertuples(index=False):
        account.warn(f"the price doubles or halves in one step, first to {price:g} at {time}")
    return prices.drop(columns="age")


PRICES = Kind(
    Layout(vocabulary.PRICES, (("time",), ("price", "open", "close", "index_price"))),
    _read,
    _finish,
)
