"""The one stage at which stored market data is judged, wherever it came from."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

import numpy as np
import pandas as pd

from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.screening.coin import judge_coin
from jumppremia.engine.screening.flags import WITHHELD, Flag, Ruling, Subject, overrule
from jumppremia.engine.screening.quotes import judge_quotes
from jumppremia.engine.screening.usable import handicaps
from jumppremia.settings import Settings
from jumppremia.store import flags, screenings
from jumppremia.store.connection import Store
from jumppremia.store.market_reads import read_chains
from jumppremia.store.market_writes import latest_credible_time
from jumppremia.store.rulings import read_rulings
from jumppremia.store.screenings import StoredQuotes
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
            screenings.forget_chains(store, coin)
        rulings = read_rulings(store, coin)
        due = list(screenings.due_chains(store, coin))
        for market, times in due:
            _screen_quotes(store, market, times, rulings)
        for market, times in due:
            _rank_rivals(store, settings, market, times)
        judged = judge_coin(
            screenings.read_values(store, coin),
            [ruling for ruling in rulings if not ruling.subject.instrument],
            settings.screening,
            latest_credible_time(),
        )
        flags.replace_coin_flags(store, coin, judged)
        screenings.mark_screened(store, coin, rules)


def _screen_quotes(
    store: Store, currency: str, times: Sequence[datetime], rulings: Sequence[Ruling]
) -> None:
    stored = StoredQuotes(store, currency, times)
    quotes = stored.quotes
    findings = judge_quotes(quotes)
    names = stored.column("instrument", [finding.row for finding in findings])
    rows, judged = {}, []
    for (row, field, verdict), name in zip(findings, names, strict=True):
        subject = Subject(currency, "chains", times[quotes.snapshot[row]], str(name), field)
        rows[subject] = row
        judged.append(Flag(subject, float(getattr(quotes, field)[row]), verdict))
    own = set(times)
    judged = overrule(
        judged,
        (
            ruling
            for ruling in rulings
            if ruling.subject.instrument
            and ruling.subject.currency == currency
            and ruling.subject.time in own
        ),
    )

    is_placed = np.ones(len(quotes.forward), bool)
    for subject, _, verdict in judged:
        if subject.field == "forward" and verdict.action == WITHHELD and subject in rows:
            is_placed[rows[subject]] = False
    snapshots, nearest, forwards = quotes.nearest_forwards(is_placed)
    chains = pd.DataFrame({"forward": forwards, "expiry": stored.column("expiry", nearest)})
    chains = chains.astype({"expiry": "datetime64[us]"}).set_index(snapshots)
    chains = chains.reindex(range(len(times))).assign(snapshot_time=times)
    screenings.write_screened_chains(store, currency, chains)
    # A chain without one sound forward gets a single flag, as a whole.
    placed = {times[snapshot] for snapshot in snapshots}
    judged = [flag for flag in judged if flag.subject.time in placed]
    flags.replace_quote_flags(store, currency, times, judged)


def _rank_rivals(
    store: Store, settings: Settings, currency: str, times: Sequence[datetime]
) -> None:
    """Tell which of a day's several snapshots are less usable than the others."""
    stored = screenings.rival_snapshots(store, currency, times)
    calibration = settings.calibration.for_market(currency)
    chains = read_chains(store, currency, list(stored))
    changed = {}
    for _, todays in groupby(chains, lambda chain: chain.time.date()):
        ranked = handicaps(todays, calibration)
        changed |= {time: new for time, new in ranked.items() if new != stored[time]}
    screenings.write_handicaps(store, currency, changed)
