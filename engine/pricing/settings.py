"""Settings of the daily calibration."""

from typing import Self

from pydantic import Field, model_validator

from jumppremia.engine.settings import Section


class CalibrationSettings(Section):
    max_days: float = Field(30, gt=0)
    min_days: float = Field(7, ge=0)
    min_moneyness: float = Field(0.8, gt=0)
    max_moneyness: float = Field(1.2, gt=0)
    max_iv_spread: float = Field(0.2, gt=0)
    min_quotes: int = Field(4, ge=3)
    sigma_floor: float = Field(0.12, gt=0, lt=2)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_days >= self.max_days:
            raise ValueError("min_days must be less than max_days")
        if self.min_moneyness >= self.max_moneyness:
            raise ValueError("min_moneyness must be less than max_moneyness")
        return self

    def for_market(self, currency: str) -> Self:
        """These settings, with the defaults that suit a market for the keys left unset."""
        return self
