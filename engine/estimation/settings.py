"""Settings of the fit under P."""

from datetime import date
from typing import Literal

from pydantic import Field

from jumppremia.engine.settings import Section

ModelName = Literal["frozen", "published", "rolling", "adaptive"]


class ModelSettings(Section):
    name: ModelName = "frozen"
    fit_start: date | None = None
    fit_end: date | None = None
    refit_days: int = Field(30, ge=1)
    window: Literal["trailing", "growing"] = "trailing"
    window_days: int = Field(1246, ge=1)
    max_price_age_days: int = Field(7, ge=1)
    return_hour: int | None = Field(None, ge=0, le=23)

    @property
    def refits(self) -> bool:
        return self.name in ("rolling", "adaptive")

    def wanted_return_hour(self, snapshot_hour: int) -> int:
        """The published parameters were estimated on returns from midnight to midnight."""
        if self.return_hour is not None:
            return self.return_hour
        return 0 if self.name == "published" else snapshot_hour
