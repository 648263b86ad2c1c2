"""The one stage at which stored market data is judged, wherever it came from."""

import hashlib

from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.screening.coin import judge_coin
from jumppremia.settings import Settings
from jumppremia.store import flags, screenings
from jumppremia.store.connection import Store
from jumppremia.store.market_writes import latest_credible_time
from jumppremia.store.rulings import read_rulings
from jumppremia.version import code_version

__all__ = ["screen"]


def screen(store: Store, settings: Settings, currency: str) -> None:
    """Bring the flags of a market, and of the others of its coin, up to date.

    A chain's quotes are judged once. Everything else is judged anew after any change, so that
    the next price can overturn a verdict.
    """
    coin = MarketName(currency).coin
    own = settings.model_dump_json(include={"screening", "calibration"})
    rules = hashlib.sha256(f"{code_version()} {own}".encode()).hexdigest()[:16]
    last_rules, has_changed = screenings.last_screening(store, coin)
    if rules == last_rules and not has_changed:
        return
    with store.transaction():
        if rules != last_rules:
            screenings.mark_chains_due(store, coin)
        rulings = read_rulings(store, coin)
        if due := list(screenings.due_chains(store, coin)):
            # Here, as it loads numba.
            from jumppremia.jobs.screening_quotes import screen_chains

            screen_chains(store, settings, due, [one for one in rulings if one.subject.instrument])
        judged = judge_coin(
            screenings.read_values(store, coin),
            [ruling for ruling in rulings if not ruling.subject.instrument],
            settings.screening,
            latest_credible_time(),
        )
        flags.replace_coin_flags(store, coin, judged)
        screenings.mark_screened(store, coin, rules)
