"""A user's rulings and removals, in the form in which the spool keeps them."""

from typing import Any

from jumppremia.store.connection import Store


def replay_repair(store: Store, repair: dict[str, Any]) -> None:
    """Apply a repair again, to a store that is being rebuilt."""
