"""What costs took from each book, and what lower ones would have left."""

import numpy as np
import pandas as pd

from jumppremia.reports.frames import require

__all__ = ["book_costs"]

_BOOK = ["strategy", "book"]
_AMOUNTS = ["pnl", "fees", "hedge_fees", "spread_cost", "cost_aware_pnl", "cost_aware_hedge_fees"]


def book_costs(book_returns: pd.DataFrame, weekly_pnl: pd.DataFrame) -> pd.DataFrame:
    """One row for each book that closed a position, from frames like those two views.

    `before_costs`, `after_costs` and `cost_aware` (hedged by that rule instead) are total
    returns in the book's unit. `break_even` is the multiple of the fees paid at which the return
    would be zero, and is negative if it loses even with none. Amounts are summed as they stand.
    """
    require(book_returns, *_BOOK, "daily_return")
    require(weekly_pnl, *_BOOK, *_AMOUNTS, "unit", "settlement", "settlement_price", "nav_end")
    weeks = weekly_pnl
    converts = (weeks["unit"] == "usd") & ~weeks["settlement"].str.startswith("USD")
    nav = weeks["nav_end"].where(weeks["nav_end"] > 0)
    nav = nav.mask(converts, nav / weeks["settlement_price"])
    gains = pd.DataFrame(
        {
            "costs": weeks["fees"] + weeks["spread_cost"],
            "fees": weeks["fees"],
            "cost_aware": weeks["cost_aware_pnl"] - weeks["pnl"],
        }
    )
    # Each amount that a position would have kept compounds with the book from then on.
    keys = [weeks[name] for name in _BOOK]
    factors = (1 + gains.div(nav, axis=0)).clip(lower=0).groupby(keys).prod(min_count=1)
    growth = (1 + book_returns["daily_return"]).groupby([book_returns[key] for key in _BOOK]).prod()
    growth = growth.reindex(factors.index)
    alive, charged = growth.where(growth > 0), factors["fees"].where(factors["fees"] > 1)
    figures = pd.DataFrame(
        {
            "before_costs": alive * factors["costs"] - 1,
            "after_costs": growth - 1,
            "break_even": 1 + np.log(alive) / np.log(charged),
            "cost_aware": alive * factors["cost_aware"] - 1,
        }
    )
    figures = figures.join(weeks.groupby(_BOOK)[_AMOUNTS].sum(min_count=1))
    return book_returns[_BOOK].drop_duplicates().merge(figures.reset_index(), on=_BOOK)
