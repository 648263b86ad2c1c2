"""Settings for rebuilding past smiles from trades."""

from pydantic import Field

from jumppremia.engine.settings import Section


class TradeSettings(Section):
    window_hours: float = Field(4, gt=0, le=24)
    half_life_hours: float = Field(1, gt=0)
    iv_spread: float = Field(0.02, ge=0, lt=1)
    min_spread: float = Field(0.0005, ge=0, lt=1)
