"""What `backtest` prints."""

import math
import sys
from collections.abc import Iterator
from decimal import Decimal

import pandas as pd

from jumppremia.engine.backtest.performance import max_drawdown, sharpe_ratio
from jumppremia.store.backtests import read_view
from jumppremia.store.connection import Store
from jumppremia.tables import write_table

_TIME = "%a %Y-%m-%d %H:%M UTC"


def print_backtest(store: Store, currency: str) -> None:
    books, navs, weeks, skipped = (
        read_view(store, view, currency)
        for view in ("book_summary", "daily_nav", "weekly_pnl", "skipped_weeks")
    )
    curves = navs.set_index("time").sort_index().groupby(["strategy", "book"])["nav"]
    rows = []
    for book in books.to_dict("records"):
        nav = curves.get_group((book["strategy"], book["book"]))
        nav = pd.concat([pd.Series(book["initial_nav"], [nav.index[0].normalize()]), nav])
        figures = (
            _fixed(100 * (book["final_nav"] / book["initial_nav"] - 1), 2),
            _fixed(sharpe_ratio(nav), 2),
            _fixed(100 * max_drawdown(nav), 2),
            _fixed(100 * book["peak_margin_use"], 0),
        )
        rows.append((book["strategy"], book["book"], book["unit"], book["traded_weeks"], *figures))
    heading = _heading(currency, books["model"].iloc[0], books["simulated"].iloc[0])
    print(f"{heading}: {navs['date'].min():%Y-%m-%d} to {navs['date'].max():%Y-%m-%d}, after costs")
    header = (
        "strategy",
        "book",
        "unit",
        "weeks",
        "return %",
        "Sharpe",
        "drawdown %",
        "margin peak %",
    )
    write_table(header, rows, sys.stdout)
    for note in (*_book_notes(books), *_week_notes(weeks, skipped)):
        print(note)


def _heading(currency: str, model: str, simulated: bool) -> str:
    return f"{currency}{' (SIMULATED data)' if simulated else ''}, {model} model"


def _book_notes(books: pd.DataFrame) -> Iterator[str]:
    for book in books.to_dict("records"):
        name = f"{book['strategy']} ({book['book']})"
        if book["stopped"]:
            yield f"{name} stopped on {book['last_time']:{_TIME}}: its NAV reached zero."
        if book["breach_hours"]:
            yield f"{name} was below maintenance margin for {book['breach_hours']} h."


def _week_notes(weeks: pd.DataFrame, skipped: pd.DataFrame) -> Iterator[str]:
    for reason, rows in skipped.groupby("reason"):
        yield f"Skipped in {_count(rows)}, by one book or more: {reason}."
    for kind in ("price", "funding"):
        hours = weeks.groupby("entry_date")[f"missing_{kind}_hours"].max()
        if hours.any():
            yield f"No {kind} for {hours.sum()} h of the time that positions were held."
    used = weeks.assign(fallback=weeks["fallbacks"].str.split(",")).explode("fallback")
    for fallback, rows in used[used["fallback"] != ""].groupby("fallback"):
        yield f"Fallback {fallback} in {_count(rows)}."


def _count(rows: pd.DataFrame) -> str:
    weeks = rows["entry_date"].nunique()
    return f"{weeks} weeks" if weeks > 1 else f"the week from {rows['entry_date'].min():%Y-%m-%d}"


def _fixed(number: float, places: int) -> Decimal | str:
    return "-" if math.isnan(number) else Decimal(f"{number:.{places}f}")
