"""Takes one snapshot into the spool. It needs nothing but the network and the spool."""

import logging
from datetime import datetime

from jumppremia.ingest.deribit.client import Client, ExchangeError
from jumppremia.ingest.deribit.rows import quoted_options
from jumppremia.ingest.spool import Entry, Spool

log = logging.getLogger(__name__)

# Futures and the index are worth little once they are far in time from the chain.
_SIDE_PATIENCE = 0.25


def capture(client: Client, spool: Spool, currency: str) -> tuple[datetime, str]:
    """Spool the option chain, futures and index; returns when the chain came, and a summary."""
    chain, rows = client.get("get_book_summary_by_currency", currency=currency, kind="option")
    if not rows:
        raise ExchangeError(f"the exchange lists no {currency} options")
    entry = Entry(kind="snapshot", currency=currency, time=chain.received, replies=[chain])
    chain_alone = spool.keep(entry)
    quoted = quoted_options(rows, currency)
    if not quoted:
        spool.reject(chain_alone)
        raise ExchangeError(f"the reply has no {currency} option with a bid or an ask")

    summary = f"{quoted:,} quoted options at {chain.received:%Y-%m-%d %H:%M:%S} UTC"
    for name, method, params in (
        ("index", "get_index_price", {"index_name": f"{currency.lower()}_usd"}),
        ("futures", "get_book_summary_by_currency", {"currency": currency, "kind": "future"}),
    ):
        try:
            entry.replies.append(client.get(method, _SIDE_PATIENCE, **params)[0])
        except ExchangeError as error:
            log.warning("%s: going without the %s: %s", currency, name, error)
            summary += f"; no {name} reply"
    spool.supersede(chain_alone, entry)
    spool.refill_reserve()
    return chain.received, summary + ("; testnet" if chain.testnet else "")
