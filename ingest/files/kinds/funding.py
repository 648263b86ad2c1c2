"""Funding of the perpetual, as the rate paid over each period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.contracts import with_coins
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each, next_full_hour, usual_step
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.snapshots import is_tardis
from jumppremia.ingest.files.times import HOUR, MINUTE

# As fractions over 8 hours, rates are typically 0.0001 and capped near 0.01.
PERCENT_FROM = 0.003
LARGEST_RATE = 0.1
# Paid every hour, this would be 44% a year.
DOUBTFUL_HOURLY_RATE = 5e-5

_LATE = MINUTE
_RATES = ("rate_1h", "rate", "rate_8h")


@dataclass(frozen=True)
class _Plan:
    field: str
    scale: float
    quoted_hours: int
    """The time over which a rate is quoted."""
    row_hours: int
    """The time that a row covers; 0 for ticks."""


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    plan, minutes = None, []
    for block in sheet.blocks():
        if not len(rows := with_coins(block)):
            continue
        plan = plan or _plan(rows)
        rates = rows.number(plan.field) * plan.scale
        rows.refuse(abs(rates) > LARGEST_RATE, plan.field, "is too large for a funding rate")
        rows, rates = rows.without(np.isnan(rates), "rows without a rate"), rates[~np.isnan(rates)]
        frame = rows.frame(currency=rows.text("currency"), rate=rates)
        if plan.row_hours:
            yield _periods(frame, rows, plan)
        else:
            frame["time"] = frame["time"].dt.ceil("min")
            minutes.append(frame.drop_duplicates(["currency", "time"], keep="last"))
    if plan and minutes:
        ticks = pd.concat(minutes).assign(time=lambda frame: frame["time"].dt.ceil("h"))
        hourly = ticks.groupby(["time", "source", "currency"], as_index=False)[["rate"]].mean()
        yield hourly.assign(rate=hourly["rate"] / plan.quoted_hours, hours=1)


def _periods(frame: pd.DataFrame, rows: Rows, plan: _Plan) -> pd.DataFrame:
    hours = rows.number("hours")
    is_stated = ~np.isnan(hours)
    rows.refuse(is_stated & ~np.isin(hours, range(1, 25)), "hours", "is not 1 to 24 whole hours")
    share = plan.row_hours / plan.quoted_hours
    return frame.assign(
        time=next_full_hour(rows.times - _LATE),
        rate=frame["rate"] * np.where(is_stated & (plan.field == "rate"), 1, share),
        hours=np.where(is_stated, hours, plan.row_hours).astype(int),
    )


def _plan(rows: Rows) -> _Plan:
    sheet = rows.sheet
    sheet.require_time_of_day()
    field = max((field for field in _RATES if field in sheet), key=lambda f: bool(sheet.sample(f)))
    sizes = abs(rows.number(field))
    typical = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
    has_signs = any(cell.endswith("%") for cell in sheet.sample(field))
    is_named = {"pct", "percent"} & set(sheet.words(field))
    scale = 0.01 if not has_signs and (is_named or typical > PERCENT_FROM) else 1.0

    step = usual_step(rows)
    stated = sheet.options.rate_hours or {"rate_1h": 1, "rate_8h": 8}.get(field)
    spacing = 0 if is_tardis(sheet) else (stated or 8) if step is None else int(step // HOUR)
    quoted = stated or _quoted_hours(rows, spacing, typical * scale)
    # Rows further apart than their rate's period have holes between them.
    plan = _Plan(field, scale, quoted, min(spacing, quoted))
    covers = f"each row covers the {plan.row_hours} h up to its time"
    sheet.account.decide(
        f"{sheet.column(field)} is a {'percentage' if scale < 1 else 'fraction'} per {quoted} h "
        f"(--rate-hours); {covers if spacing else 'ticks are averaged over each hour'}"
    )
    return plan


def _quoted_hours(rows: Rows, spacing: int, typical: float) -> int:
    # ccxt reports Deribit's 8-hour rate on hourly rows.
    if not spacing or rows.text("instrument").str.contains("/USD:").any():
        return 8
    if "hours" in rows.sheet:
        return min(spacing, 8)
    if spacing > 8:
        raise rows.sheet.error(
            f"the rows are {spacing} hours apart; say over how many a rate runs with --rate-hours"
        )
    if spacing == 1 and typical > DOUBTFUL_HOURLY_RATE:
        raise rows.sheet.error(
            f"the rows are hourly, but rates near {typical:.2g} look like 8-hour ones; "
            "give --rate-hours 8 or --rate-hours 1"
        )
    return spacing


FUNDING = Kind(
    Layout(vocabulary.FUNDING, (("time",), ("rate", "rate_1h", "rate_8h"))),
    _read,
    lambda frame, account: first_of_each(frame, ["hours"], account),
)
