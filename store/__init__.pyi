from .connection import Store, open_store
from .database import StoreError, StoreLockedError
from .feed import read_events

__all__ = ["Store", "StoreError", "StoreLockedError", "open_store", "read_events"]
