"""How prices from a file compare with those in the store: another source, zone or coin?"""

from datetime import timedelta

import numpy as np
import pandas as pd

from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.screening.values import PRICE_KINDS
from jumppremia.engine.times import DAY, HOUR
from jumppremia.store.connection import Store
from jumppremia.store.reference_prices import reference_prices

# No coin's price is half or twice the median of the days around it, day after day.
_OTHER_COIN_RATIO = 2.0
_SAME_COIN_GAP = 0.01
_LARGEST_SHIFT = 14
# How many times better a shift must fit, by the prices that show it.
_PROOF_OF_SHIFT = {48: 2.0, 24: 2.5, 8: 3.0, 4: 10.0}


class PriceComparison:
    """One market's new prices, with a `kind`, beside the stored ones around them."""

    def __init__(self, store: Store, prices: pd.DataFrame) -> None:
        self._currency = prices["currency"].iloc[0]
        self._new = prices[["time", "kind", "price"]].astype({"time": "datetime64[us, UTC]"})
        stored = reference_prices(store, prices["time"].min() - DAY, prices["time"].max() + DAY)
        stored = stored.astype({"time": "datetime64[us, UTC]"})
        is_own = stored["coin"] == MarketName(self._currency).coin
        self._stored, self._others = stored[is_own], stored[~is_own]

    def other_coin(self) -> str | None:
        """Why these cannot be this coin's prices, if that is plain."""
        # The median of the days around, so that a price may correct a wrong one.
        levels = self._stored.rolling("49h", on="time", center=True)["price"].median()
        pairs = self._beside(self._stored.assign(price=levels.to_numpy()), DAY)
        ratio = (pairs["price_x"] / pairs["price_y"]).median()
        if pairs.empty or 1 / _OTHER_COIN_RATIO < ratio < _OTHER_COIN_RATIO:
            return None
        return (
            f"these prices are {ratio:.3g} times the stored {self._currency} prices of the same "
            "days, so one of the two is of another coin"
        )

    def twin(self) -> str | None:
        """The other stored coin whose prices these are, if any."""
        for coin, stored in self._others.groupby("coin"):
            pairs = self._beside(stored, HOUR)
            if (
                len(pairs)
                and (pairs["price_x"] / pairs["price_y"] - 1).abs().median() < _SAME_COIN_GAP
            ):
                return str(coin)
        return None

    def overlaps(self) -> list[str]:
        """A line for each other kind of price that is stored for the same hours."""
        own = self._stored[self._stored["currency"] == self._currency]
        pairs = self._new.merge(own[own["kind"].isin(PRICE_KINDS)], on="time")
        pairs = pairs[(pairs["kind_x"] != pairs["kind_y"]) & pairs["kind_x"].isin(PRICE_KINDS)]
        lines = []
        for (new, stored), hours in pairs.groupby(["kind_x", "kind_y"]):
            gap = 1e4 * (hours["price_x"] / hours["price_y"] - 1)
            stays = PRICE_KINDS.index(str(stored)) < PRICE_KINDS.index(str(new))
            used = (
                "the stored ones stay in use (--replace overrides)" if stays else "these are used"
            )
            lines.append(
                f"{self._currency} {new} prices differ from the stored {stored} ones by a median "
                f"{gap.median():+.1f} bp, at most {gap.abs().max():.1f} bp, over {len(hours):,} h "
                f"in common; {used}"
            )
        return lines

    def shift(self) -> str | None:
        """A warning if hourly prices, new or stored, fit the other side far better hours away."""
        is_hourly = self._stored["kind"].isin(PRICE_KINDS)
        if self._new["kind"].isin(PRICE_KINDS).all():
            sides = {"chains' index and deliveries": ~is_hourly, "ones": is_hourly}
            for name, side in sides.items():
                if hours := _hours_late(self._new, self._stored[side]):
                    return (
                        f"these {self._currency} prices match the stored {name} of {_when(hours)}; "
                        f"if their zone is wrong, {self._remedy}"
                    )
        elif hours := _hours_late(self._stored[is_hourly], self._new):
            return (
                f"the stored {self._currency} prices match these files' of {_when(hours)}, so one "
                f"of the two has the wrong zone; if it is the stored prices, {self._remedy}"
            )
        return None

    @property
    def _remedy(self) -> str:
        return (
            f"`jumppremia remove prices --currency {self._currency}` with their dates, and import "
            "them again with --timezone or --bar-time"
        )

    def _beside(self, stored: pd.DataFrame, tolerance: timedelta) -> pd.DataFrame:
        pairs = pd.merge_asof(
            self._new, stored, on="time", direction="nearest", tolerance=tolerance
        )
        return pairs.dropna(subset="price_y")


def _when(hours: int) -> str:
    return f"{abs(hours)} h {'earlier' if hours > 0 else 'later'}"


def _hours_late(hourly: pd.DataFrame, others: pd.DataFrame) -> int:
    """By how much the hourly prices' stamps run ahead of the others'; 0 unless that is plain."""
    hourly = hourly.drop_duplicates("time")
    if len(hourly) < 2 or others.empty:
        return 0
    stamps, moments = (
        frame["time"].astype("int64").to_numpy() / 3.6e9 for frame in (hourly, others)
    )
    logs = pd.Series(np.log(hourly["price"].to_numpy()), np.round(stamps).astype(int))
    every_hour = logs.reindex(range(logs.index[0], logs.index[-1] + 1))
    shifts = np.arange(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1)
    shifted = np.interp(moments + shifts[:, None], every_hour.index, every_hour, np.nan, np.nan)
    gaps = pd.DataFrame((shifted - np.log(others["price"].to_numpy())).T, columns=shifts)
    # Many pairs can show a steady gap between two sources for what it is.
    misses = (gaps - gaps.median() if gaps[0].count() >= 48 else gaps).abs().median()
    misses = misses[gaps.count() >= max(gaps[0].count() / 2, 1)]
    proof = next((times for n, times in _PROOF_OF_SHIFT.items() if gaps[0].count() >= n), None)
    if proof is None or not misses[0] > max(proof * misses.min(), 2e-4):
        return 0
    return int(misses.index[int(misses.argmin())])
