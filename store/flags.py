"""What screening has flagged, in words to put beside results."""

from jumppremia.engine.markets.names import MarketName
from jumppremia.store.connection import Store

BEARS_ON_MARKET = "(currency = $currency OR currency = $coin AND series <> 'chains')"


def flag_cautions(store: Store, currency: str) -> list[str]:
    """A sentence for each way in which a market's results rest on flagged data."""
    groups = store.rows(
        f"""
        SELECT action, count(*), max(time) FROM flags WHERE {BEARS_ON_MARKET}
        GROUP BY ALL ORDER BY 1 DESC
        """,
        currency=currency,
        coin=MarketName(currency).coin,
    )
    return [
        f"{count} flagged values are {action}, the latest of {time:%Y-%m-%d}; "
        "see `jumppremia check`."
        for action, count, time in groups
    ]
