"""`jumppremia backtest` and `jumppremia signals`."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import Annotated

import typer

from jumppremia.commands.options import Currencies, End, Model, Start, dates, globals_of
from jumppremia.console import log


def backtest(
    context: typer.Context,
    currency: Currencies = None,
    start: Start = None,
    end: End = None,
    model: Model = None,
) -> None:
    """Backtest every strategy on the stored data, calibrating first if need be.

    The results are in the views weekly_pnl, daily_nav, hourly_nav, fills and book_summary.

    Example: jumppremia backtest --currency BTC --start 2026-01-01
    """
    settings, (first, last) = globals_of(context).settings.with_model(model), dates(start, end)
    with globals_of(context).open_to_update() as store:
        from jumppremia.commands.backtest_text import print_backtest
        from jumppremia.jobs.backtest import currencies_to_trade, update_backtest
        from jumppremia.jobs.models import update_model
        from jumppremia.store.publish import publish_results

        for name in currencies_to_trade(store, currency):
            if refusal := update_model(store, settings, name, days=(first, last)).refusal:
                log.warning("%s has no premia, so their signals never fire (%s)", name, refusal)
            update_backtest(store, settings, name, start=first, end=last)
            print_backtest(store, name)
        publish_results(store)


def signals(
    context: typer.Context,
    currency: Currencies = None,
    model: Model = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
) -> None:
    """Show the latest premia, and each strategy's signal, legs and hedge.

    Example: jumppremia signals --currency BTC
    """
    from jumppremia.commands.backtest_text import print_signals
    from jumppremia.jobs.backtest import currencies_to_trade
    from jumppremia.jobs.signals import latest_signals
    from jumppremia.store.connection import open_store

    settings = globals_of(context).settings.with_model(model)
    with open_store(settings.db, read_only=True) as store:
        names = currencies_to_trade(store, currency)
        found = [latest_signals(store, settings, name) for name in names]
    if as_json:
        print(json.dumps([asdict(one) for one in found], indent=2, default=datetime.isoformat))
        return
    for one in found:
        print_signals(one)
        print()
