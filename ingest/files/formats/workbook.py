"""Excel workbooks, whose sheets are rewritten as CSV so that the same rules apply."""

import csv
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.formats.delimited import open_delimited
from jumppremia.ingest.files.formats.header import SEARCHED_ROWS, find_header
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.sources import Source


def open_workbook(source: Source) -> Iterator[Table]:
    """The sheets with the most known column names: those that hold the data."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                titles = _write_sheets(source, Path(folder))
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"{source.name} is not a readable xlsx workbook: {error}") from error
        for number, title in enumerate(titles):
            with Path(folder, str(number)).open("rb") as stream:
                table = open_delimited(Source(f"{source.name}, sheet {title}", stream))
                yield replace(table, format=f"sheet {title!r} of a workbook")


def _write_sheets(source: Source, folder: Path) -> list[str]:
    book = openpyxl.load_workbook(source.stream, read_only=True, data_only=True)
    headers = {
        sheet: find_header(top)
        for sheet in book.worksheets
        if (top := list(islice(_rows(sheet), SEARCHED_ROWS)))
    }
    if not headers:
        raise InputError(f"{source.name} is empty")
    most = max(header.known for header in headers.values())
    sheets = [sheet for sheet, header in headers.items() if header.known == most]
    for number, sheet in enumerate(sheets):
        width = len(headers[sheet].names)
        with (folder / str(number)).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows((row + [""] * width)[:width] for row in _rows(sheet))
    return [sheet.title for sheet in sheets]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare them wrongly
    return ([_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # Times are fractions of a day, so a full hour can come back a millisecond off.
        nearest = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        moment = nearest if abs(nearest - cell) <= timedelta(milliseconds=1) else cell
        return str(moment.date() if moment.time() == time() else moment)
    return "" if cell is None else str(cell)
