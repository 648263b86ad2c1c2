"""The ledger's rows, as numpy records that Python and the kernels both read by field name.

Times are microseconds since the epoch. Amounts are coin unless a name says otherwise.
"""

from datetime import UTC, datetime, timedelta
from enum import IntEnum, IntFlag, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jumppremia.engine.times import HOUR, YEAR

Record = Any
Records = NDArray[Any]

_EPOCH = datetime.fromtimestamp(0, UTC)
HOUR_US = HOUR // timedelta.resolution
YEAR_US = YEAR // timedelta.resolution
EXPOSURE_HOURS = 25  # the longest funding period, and the hour under way


def to_micros(time: datetime) -> int:
    return (time - _EPOCH) // timedelta.resolution


def from_micros(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(micros))


class Fallback(IntFlag):
    """What stood in for absent data during a trade. docs/backtesting.md explains each."""

    NO_PREMIA = auto()
    NO_INDEX = auto()
    NO_MARK = auto()
    STALE_MARK = auto()
    MODELLED_QUOTES = auto()
    NO_MODEL_DELTA = auto()
    NO_DELIVERY = auto()
    NO_EXPIRY_PRICE = auto()


class FillKind(IntEnum):
    ENTRY = 0
    HEDGE = 1
    SETTLEMENT = 2
    LIQUIDATION = 3


def _record(*others: tuple[Any, ...], **names_by_type: str) -> np.dtype[np.void]:
    fields = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype([*fields, *others], align=True)


BOOK = _record(
    # Cash is in the book's unit.
    float64="cash hedge_band hedge_lot_usd hedge_slippage perpetual_fee",
    int64="hedge_interval stopped_at",
    bool="in_usd is_hedged hedges_black_delta hedges_model_delta",
)

# One week's position in one book, with a hedge of its own. A row is reused once it is closed.
TRADE = _record(
    ("exposure", "float64", EXPOSURE_HOURS),  # coins of perpetual held, by hour, in a ring
    float64="""
        contracts nav_start carry price hedge_usd
        value net_delta gamma vega theta vol initial_margin maintenance_margin
        option_pnl hedge_pnl funding fees spread_cost slippage pnl_usd
        theta_pnl gamma_pnl vega_pnl jump_pnl open_delta_pnl
    """,
    int64="""
        book n_legs entry_time expiry marked_at exposure_to next_hedge
        priced_hours funded_hours fallbacks
    """,
    bool="is_open signal_active",
)

LEG = _record(("instrument", "U48"), float64="quantity strike vol mark model_delta", bool="is_call")

VALUATION = _record(
    int64="time breach_hours",
    float64="""
        nav nav_coin nav_usd price cash option_value hedge_usd delta gamma vega theta
        initial_margin maintenance_margin margin_use peak_margin_use
    """,
    bool="margin_breach stopped",
)

FILL = _record(int64="book time entry_time kind", float64="quantity price fee coin_price")
