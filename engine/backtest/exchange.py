"""Deribit's rules for inverse contracts: lots, payoffs, fees and standard margin."""

import math
from datetime import date

from jumppremia.engine.backtest.settings import Costs, Fees
from jumppremia.engine.jit import kernel

FRIDAY = 4
PERPETUAL_INITIAL_MARGIN = 0.02
PERPETUAL_MAINTENANCE_MARGIN = 0.01

_FEE_CAP = 0.125


def option_lot(currency: str) -> float:
    """The least number of contracts that can be traded."""
    return 1.0 if currency == "ETH" else 0.1


def perpetual_lot(currency: str) -> float:
    """The perpetual's contract, in USD."""
    return 10.0 if currency == "BTC" else 1.0


def whole_lots(quantity: float, lot: float) -> float:
    """Rounded towards zero. A lot of zero leaves it as it is."""
    if not lot:
        return quantity
    # Without the rounding, 0.3 would hold only two lots of 0.1.
    return round(math.trunc(round(quantity / lot, 6)) * lot, 12)


def payoff(strike: float, is_call: bool, delivery: float) -> float:
    """Coin that one contract pays at expiry."""
    return max(delivery - strike if is_call else strike - delivery, 0.0) / delivery


def fill_price(costs: Costs, bid: float, ask: float, quantity: float) -> float:
    if costs.fills == "mid":
        return (bid + ask) / 2 * (1 + math.copysign(costs.mid_cost, quantity))
    return ask if quantity > 0 else bid


def option_fee(costs: Costs, day: date, premium: float) -> float:
    """Coin for trading one contract."""
    return costs.fee_scale * min(_fees_on(costs, day).option, _FEE_CAP * premium)


def delivery_fee(costs: Costs, day: date, paid: float) -> float:
    """Coin for settling one contract. Daily options are exempt."""
    if day.weekday() != FRIDAY:
        return 0.0
    return costs.fee_scale * min(_fees_on(costs, day).delivery, _FEE_CAP * paid)


def perpetual_fee(costs: Costs, day: date) -> float:
    """As a fraction of the amount traded."""
    return costs.fee_scale * _fees_on(costs, day).perpetual


@kernel
def short_margins(moneyness: float, mark: float, is_call: bool) -> tuple[float, float]:
    """Initial and maintenance margin of one short option, in coin."""
    out_of_the_money = max(moneyness - 1 if is_call else 1 - moneyness, 0.0)
    initial = max(0.15 - out_of_the_money, 0.1) + mark
    maintenance = (0.075 if is_call else max(0.075, 0.075 * mark)) + mark
    return max(initial, maintenance), maintenance


def _fees_on(costs: Costs, day: date) -> Fees:
    """The first entry also covers all earlier days."""
    return next((fees for fees in reversed(costs.fees) if fees.since <= day), costs.fees[0])
