"""Every reason to doubt a market's results, in words to put beside them."""

from jumppremia.engine.markets.names import MarketName
from jumppremia.store.connection import Store
from jumppremia.store.flags import flag_cautions
from jumppremia.store.model_cautions import model_cautions
from jumppremia.store.screenings import last_screening


def cautions(store: Store, currency: str, model: str | None = None) -> list[str]:
    """About the data, then about `model` or else the current one."""
    rules, _ = last_screening(store, MarketName(currency).coin)
    unscreened = [] if rules else ["The data is not screened yet; `jumppremia run` does that."]
    return [*unscreened, *flag_cautions(store, currency), *model_cautions(store, currency, model)]
