"""What `backtest` and `signals` print."""

import math
import sys
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal

import pandas as pd

from jumppremia.engine.backtest.performance import max_drawdown, sharpe_ratio
from jumppremia.engine.backtest.positions import Position
from jumppremia.jobs.signals import Signals
from jumppremia.store.backtests import read_view
from jumppremia.store.connection import Store
from jumppremia.tables import write_table

_TIME = "%a %Y-%m-%d %H:%M UTC"
_POSITION = "contracts", "instrument", "hedge, USD"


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


def print_signals(signals: Signals) -> None:
    heading = _heading(signals.currency, signals.model, signals.simulated)
    days_old = (datetime.now(UTC) - signals.snapshot_time).days
    age = f", {days_old} days old" if days_old > 1 else ""
    print(f"{heading}: snapshot of {signals.snapshot_time:{_TIME}}{age}")
    print(*_premia_lines(signals), sep="\n")

    orders: list[Sequence[object]] = []
    held: list[Sequence[object]] = []
    for one in signals.strategies:
        state = {True: "ON", False: "off", None: "unknown"}[one.active]
        start = one.strategy, state, one.entry_day.capitalize()
        no_order = [(*start, "", f"none: {one.no_order_because}", "")]
        orders += _leg_rows(start, one.order) if one.order else no_order
        for position in one.held:
            held += _leg_rows((one.strategy, f"{position.entry_time:%Y-%m-%d}"), position)
    print("\nOrders at this snapshot. A book places them on its entry day, if its signal is on.")
    write_table(("strategy", "signal", "enters on", *_POSITION), orders, sys.stdout)
    print(f"\nHeld by the signal books on {signals.held_at:{_TIME}}:{'' if held else ' nothing'}")
    if held:
        write_table(("strategy", "entered", *_POSITION), held, sys.stdout)


def _heading(currency: str, model: str, simulated: bool) -> str:
    return f"{currency}{' (SIMULATED data)' if simulated else ''}, {model} model"


def _premia_lines(signals: Signals) -> Iterator[str]:
    premia = signals.premia
    if premia.get("status") != "ok":
        yield f"No premia: {premia.get('status', 'not calibrated yet; run `jumppremia run`')}"
        return
    for name in ("gamma_up", "gamma_down"):
        low, high = premia[f"{name}_low"], premia[f"{name}_high"]
        interval = "" if None in (low, high) else f", 95% interval {low:+.3f} to {high:+.3f}"
        yield f"{name:<10} {premia[name]:+.3f} a year{interval}"


def _leg_rows(start: tuple[str, ...], position: Position) -> list[tuple[object, ...]]:
    first, *others = ((quantity, instrument) for instrument, quantity in position.legs.items())
    blank = [""] * len(start)
    return [(*start, *first, round(position.hedge_usd)), *((*blank, *leg, "") for leg in others)]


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
