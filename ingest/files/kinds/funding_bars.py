"""Funding that is saved in the layout of prices, as Freqtrade and Coinglass do."""

from contextlib import suppress
from pathlib import PurePath

import numpy as np

from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.kinds.funding import LARGEST_RATE
from jumppremia.ingest.files.kinds.prices import PRICES
from jumppremia.ingest.files.matching import match_columns


def column_of_rates(table: Table) -> int | None:
    """Where a table that seems to hold prices has funding rates instead."""
    found = match_columns(table, PRICES.layout).positions
    values = {}
    for field in ("close", "open", "price"):
        with suppress(KeyError, ValueError):
            values[field] = np.array(table.sample[found[field]], dtype=float)
    about = f"{PurePath(table.name).name} {table.caption}".lower()
    has_no_close = "close" in values and not values["close"].any()
    for field, numbers in values.items():
        if numbers.any():
            is_rate = "funding" in about or has_no_close or (numbers < 0).any()
            return found[field] if is_rate and abs(numbers).max() < LARGEST_RATE else None
    return None
