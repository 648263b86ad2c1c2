"""From timed quotes to snapshots: cutting tick streams, and grouping everything else."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import chain

import numpy as np
import pandas as pd

from jumppremia.ingest.files.columns import has_column
from jumppremia.ingest.files.sheet import Rows, Sheet, now
from jumppremia.ingest.files.times import DAY, EPOCH, HOUR, MINUTE, Times, time_until

LONGEST_PAUSE = 5 * MINUTE
LONGEST_SNAPSHOT = HOUR
OLDEST_TICK = timedelta(hours=1)

Convert = Callable[[Rows], pd.DataFrame]


def read_quotes(sheet: Sheet, convert: Convert) -> Iterator[pd.DataFrame]:
    """The converted rows: all of them, or of a tick stream those current at each day's slot."""
    sheet.require_time_of_day()
    ticks = sheet.options.ticks
    if ticks is None and is_tardis(sheet):
        ticks = True
    blocks = map(_past, sheet.blocks(skim=bool(ticks)))
    if (first := next(blocks, None)) is None:
        return
    if ticks or (ticks is None and _is_tick_stream(first)):
        yield from _cut_stream(sheet, chain([first], blocks), convert)
    else:
        yield from map(convert, chain([first], blocks))


def _past(rows: Rows) -> Rows:
    rows.refuse_after(now() + LONGEST_SNAPSHOT)
    return rows


def is_tardis(sheet: Sheet) -> bool:
    return has_column(sheet.table, "exchange") and has_column(sheet.table, "local timestamp")


def snapshot_times(times: Times, instruments: "pd.Series[str]") -> Times:
    """For rows in order of time, the time of the last row of their snapshot.

    A snapshot ends at a long pause, or when one of its instruments is quoted again.
    """
    moments, starts, moment_of = np.unique(times, return_index=True, return_inverse=True)
    previous = pd.Series(moment_of).groupby(pd.factorize(instruments)[0]).shift(fill_value=-1)
    repeats = np.maximum.reduceat(np.where(previous < moment_of, previous, -1), starts)
    ends = np.full(len(moments), moments[-1])
    first = 0
    for this in range(1, len(moments)):
        pause, length = moments[this] - moments[this - 1], moments[this] - moments[first]
        if pause > LONGEST_PAUSE or length > LONGEST_SNAPSHOT:
            cut = this
        elif repeats[this] >= first:
            # The new round may have opened with a few instruments that the last one lacked.
            since = moments[repeats[this] : this + 1]
            cut = repeats[this] + 1 + int(np.argmax(np.diff(since) > 10 * (since[-1] - since[1:])))
        else:
            continue
        ends[first:cut] = moments[cut - 1]
        first = cut
    return ends[moment_of]


def _is_tick_stream(rows: Rows) -> bool:
    """Ticks come often and out of step; a collector goes through its instruments in rounds."""
    quotes = pd.DataFrame(
        {"time": rows.times, "instrument": rows.text("venue") + rows.text("instrument")}
    )
    if quotes["instrument"].is_unique or "instrument" not in rows.sheet:
        return False
    quotes = quotes.drop_duplicates().sort_values("time")
    wait = quotes.groupby("instrument")["time"].diff().median()
    if not wait < pd.Timedelta(LONGEST_PAUSE):
        return False
    rounds = len(np.unique(snapshot_times(quotes["time"].to_numpy(), quotes["instrument"])))
    is_out_of_step = len(quotes) / rounds < quotes["instrument"].nunique() / 2
    return is_out_of_step or wait < pd.Timedelta(seconds=5)


def _cut_stream(sheet: Sheet, blocks: Iterator[Rows], convert: Convert) -> Iterator[pd.DataFrame]:
    options = sheet.options
    slot = EPOCH + options.snapshot_hour * HOUR
    quotes, end = _last_before(blocks, slot, convert)
    when = f"{options.snapshot_hour:02}:00 UTC"
    if quotes.empty:
        when = f"the stream's end (it misses {when})"
        quotes, _ = _last_before(sheet.blocks(skim=True), end, convert)
    minutes = (options.max_age or OLDEST_TICK).total_seconds() / 60
    sheet.audit.decide(
        f"a tick stream: each instrument's last quote at {when}, "
        f"if at most {minutes:g} minutes old (--snapshots, --max-age)"
    )
    if len(quotes):
        yield quotes.assign(time=np.minimum(quotes.pop("slot"), end))


def _last_before(
    blocks: Iterator[Rows], slot: np.datetime64, convert: Convert
) -> tuple[pd.DataFrame, np.datetime64]:
    """Each instrument's last fresh row before `slot`'s time on any day, and the stream's end."""
    kept: list[pd.DataFrame] = []
    end = EPOCH
    for rows in blocks:
        end = max(end, rows.times.max())
        oldest = np.timedelta64(rows.sheet.options.max_age or OLDEST_TICK)
        fresh = time_until(slot, DAY, rows.times) <= oldest
        if fresh.any() and len(quotes := convert(rows.where(fresh))):
            times = quotes["time"].to_numpy()
            kept.append(_latest(quotes.assign(slot=times + time_until(slot, DAY, times))))
        if len(kept) > 20:
            kept = [_latest(pd.concat(kept))]
    return _latest(pd.concat(kept)) if kept else pd.DataFrame(), end


def _latest(quotes: pd.DataFrame) -> pd.DataFrame:
    ordered = quotes.sort_values("time", kind="stable")
    return ordered.drop_duplicates(["slot", "venue", "instrument"], keep="last")
