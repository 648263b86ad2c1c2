"""The venue and the symbol of each row, and keeping those that the user asked for."""

from pathlib import PurePath

import pandas as pd

from jumppremia.ingest.files.columns import has_column
from jumppremia.ingest.files.sheet import Rows, Sheet, each_distinct
from jumppremia.ingest.files.symbols import read_symbol
from jumppremia.ingest.files.venues import known_venue, venue_named_in, venue_of

_TELLING_COLUMNS = {"bybit": ("bid1 iv", "ret code"), "okx": ("inst id",)}


def with_origins(rows: Rows) -> Rows:
    """The rows of the venue and symbol asked for, with `venue` set; empty where nothing says."""
    sheet, symbols = rows.sheet, rows.text("instrument")
    venues = each_distinct(rows.text("venue"), venue_of)
    if (venues == "").any():
        for weaker in (
            each_distinct(symbols, lambda symbol: read_symbol(symbol).venue),
            each_distinct(rows.text("source"), known_venue),
            _venue_of_file(sheet),
        ):
            venues = venues.where(venues != "", weaker)
    rows = rows.with_text("venue", venues)
    if asked := sheet.options.venue:
        rows = _keep(rows, venues, asked)
    if asked := sheet.options.symbol:
        rows = _keep(rows, rows.text("instrument").str.upper(), asked.upper())
    return rows


def _keep(rows: Rows, labels: "pd.Series[str]", asked: str) -> Rows:
    for label, count in labels[labels != asked].value_counts().items():
        rows.sheet.audit.leave_out(f"rows of {label or 'no symbol'}, not {asked}", count)
    return rows.where(labels == asked)


def _venue_of_file(sheet: Sheet) -> str:
    if sheet.options.venue:
        return sheet.options.venue
    for venue, names in _TELLING_COLUMNS.items():
        if has_column(sheet.table, *names):
            return venue
    return venue_named_in(PurePath(sheet.table.name).name) or ""
