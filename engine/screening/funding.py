"""Judges funding rates against their neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jumppremia.engine.screening.flags import Verdict
from jumppremia.engine.screening.track import Floats

# For eight hours. Exchanges cap bitcoin's rate at 0.75% or less, and small coins' at 5%.
_HIGH, _IMPOSSIBLE = 0.008, 0.1
_TIMES_NEIGHBOURS = 15
_NEIGHBOURS = 5


def judge_funding(rates: Floats, hours: Floats) -> dict[int, Verdict]:
    """A squeeze builds or fades over several periods; a wrong rate stands alone."""
    sizes = np.abs(8 * rates / hours)
    windows = sliding_window_view(np.pad(sizes, _NEIGHBOURS), _NEIGHBOURS)
    verdicts = {}
    for row in np.flatnonzero(sizes >= _HIGH).tolist():
        usual = max(np.median(windows[row]), np.median(windows[row + _NEIGHBOURS + 1]))
        reason = f"it is {8 * rates[row] / hours[row]:.2%} for eight hours"
        if sizes[row] > _IMPOSSIBLE:
            verdicts[row] = Verdict(f"{reason}, beyond any exchange's cap")
        elif sizes[row] > _TIMES_NEIGHBOURS * usual and len(sizes) > _NEIGHBOURS:
            verdicts[row] = Verdict(f"{reason}, among rates of {usual:.3%}")
    return verdicts
