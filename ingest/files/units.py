"""Deciding the units of implied volatilities and premiums."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jumppremia.engine.black import black_price
from jumppremia.engine.markets.names import MarketName, listed_name
from jumppremia.engine.times import YEAR
from jumppremia.ingest.files.coins import KNOWN_COINS
from jumppremia.ingest.files.contracts import as_linear
from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.shares import leave_out_as_shares
from jumppremia.ingest.files.sheet import Rows, Sheet

Mask = NDArray[np.bool_]

# No coin's usual volatility is under 10% or over 1,000%.
PERCENT_FROM = 10.0
# A tick size or a stale quote puts a few coin prices over their bound; dollars put most.
_SHARE_OVER_BOUND = 0.25
_TYPICAL_VOL = 0.8


class Units:
    """The units of one market of one venue in a file, set by the first rows that show them.

    An hour or a day that is plainly in the other unit is read in that, with a warning.
    """

    def __init__(self, sheet: Sheet, market: str, rows_to_judge: int) -> None:
        self._sheet = sheet
        self._market = MarketName(market)
        self._rows_to_judge = rows_to_judge
        self._in_percent: dict[str, bool] = {}
        self._in_dollars: dict[str, bool] = {}

    def vols(self, rows: Rows, field: str) -> Floats:
        """The column as fractions."""
        vols = rows.number(field)
        quoted = vols > 0
        if not quoted.any():
            return vols
        if unit := self._sheet.options.iv_unit:
            usual = unit == "percent"
            in_percent = np.full(len(rows), usual)
        else:
            evident = bool(np.median(vols[quoted]) > PERCENT_FROM)
            usual = self._in_percent.setdefault(field, evident)
            shows_other = (vols > PERCENT_FROM) != usual
            if field == "bid_iv":  # a bid can be at next to no volatility
                shows_other &= vols > 0.1
            in_percent = self._changed(rows, field, quoted, shows_other, 0.9) != usual
        phrase = "in percent" if usual else "a fraction"
        self._sheet.audit.decide(f"{self._sheet.column(field)} is {phrase} (--iv-unit)")
        return np.where(in_percent, vols / 100, vols)

    def in_dollars(
        self, rows: Rows, field: str, terms: pd.DataFrame, forward: Floats, vols: Floats
    ) -> Mask:
        """Which of the column's prices are dollars, and not coin or fractions of the forward."""
        premiums = rows.number(field)
        quoted = (premiums > 0) & terms["strike"].notna().to_numpy()
        if not quoted.any():
            return quoted
        if unit := self._sheet.options.premium_unit:
            return np.full(len(rows), unit == "usd")
        # In coin, a call is worth under 1 and a put under its strike over the forward.
        moneyness = terms["strike"].to_numpy() / forward
        over = premiums > np.fmax(np.nan_to_num(moneyness, nan=2), 1)
        is_dear = not MarketName(listed_name(self._market.coin)).is_linear
        if field not in self._in_dollars:
            is_plain = "usd" in self._sheet.words(field) or over[quoted].mean() > _SHARE_OVER_BOUND
            # Dollar premiums of a cheap coin are under the bound too.
            presumed = self._market.is_linear or not (is_dear or "instrument" in self._sheet)
            self._in_dollars[field] = bool(is_plain) or (
                (presumed or not is_dear)
                and _are_dollars_by_black(rows, premiums, terms, forward, vols, presumed)
            )
        usual = self._in_dollars[field]
        if not is_dear:
            return np.full(len(rows), usual)
        shows_other, share = (premiums < 0.5, 0.99) if usual else (over, 0.6)
        return np.asarray(self._changed(rows, field, quoted, shows_other, share) != usual)

    def settled(self, rows: Rows, terms: pd.DataFrame, in_dollars: bool) -> pd.DataFrame:
        """Dollar premiums make a market linear, but BTC's and ETH's are often only restated.

        The result is empty for what seem to be options on shares.
        """
        if not in_dollars or self._market.is_linear or terms["stated"].any():
            return terms
        asked, coin = self._sheet.options.currency, self._market.coin
        if not (asked or coin in KNOWN_COINS or rows.text("venue").iloc[0]):
            sign = f"{coin} is not a known coin (if it is one, give --currency {coin})"
            leave_out_as_shares(self._sheet, len(rows), terms["instrument"].iloc[0], sign)
            return terms[:0]
        market = MarketName(listed_name(asked or coin))
        if not market.is_linear:
            self._sheet.audit.decide(
                f"the options are taken for inverse ones (--currency {coin}_USDC if linear)"
            )
        return as_linear(terms, market.settlement if market.is_linear else "")

    def _changed(self, rows: Rows, field: str, quoted: Mask, odd: Mask, share: float) -> Mask:
        changed = np.zeros(len(rows), bool)
        if (odd & quoted).sum() < self._rows_to_judge:
            return changed
        signs = pd.Series(odd, dtype=float).where(quoted)
        for period in ("datetime64[D]", "datetime64[h]"):
            together = signs.groupby(rows.times.astype(period))
            is_enough = together.transform("count") >= self._rows_to_judge
            changed |= (is_enough & (together.transform("mean") > share)).to_numpy()
        if changed.any():
            name, column = self._sheet.table.name, self._sheet.column(field)
            self._sheet.audit.warn(
                f"{name}: column {column!r} changes its unit; each stretch is read in its own"
            )
        return changed


def _are_dollars_by_black(
    rows: Rows, premiums: Floats, terms: pd.DataFrame, forward: Floats, vols: Floats, presumed: bool
) -> bool:
    """The presumed unit stands unless the prices are plainly Black's in the other."""
    strike = terms["strike"].to_numpy()
    forward = np.where(forward > 0, forward, np.nanmedian(strike))
    tau = (terms["expiry"].dt.tz_localize(None).to_numpy() - rows.times) / np.timedelta64(YEAR)
    has_vols = bool((vols[premiums > 0] > 0).any())
    is_call = (terms["option_type"] == "call").to_numpy(bool)
    black = black_price(strike / forward, tau, vols if has_vols else _TYPICAL_VOL, is_call)
    telling = (premiums > 0) & (black > (1e-4 if has_vols else 1e-2))
    if not telling.any():
        return presumed
    ratios = premiums[telling] / black[telling]
    misses = [abs(np.log(np.median(ratios / rate))) for rate in (1, forward[telling])]
    is_plain = misses[presumed] > max(2 * misses[not presumed], 0.05 if has_vols else 1.5)
    return presumed != bool(is_plain)
