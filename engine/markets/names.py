"""What a market's name says: BTC is inverse, and SOL_USDC is linear and settled in USDC."""

from dataclasses import dataclass

__all__ = ["MarketName", "listed_name"]

_INVERSE_COINS = ("BTC", "ETH")


@dataclass(frozen=True, slots=True)
class MarketName:
    """The value of a `currency` column or flag, and the names that follow from it."""

    name: str

    @property
    def coin(self) -> str:
        return self.name.partition("_")[0]

    @property
    def is_linear(self) -> bool:
        return "_" in self.name

    @property
    def settlement(self) -> str:
        """The currency of premiums and payoffs, which is also the API's `currency`."""
        return self.name.rpartition("_")[2]

    @property
    def index(self) -> str:
        """The API's `index_name`."""
        return self.name.lower() if self.is_linear else f"{self.name.lower()}_usd"

    @property
    def perpetual(self) -> str:
        return f"{self.name}-PERPETUAL"


def listed_name(typed: str) -> str:
    """The market that a typed name means on Deribit: sol is SOL_USDC, and btc is BTC."""
    name = typed.strip().upper()
    return name if "_" in name or name in _INVERSE_COINS else f"{name}_USDC"
