"""Reading a file of options one market and venue at a time, since each has its own units."""

from collections.abc import Callable
from itertools import product

import pandas as pd

from jumppremia.ingest.files.contracts import with_contracts
from jumppremia.ingest.files.origins import with_origins
from jumppremia.ingest.files.sheet import Rows, Sheet
from jumppremia.ingest.files.units import Units
from jumppremia.ingest.instruments import Kind


def by_market(
    sheet: Sheet,
    kinds: tuple[Kind, ...],
    convert: Callable[[Rows, pd.DataFrame, Units], pd.DataFrame],
    rows_to_judge: int,
) -> Callable[[Rows], pd.DataFrame]:
    """`convert` takes one market's rows, the terms of their contracts, and its units."""
    units: dict[tuple[str, str], Units] = {}

    def convert_each(block: Rows) -> pd.DataFrame:
        rows, contracts = with_contracts(with_origins(block), *kinds)
        markets, venues = contracts["currency"], rows.text("venue")
        frames = []
        for market, venue in product(markets.unique(), venues.unique()):
            if not (own := ((markets == market) & (venues == venue)).to_numpy()).any():
                continue
            held = units.setdefault((market, venue), Units(sheet, market, rows_to_judge))
            frames.append(convert(rows.where(own), contracts[own].reset_index(drop=True), held))
        frames = [frame for frame in frames if len(frame)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    return convert_each
