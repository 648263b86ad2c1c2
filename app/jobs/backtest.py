"""Brings a currency's backtest up to date, resuming from before whatever has changed."""

from collections.abc import Sequence
from datetime import date

from jumppremia.console import log
from jumppremia.engine.markets.names import MarketName
from jumppremia.jobs.backtest_run import run_replay
from jumppremia.jobs.currencies import choose_currencies
from jumppremia.jobs.replay import Replay, plan_replay
from jumppremia.jobs.screening import screen
from jumppremia.settings import Settings
from jumppremia.store import backtests
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import snapshot_span

__all__ = ["currencies_to_trade", "update_backtest"]


def update_backtest(
    store: Store,
    settings: Settings,
    currency: str,
    *,
    start: date | None = None,
    end: date | None = None,
) -> int:
    """Make the backtest of these settings complete and current, all or nothing.

    Returns the number of days replayed, which is zero if nothing was new.
    """
    screen(store, settings, currency)
    replay = plan_replay(store, settings, currency, start, end)
    stored = backtests.find_backtest(store, replay.key)
    days = 0
    if not stored:
        _warn_of_navs_in_coin(replay)
    with store.transaction():
        backtest_id = stored.backtest_id if stored else backtests.start_backtest(store, replay.key)
        if outdated := replay.outdated_from(stored) if stored else replay.first:
            checkpoint = backtests.find_checkpoint(store, backtest_id, outdated)
            if stored:
                backtests.rewind(store, backtest_id, checkpoint)
            days = run_replay(replay, backtest_id, checkpoint)
            backtests.finish_backtest(store, backtest_id, currency, replay.first, replay.last)
        if not (stored and stored.is_current):
            backtests.make_current(store, backtest_id, replay.key)
    return days


def _warn_of_navs_in_coin(replay: Replay) -> None:
    names = [p.name for p in replay.plans if p.rules.unit == "coin" and p.rules.initial_nav]
    if names and MarketName(replay.key.currency).is_linear:
        log.warning(
            '%s books count in dollars, so initial_nav is taken as dollars for %s; unit = "usd" '
            "says that you mean it",
            replay.key.currency,
            ", ".join(names),
        )


def currencies_to_trade(store: Store, wanted: Sequence[str] | None) -> list[str]:
    """The wanted currencies or else those that have chains; one with only prices is passed over."""
    chosen = choose_currencies(store, wanted)
    with_chains = [name for name in chosen if snapshot_span(store, name)[0]]
    return chosen if wanted or not with_chains else with_chains
