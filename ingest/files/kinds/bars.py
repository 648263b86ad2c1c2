"""How the columns of a file of bars or ticks give prices, and of which moments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jumppremia.ingest.files.sheet import Rows
from jumppremia.ingest.files.steps import describe_step, row_steps
from jumppremia.ingest.files.times import DAY, EPOCH, HOUR, MINUTE, SECOND, Times, time_until

_AT_ONCE = np.timedelta64(0, "s")
_BARS_OF_A_LENGTH = 3


@dataclass(frozen=True)
class PriceColumn:
    """How one column gives prices."""

    rows: Rows
    field: str
    moments: Times
    is_close: bool = False
    is_daily: bool = False


def readings_of(rows: Rows, usual: np.timedelta64) -> list[PriceColumn]:
    """`usual` is the file's step. Stretches of another are read by their own."""
    sheet = rows.sheet
    are_bars = "open" in sheet or "close" in sheet or sheet.has_dates_only
    if are_bars and usual > DAY and len(rows) > 3:
        raise sheet.error(f"these are {describe_step(usual)} bars; daily or finer ones are needed")
    # Binance's close times are the bar's last millisecond, others' its last second.
    short_of_minute = time_until(EPOCH, MINUTE, rows.times)[0]
    is_last_instant = usual > SECOND and _AT_ONCE < short_of_minute <= SECOND
    is_named_end = {"close", "end", "closetime", "endtime"} & set(sheet.words("time"))
    side = sheet.options.bar_time or ("end" if is_last_instant or is_named_end else "start")
    steps = np.full(len(rows), min(usual, DAY))
    if are_bars or rows.times.max() - rows.times.min() > DAY:
        steps = row_steps(rows, steps[0], side, _BARS_OF_A_LENGTH)
    if not are_bars:
        return _of_ticks(rows, steps >= DAY)

    # A few holes of one length in a row, as in thin minute bars, are no change of step.
    steps = np.where((steps < HOUR) & (usual < steps), usual, steps)
    readings = []
    for step in np.unique(steps):
        bars = rows.where(steps == step)
        start = _AT_ONCE if side == "start" else -step + is_last_instant * short_of_minute
        found = _of_bars(bars, bars.times + start, step)
        used = "a close is the price at its bar's end" if found[0].is_close else "the open is used"
        sheet.audit.decide(
            f"{describe_step(step)} bars, timed by their {side} (--bar-time); {used}"
        )
        readings += found
    return readings


def _of_ticks(rows: Rows, is_daily: NDArray[np.bool_]) -> list[PriceColumn]:
    rows.sheet.audit.decide("each hour takes the last price at or before it")
    return [
        PriceColumn(part, field, part.times, is_daily=daily)
        for daily in (False, True)
        if len(part := rows.where(is_daily == daily))
        for field in ("price", "index_price")
        if field in rows.sheet
    ]


def _of_bars(bars: Rows, starts: Times, step: np.timedelta64) -> list[PriceColumn]:
    sheet, is_daily = bars.sheet, bool(step == DAY)
    closes = ("close", "price") if "open" in sheet else ("close", "price", "index_price")
    close = next((field for field in closes if field in sheet), None)
    readings = []
    if "open" in sheet and not (is_daily and close):
        readings.append(PriceColumn(bars, "open", starts, is_daily=is_daily))
    if close and (not readings or step < HOUR):
        readings.append(PriceColumn(bars, close, starts + step, is_close=True, is_daily=is_daily))
    return readings
