"""Whether a chain can be its day's snapshot: it is whole, and it can be calibrated."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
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


def handicaps(chains: Iterable[Chain], calibration: CalibrationSettings) -> dict[datetime, int]:
    """Of one day's chains: 0 if usable, 1 more if not whole, 2 more if it cannot be calibrated.

    A chain rebuilt from trades is small by nature, and is not measured against the others.
    """
    ranks, sizes = {}, {}
    for chain in chains:
        ranks[chain.time] = 2 * bool(shortfall(chain, calibration, None))
        if chain.source != "trades":
            sizes[chain.time] = ChainSize.of(chain)
    for time, size in sizes.items():
        ranks[time] += size.is_well_short_of(max(sizes.values(), key=lambda own: own.two_sided))
    return ranks if len(ranks) > 1 else dict.fromkeys(ranks, 0)
