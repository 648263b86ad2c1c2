"""Settings whose defaults give way to others in a thin market."""

from typing import ClassVar, Self

from jumppremia.engine.markets.names import MarketName
from jumppremia.engine.settings import Section

_DEEP_COINS = ("BTC", "ETH")


class MarketSection(Section):
    thin_defaults: ClassVar[dict[str, float]]
    """For the linear markets of the smaller coins."""

    def for_market(self, currency: str) -> Self:
        """These settings, with the defaults that suit a market for the keys left unset."""
        market = MarketName(currency)
        if not market.is_linear or market.coin in _DEEP_COINS:
            return self
        unset = self.thin_defaults.keys() - self.model_fields_set
        return self.model_copy(update={key: self.thin_defaults[key] for key in unset})
