"""Whether a chain can be its day's snapshot: it is whole, and it can be calibrated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jumppremia.engine.errors import ModelError
from jumppremia.engine.events import Chain
from jumppremia.engine.pricing.settings import CalibrationSettings
from jumppremia.engine.pricing.slices import select_slice

# From one real snapshot to the next, the listed options fell by 7% at most, over expiries too.
_LEAST_LISTED = 0.8
_LEAST_TWO_SIDED = 0.5


@dataclass(frozen=True, slots=True)
class ChainSize:
    listed: int
    two_sided: int

    @classmethod
    def of(cls, chain: Chain) -> Self:
        return cls(len(chain.strike), int(np.isfinite(chain.bid + chain.ask).sum()))

    def is_well_short_of(self, usual: "ChainSize") -> bool:
        return (
            self.listed < _LEAST_LISTED * usual.listed
            or self.two_sided < _LEAST_TWO_SIDED * usual.two_sided
        )


def shortfall(
    chain: Chain, calibration: CalibrationSettings, usual: ChainSize | None
) -> str | None:
    """Why another snapshot would be better than this one; None if it is good."""
    size = ChainSize.of(chain)
    if usual and size.is_well_short_of(usual):
        return (
            f"it has {size.listed:,} options, {size.two_sided:,} with a bid and an ask, where "
            f"{usual.listed:,} and {usual.two_sided:,} are usual"
        )
    try:
        select_slice(chain, calibration)
    except ModelError as error:
        return f"it cannot be calibrated: {error}"
    return None
