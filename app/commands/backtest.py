"""`jumppremia backtest`."""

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
        from jumppremia.strategies.cautions import strategy_cautions

        for caution in strategy_cautions(settings.backtest, settings.strategies):
            log.warning("%s", caution)
        for name in currencies_to_trade(store, currency):
            if refusal := update_model(store, settings, name, days=(first, last)).refusal:
                log.warning("%s has no premia, so their signals never fire (%s)", name, refusal)
            update_backtest(store, settings, name, start=first, end=last)
            print_backtest(store, name)
        publish_results(store)


COMMANDS = (backtest,)
