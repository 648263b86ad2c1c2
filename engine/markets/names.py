"""What a market's name says: BTC is inverse, and SOL_USDC is linear and settled in USDC."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from jumppremia.engine.times import expiry_code

__all__ = ["MarketName", "future_name", "listed_name", "option_names"]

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


def future_name(market: str, expiry: date) -> str:
    return f"{market}-{expiry_code(expiry)}"


def option_names(
    market: str, expiry: date, strikes: Iterable[float], option_types: Iterable[str]
) -> list[str]:
    """Such as ETH-6JUL25-1500-P or XRP_USDC-9MAR24-0d625-C: every strike, a type at a time."""
    future = future_name(market, expiry)
    codes = [_positional(strike).replace(".", "d") for strike in strikes]
    return [f"{future}-{code}-{kind[0].upper()}" for kind in option_types for code in codes]


def _positional(number: float) -> str:
    """The shortest digits that give it back, with no exponent."""
    return f"{Decimal(str(number)).normalize():f}"
