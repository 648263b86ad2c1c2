"""From the store to the report."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from jumppremia import __version__
from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.jobs.currencies import choose_currencies
from jumppremia.reports.export import export, write_text
from jumppremia.reports.page import render_page
from jumppremia.reports.report import Report, build_report
from jumppremia.settings import Settings
from jumppremia.store.connection import Store
from jumppremia.store.report_reads import read_report_data

__all__ = ["write_report"]


def write_report(
    store: Store,
    settings: Settings,
    out: Path,
    *,
    currencies: Sequence[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    export_as: str | None = None,
) -> Path:
    """Write `out`/report.html from what is stored, and return its path.

    With `export_as` (pdf, svg or png), the figures also go to `out`/figures in that format, and
    the tables to `out`/tables as CSV and LaTeX.
    """
    chosen = choose_currencies(store, currencies)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out takes a folder")
    order = [*settings.backtest.built_ins, *settings.strategies]

    def reports() -> Iterator[Report]:
        for currency in chosen:
            with progress(f"Reporting on {currency}"):
                data = read_report_data(store, currency, settings.snapshot_hour, start, end)
                report = build_report(data, order)
            if export_as:
                with progress(f"Exporting {currency}", len(list(report.exhibits()))) as advance:
                    for _ in export(report, out, export_as):
                        advance(1)
            yield report

    page = out / "report.html"
    write_text(page, render_page(reports(), __version__, start, end))
    return page
