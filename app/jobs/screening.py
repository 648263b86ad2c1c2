"""The one stage at which stored market data is judged, wherever it came from."""

from jumppremia.settings import Settings
from jumppremia.store.connection import Store

__all__ = ["screen"]


def screen(store: Store, settings: Settings, currency: str) -> None:
    """Bring the flags of a market, and of the others of its coin, up to date."""
