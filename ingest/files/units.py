"""Deciding the units of implied volatilities and premiums."""

import numpy as np
import pandas as pd

from jumppremia.ingest.files.numbers import Floats
from jumppremia.ingest.files.options import IvUnit, PremiumUnit
from jumppremia.ingest.files.sheet import Rows, Sheet

# No coin's usual volatility is under 10% or over 1,000%.
PERCENT_FROM = 10.0
_ROWS_TO_JUDGE_A_DAY = 20
# A tick size or a stale quote puts a few coin prices over their bound; dollars put most.
_SHARE_OVER_BOUND = 0.25


class Units:
    """A file's units, decided on the first rows that show them and then held."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._iv: dict[str, IvUnit] = {}
        self._premium: dict[str, PremiumUnit] = {}

    def vols(self, rows: Rows, field: str) -> Floats:
        """The column as fractions."""
        vols = rows.number(field)
        quoted = vols > 0
        if not quoted.any():
            return vols
        unit = self._sheet.options.iv_unit
        if unit is None:
            evident: IvUnit = "percent" if np.median(vols[quoted]) > PERCENT_FROM else "fraction"
            unit = self._iv.setdefault(field, evident)
            _refuse_change_of_unit(rows.where(quoted), vols[quoted], field, unit)
        phrase = "in percent" if unit == "percent" else "a fraction"
        self._sheet.account.decide(f"{self._sheet.column(field)} is {phrase} (--iv-unit)")
        return vols / 100 if unit == "percent" else vols

    def in_dollars(self, field: str, premiums: Floats, moneyness: Floats) -> bool:
        """In coin, a call is worth under 1 and a put under its strike over the forward."""
        quoted = premiums > 0
        if not quoted.any():
            return False
        if field not in self._premium:
            over = premiums[quoted] > np.fmax(np.nan_to_num(moneyness[quoted], nan=2), 1)
            is_evident = "usd" in self._sheet.words(field) or over.mean() > _SHARE_OVER_BOUND
            evident: PremiumUnit = "usd" if is_evident else "coin"
            self._premium[field] = self._sheet.options.premium_unit or evident
        if self._premium[field] == "coin":
            self._sheet.account.decide("premiums are in coin (--premium-unit)")
        return self._premium[field] == "usd"


def _refuse_change_of_unit(rows: Rows, vols: Floats, field: str, unit: IvUnit) -> None:
    odd = (vols > PERCENT_FROM) != (unit == "percent")
    if odd.sum() >= _ROWS_TO_JUDGE_A_DAY:
        days = pd.Series(odd).groupby(rows.times.astype("datetime64[D]"))
        is_odd_day = (days.transform("mean") > 0.9) & (
            days.transform("size") >= _ROWS_TO_JUDGE_A_DAY
        )
        cause = (
            f"and the rest of its day are in another unit than the file's ({unit}); split the file"
        )
        rows.refuse(is_odd_day, field, cause)
