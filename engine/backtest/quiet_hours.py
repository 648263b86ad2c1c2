"""The kernel that runs the hours in which there is only a price, and perhaps a funding rate."""

from jumppremia.engine.backtest.funding import pay_funding
from jumppremia.engine.backtest.hedging import rehedge
from jumppremia.engine.backtest.marking import mark_positions
from jumppremia.engine.backtest.records import (
    AccountRow,
    FillRow,
    HedgeRow,
    HourRow,
    LegRow,
    PositionRow,
    RowNumbers,
    Rows,
    ValuationRow,
)
from jumppremia.engine.backtest.valuation import count_alarms, value_accounts
from jumppremia.engine.jit import in_place_kernel


@in_place_kernel
def pass_hours(
    accounts: Rows[AccountRow],
    positions: Rows[PositionRow],
    legs: Rows[Rows[LegRow]],
    hedges: Rows[Rows[HedgeRow]],
    rows: RowNumbers,
    hours: Rows[HourRow],
    valuations: Rows[ValuationRow],
    valued: Rows[ValuationRow],
    fills: Rows[FillRow],
) -> tuple[int, int]:
    """Fund, mark, hedge and value each hour. One with an alarm is left marked, and ends it.

    Returns the number of hours finished and of fills. `valued` takes each hour's valuations.
    """
    filled = 0
    for done in range(len(hours)):
        hour = hours[done]
        now, price = hour["time"], hour["price"]
        since, until = hour["funded_from"], hour["funded_to"]
        if since < until:
            pay_funding(accounts, positions, hedges, rows, since, until, hour["hourly_rate"])
        mark_positions(accounts, positions, legs, hedges, rows, now, price, True)
        if count_alarms(accounts, positions, rows, price):
            return done, filled
        filled += rehedge(accounts, positions, legs, hedges, rows, now, True, fills[filled:])
        value_accounts(accounts, positions, hedges, rows, now, price, valuations)
        for book in range(len(accounts)):
            valued[done * len(accounts) + book] = valuations[book]
    return len(hours), filled
