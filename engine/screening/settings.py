"""Settings of the screening of market data."""

from pydantic import Field

from jumppremia.engine.settings import Section


class ScreeningSettings(Section):
    # The largest in years of real prices of seven coins is 0.20.
    max_reversal: float = Field(0.25, ge=0.05, le=0.9)
