"""What `backtest` and `signals` print."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import pandas as pd

from jumppremia.engine.backtest.performance import max_drawdown, sharpe_ratio
from jumppremia.engine.backtest.positions import Position
from jumppremia.jobs.signals import Signals
from jumppremia.store.backtests import read_view
from jumppremia.store.connection import Store

_TIME = "%a %Y-%m-%d %H:%M UTC"


def describe_backtest(store: Store, currency: str) -> str:
    books, navs, weeks, skipped = (
        read_view(store, view, currency)
        for view in ("book_summary", "daily_nav", "weekly_pnl", "skipped_weeks")
    )
    curves = navs.set_index("time").sort_index().groupby(["strategy", "book"])["nav"]
    rows = [("strategy", "book", "weeks", "return", "Sharpe", "drawdown", "peak margin")]
    for book in books.to_dict("records"):
        nav = curves.get_group((book["strategy"], book["book"]))
        opening = pd.Series(book["initial_nav"], [nav.index[0].normalize()])
        nav = pd.concat([opening, nav])
        sharpe = sharpe_ratio(nav)
        rows.append(
            (
                book["strategy"],
                book["book"],
                str(book["traded_weeks"]),
                f"{book['final_nav'] / book['initial_nav'] - 1:+.2%} {book['unit']}",
                "-" if math.isnan(sharpe) else f"{sharpe:.2f}",
                f"{max_drawdown(nav):.2%}",
                f"{book['peak_margin_use']:.0%}",
            )
        )
    heading = _heading(currency, books["model"].iloc[0], books["simulated"].iloc[0])
    span = f"{navs['date'].min():%Y-%m-%d} to {navs['date'].max():%Y-%m-%d}, after costs"
    notes = [*_book_notes(books), *_week_notes(weeks, skipped)]
    return "\n".join([f"{heading}: {span}", *_table(rows, left=2), *notes])


def describe_signals(signals: Signals) -> str:
    heading = _heading(signals.currency, signals.model, signals.simulated)
    days_old = (datetime.now(UTC) - signals.snapshot_time).days
    age = f", {days_old} days old" if days_old > 1 else ""
    orders: list[Sequence[str]] = [
        ("strategy", "signal", "enters on", "legs, in contracts", "hedge, USD")
    ]
    held: list[Sequence[str]] = [("strategy", "entered", "legs, in contracts", "hedge, USD")]
    for one in signals.strategies:
        state = {True: "ON", False: "off", None: "unknown"}[one.active]
        start = one.strategy, state, one.entry_day.capitalize()
        orders += (
            _leg_rows(start, one.order)
            if one.order
            else [(*start, f"none: {one.no_order_because}", "")]
        )
        for position in one.held:
            held += _leg_rows((one.strategy, f"{position.entry_time:%Y-%m-%d}"), position)
    return "\n".join(
        [
            f"{heading}: snapshot of {signals.snapshot_time:{_TIME}}{age}",
            *_premia_lines(signals),
            "\nOrders at this snapshot. A book places them on its entry day, if its signal is on.",
            *_table(orders, left=4),
            f"\nHeld by the signal books, {signals.held_at:{_TIME}}:",
            *(_table(held, left=3) if held[1:] else ["nothing"]),
        ]
    )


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


def _leg_rows(start: tuple[str, ...], position: Position) -> list[tuple[str, ...]]:
    legs = [f"{quantity:+.10g} {instrument}" for instrument, quantity in position.legs.items()]
    first = (*start, legs[0], f"{position.hedge_usd:+,.0f}")
    return [first, *((*[""] * len(start), leg, "") for leg in legs[1:])]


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


def _table(rows: Sequence[Sequence[str]], left: int) -> Iterator[str]:
    """The first `left` columns are set to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()
