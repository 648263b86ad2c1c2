"""How prices from a file compare with those in the store: another source, zone or coin?"""

import pandas as pd

from jumppremia.engine.times import DAY, HOUR
from jumppremia.store.connection import Store
from jumppremia.store.reference_prices import reference_prices

PRICE_KINDS = ("perpetual", "index", "spot", "daily")
"""From the most preferred, as in the view `hourly_prices`."""

# Neither BTC nor ETH has halved or doubled between two prices a day or so apart.
_OTHER_COIN_RATIO = 2.0
_HOURS_TO_FIND_A_SHIFT = 48


class PriceComparison:
    """New prices, with a `kind`, beside the stored ones around them."""

    def __init__(self, store: Store, prices: pd.DataFrame) -> None:
        self._currency = prices["currency"].iloc[0]
        self._new = prices
        first, last = prices["time"].min(), prices["time"].max()
        self._stored = reference_prices(store, self._currency, first - DAY, last + DAY)

    def other_coin(self) -> str | None:
        """Why these cannot be this coin's prices, if that is plain."""
        pairs = pd.merge_asof(
            self._new, self._stored, on="time", direction="nearest", tolerance=DAY
        ).dropna(subset="price_y")
        ratio = (pairs["price_x"] / pairs["price_y"]).median()
        if pairs.empty or 1 / _OTHER_COIN_RATIO < ratio < _OTHER_COIN_RATIO:
            return None
        return (
            f"these prices are {ratio:.3g} times the stored {self._currency} prices of the same "
            "days, so one of the two is of another coin"
        )

    def overlaps(self) -> list[str]:
        """A line for each other kind of price that is stored for the same hours."""
        pairs = self._new.merge(self._stored[self._stored["kind"].isin(PRICE_KINDS)], on="time")
        pairs = pairs[(pairs["kind_x"] != pairs["kind_y"]) & pairs["kind_x"].isin(PRICE_KINDS)]
        lines = []
        for (new, stored), hours in pairs.groupby(["kind_x", "kind_y"]):
            gap = 1e4 * (hours["price_x"] / hours["price_y"] - 1)
            used = min(str(new), str(stored), key=PRICE_KINDS.index)
            lines.append(
                f"{self._currency} {new} prices differ from the stored {stored} ones by a median "
                f"{gap.median():+.1f} bp, at most {gap.abs().max():.1f} bp, over {len(hours):,} h "
                f"in common; {used} ranks first"
            )
        return lines

    def shift(self) -> str | None:
        """A warning if the new prices match the stored ones far better some hours away."""
        new, stored = (
            prices.drop_duplicates("time").set_index("time")["price"]
            for prices in (self._new, self._stored)
        )
        spreads = {}
        for hours in range(-14, 15):
            gaps = (new / stored.shift(freq=hours * HOUR)).dropna()
            if len(gaps) >= _HOURS_TO_FIND_A_SHIFT:
                spreads[hours] = (gaps - gaps.median()).abs().median()
        best = min(spreads, key=spreads.__getitem__, default=0)
        if spreads.get(0, 0) <= 2 * spreads.get(best, 0):
            return None
        return (
            f"these {self._currency} prices match the stored ones of {abs(best)} h "
            f"{'earlier' if best > 0 else 'later'}; check --timezone and --bar-time"
        )
