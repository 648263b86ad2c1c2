"""How a strategy's books trade: what and when, hedge, size and costs."""

from datetime import date
from itertools import pairwise
from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from jumppremia.engine.settings import Section

__all__ = ["Costs", "Fees", "Hedge", "Leg", "Rules", "Sizing", "Structure"]

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)
MAX_LEGS = 8


class Leg(Section):
    """`ratio` options for each contract, negative if sold, at the strike nearest one target.

    `delta` is Black's, without its sign; `moneyness` is strike over forward; `strike` is USD.
    `tolerance`, in the target's unit, is how far from it the nearest strike may lie.
    """

    option: Literal["call", "put"]
    ratio: float = Field(-1, ge=-1000, le=1000)
    delta: float | None = Field(None, gt=0, lt=1)
    moneyness: float | None = Field(None, gt=0)
    strike: float | None = Field(None, gt=0)
    tolerance: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.delta, self.moneyness, self.strike].count(None) != 2:
            raise ValueError("a leg takes exactly one of delta, moneyness and strike")
        if not self.ratio:
            raise ValueError("a leg's ratio cannot be zero")
        return self


class Structure(Section):
    legs: tuple[Leg, ...] = Field((), max_length=MAX_LEGS)
    entry_day: Weekday = "friday"
    tenor_days: int = Field(7, ge=1, le=366)
    tenor_tolerance_days: int | None = Field(None, ge=0, le=366)


class Hedge(Section):
    delta: Literal["net", "black", "hawkes", "none"] = "net"
    interval_hours: int = Field(1, ge=1, le=24 * 366)
    band: float = Field(0, ge=0)
    lot_usd: float | None = Field(None, ge=0)


class Sizing(Section):
    contracts_per_coin: float = Field(1, gt=0, le=1000)
    contracts: float | None = Field(None, gt=0, le=1e9)
    lot: float | None = Field(None, ge=0)


class Fees(Section):
    """Taker fees from a date on: coin for each option, and a fraction of the perpetual traded."""

    since: date
    option: float = Field(ge=0, lt=1)
    delivery: float = Field(ge=0, lt=1)
    perpetual: float = Field(gt=-1, lt=1)


# The rates are Deribit's. It publishes no history of them, so the dates are estimates.
DERIBIT_FEES = (
    Fees(since=date(2016, 1, 1), option=0.0004, delivery=0.0002, perpetual=0.00075),
    Fees(since=date(2021, 1, 1), option=0.0003, delivery=0.00015, perpetual=0.0005),
    Fees(since=date(2026, 10, 1), option=0.0003, delivery=0.00015, perpetual=0.00035),
)


class Costs(Section):
    fills: Literal["quotes", "mid"] = "quotes"
    mid_cost: float = Field(0.005, ge=0, lt=1)
    hedge_slippage: float = Field(0, ge=0, lt=0.1)
    fee_scale: float = Field(1, ge=0, le=100)
    fees: tuple[Fees, ...] = Field(DERIBIT_FEES, min_length=1)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if any(a.since >= b.since for a, b in pairwise(self.fees)):
            raise ValueError("fees must be listed by rising `since` date")
        return self


class Rules(Section):
    unit: Literal["coin", "usd"] = "coin"
    initial_nav: float | None = Field(None, gt=0, le=1e15)
    structure: Structure = Structure()
    hedge: Hedge = Hedge()
    sizing: Sizing = Sizing()
    costs: Costs = Costs()

    @property
    def opening_nav(self) -> float:
        """In `unit`. The defaults are large enough for lot sizes not to matter."""
        return self.initial_nav or (100.0 if self.unit == "coin" else 10_000_000.0)
