"""Funding of the perpetual, as the rate paid over each period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jumppremia.ingest.files import vocabulary
from jumppremia.ingest.files.columns import Layout
from jumppremia.ingest.files.kinds.kind import Kind, first_of_each, next_full_hour
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.series import labels_of, one_series, with_coins
from jumppremia.ingest.files.sheet import Rows, Sheet, now
from jumppremia.ingest.files.snapshots import is_tardis
from jumppremia.ingest.files.steps import row_steps, usual_step
from jumppremia.ingest.files.times import HOUR, MINUTE
from jumppremia.ingest.files.venues import DERIBIT

# As fractions over 8 hours, rates are typically 0.0001 and capped near 0.01.
PERCENT_FROM = 0.003
LARGEST_RATE = 0.1
# Paid every hour, this would be 44% a year.
DOUBTFUL_HOURLY_RATE = 5e-5

_LATE = MINUTE
_RATES = ("rate_1h", "rate", "rate_8h")
_SERIES = ["source", "venue", "currency", "symbol"]
_ROWS_OF_A_UNIT = 3


@dataclass(frozen=True)
class _Plan:
    field: str
    scale: float
    quoted_hours: int | None
    """The time over which every rate is quoted; None if it is each row's own."""
    spacing: int
    """The usual hours between rows; 0 for ticks."""


def _read(sheet: Sheet) -> Iterator[pd.DataFrame]:
    sheet.require_time_of_day()
    field = max((field for field in _RATES if field in sheet), key=lambda f: bool(sheet.sample(f)))
    plan, frames = None, []
    for rows in map(with_coins, sheet.blocks()):
        if not len(rows := rows.without(np.isnan(rows.number(field)), "rows without a rate")):
            continue
        plan = plan or _plan(rows, field)
        rates = rows.number(field) * plan.scale
        rows.refuse(abs(rates) > LARGEST_RATE, field, "is too large for a funding rate")
        frame = rows.frame(rate=rates, **labels_of(rows))
        if plan.spacing:
            _refuse_change_of_unit(rows, field)
            frames.append(_periods(frame, rows, plan))
        else:
            frame["time"] = frame["time"].dt.ceil("min")
            frames.append(frame.drop_duplicates([*_SERIES, "time"], keep="last"))
    if not plan:
        return
    funding = pd.concat(frames)
    if not plan.spacing:
        ticks = funding.assign(time=funding["time"].dt.ceil("h"))
        hourly = ticks.groupby(["time", *_SERIES], as_index=False, dropna=False)[["rate"]].mean()
        funding = hourly.assign(rate=hourly["rate"] / (plan.quoted_hours or 8), hours=1)
    is_future = (funding["time"] > now()) & (funding["source"] != "simulated")
    sheet.audit.leave_out("rates of periods that have not ended", is_future.sum())
    yield one_series(funding[~is_future], ["currency"], sheet)


def _periods(frame: pd.DataFrame, rows: Rows, plan: _Plan) -> pd.DataFrame:
    stated = _stated_hours(rows)
    is_stated = ~np.isnan(stated)
    spacing = np.maximum(row_steps(rows, plan.spacing * HOUR, "end", run=2) // HOUR, 1)
    # Rows further apart than their rate's period have holes between them.
    covered = np.minimum(spacing, plan.quoted_hours or 8)
    if not plan.quoted_hours:
        _refuse_doubtful_hourly(rows.sheet, frame["rate"].to_numpy()[(covered == 1) & ~is_stated])
    hours = np.where(is_stated, stated, covered).astype(int)
    share = covered / (plan.quoted_hours or covered)
    lengths = " or ".join(map(str, np.unique(hours)))
    rows.sheet.audit.decide(f"each row covers the {lengths} h up to its time")
    return frame.assign(
        time=next_full_hour(rows.times - _LATE),
        rate=frame["rate"] * np.where(is_stated & (plan.field == "rate"), 1, share),
        hours=hours,
    )


def _stated_hours(rows: Rows) -> Floats:
    """From cells such as 8, 8h, or 480 for minutes."""
    if "hours" in rows.sheet:
        rows = rows.with_text("hours", rows.text("hours").str.replace(r"(?i) ?h$", "", regex=True))
    hours = rows.number("hours")
    hours = np.where(hours >= 60, hours / 60, hours)
    is_odd = ~np.isnan(hours) & ~np.isin(hours, range(1, 25))
    rows.refuse(is_odd, "hours", "is not 1 to 24 whole hours; --map hours= passes it over")
    return hours


def _plan(rows: Rows, field: str) -> _Plan:
    sheet = rows.sheet
    has_signs = any(cell.endswith("%") for cell in sheet.sample(field))
    is_named = {"pct", "percent"} & set(sheet.words(field))
    is_evident = is_named or _typical(rows.number(field)) > PERCENT_FROM
    unit = sheet.options.rate_unit or ("percent" if is_evident else "fraction")
    scale = 0.01 if unit == "percent" and not has_signs else 1.0

    step = usual_step(rows)
    quoted = sheet.options.rate_hours or {"rate_1h": 1, "rate_8h": 8}.get(field)
    spacing = 0 if is_tardis(sheet) else (quoted or 8) if step is None else int(step // HOUR)
    # ccxt reports Deribit's 8-hour rate on hourly rows.
    is_ccxt = rows.text("instrument").str.contains("/USD:") | (rows.text("venue") == DERIBIT) & (
        rows.text("instrument").str.contains("/USDC:")
    )
    if not quoted and (not spacing or is_ccxt.any()):
        quoted = 8
    if not quoted and spacing > 8 and "hours" not in sheet:
        raise sheet.error(
            f"the rows are {spacing} hours apart; say over how many a rate runs with --rate-hours"
        )
    read_as = "percentage" if scale < 1 or has_signs else "fraction"
    sheet.audit.decide(
        f"{sheet.column(field)} is a {read_as} (--rate-unit) "
        f"per {f'{quoted} h' if quoted else 'row'} (--rate-hours)"
        f"{'' if spacing else '; ticks are averaged over each hour'}"
    )
    return _Plan(field, scale, quoted, spacing)


def _typical(rates: Floats) -> float:
    sizes = abs(rates[rates != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _refuse_doubtful_hourly(sheet: Sheet, rates: Floats) -> None:
    if (typical := _typical(rates)) > DOUBTFUL_HOURLY_RATE:
        raise sheet.error(
            f"the rows are hourly, but rates near {typical:.2g} look like 8-hour ones; "
            "give --rate-hours 8 or --rate-hours 1"
        )


def _refuse_change_of_unit(rows: Rows, field: str) -> None:
    """Percentages on one side of a date and fractions on the other."""
    if rows.sheet.options.rate_unit or len(rows) < 2 * _ROWS_OF_A_UNIT:
        return
    order = np.argsort(rows.times, kind="stable")
    rates = rows.number(field)[order]
    # The cut that best parts large rates from small ones.
    votes = np.cumsum(np.where(abs(rates) > PERCENT_FROM / 3, 1, -1))
    cut = int(np.argmax(abs(2 * votes - votes[-1]))) + 1
    small, large = sorted(map(_typical, (rates[:cut], rates[cut:])))
    if min(cut, len(rates) - cut) >= _ROWS_OF_A_UNIT and large > max(PERCENT_FROM, 40 * small) > 0:
        cause = (
            "begins rates of a very different size, as if between percent and fractions; "
            "split the file here, or give --rate-unit if the unit is one"
        )
        rows.refuse((np.arange(len(rows)) == order[cut]) & (small > 0), field, cause)


FUNDING = Kind(
    Layout(vocabulary.FUNDING, (("time",), ("rate", "rate_1h", "rate_8h"))),
    _read,
    lambda frame, audit: first_of_each(frame, ["hours"], audit),
)
