"""Settings of the daily calibration."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from jumppremia.engine.pricing.thin_markets import MarketSection


class CalibrationSettings(MarketSection):
    max_days: float = Field(30, gt=0)
    min_days: float = Field(7, ge=0)
    min_moneyness: float = Field(0.8, gt=0)
    max_moneyness: float = Field(1.2, gt=0)
    max_iv_spread: float = Field(0.2, gt=0)
    min_quotes: int = Field(4, ge=3)
    sigma_floor: float = Field(0.12, gt=0, lt=2)

    # These coins are about half as volatile again, and a tick is several vol points.
    thin_defaults: ClassVar = {"min_moneyness": 0.7, "max_moneyness": 1.35, "max_iv_spread": 0.5}

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_days >= self.max_days:
            raise ValueError("min_days must be less than max_days")
        if self.min_moneyness >= self.max_moneyness:
            raise ValueError("min_moneyness must be less than max_moneyness")
        return self
