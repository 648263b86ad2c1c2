"""From the store to the report."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from jumppremia import __version__
from jumppremia.console import progress
from jumppremia.engine.errors import InputError
from jumppremia.jobs.cautions import cautions
from jumppremia.jobs.currencies import choose_currencies
from jumppremia.settings import Settings
from jumppremia.store.connection import Store
from jumppremia.store.report_reads import coverage_within, read_report_data, results_digest
from jumppremia.version import code_version, source_digest

if TYPE_CHECKING:
    from jumppremia.reports.report import Report

__all__ = ["write_report"]

_END_OF_PAGE = b"</html>"


def write_report(
    store: Store,
    settings: Settings,
    out: Path,
    *,
    currencies: Sequence[str] | None = None,
    start: date | None = None,
    end: date | None = None,
    export_as: str | None = None,
    afresh: bool = False,
) -> Path:
    """Write `out`/report.html from what is stored, and return its path.

    A page that already shows the same is left as it is, unless `afresh`. With `export_as` (pdf,
    svg or png), the figures also go to `out`/figures in that format, and the tables to
    `out`/tables as CSV and LaTeX.
    """
    chosen = choose_currencies(store, currencies)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out takes a folder")
    if start or end:
        _check_period(store, chosen, start, end)
    order = [*settings.backtest.built_ins, *settings.strategies, *settings.portfolios]
    hour = settings.model.wanted_return_hour(settings.snapshot_hour)
    warnings = {currency: cautions(store, currency) for currency in chosen}
    stamp = _stamp(results_digest(store), warnings, order, hour, start, end)
    page = out / "report.html"
    if not (afresh or export_as) and _is_whole_with(page, stamp):
        return page

    # These load statsmodels and the pricer, which takes longer than all of the above.
    from jumppremia.reports.export import export, write_text
    from jumppremia.reports.page import render_page
    from jumppremia.reports.report import build_report

    def reports() -> Iterator["Report"]:
        for currency in chosen:
            with progress(f"Reporting on {currency}"):
                data = read_report_data(store, currency, hour, start, end)
                report = build_report(data, order, warnings[currency])
            if export_as:
                with progress(f"Exporting {currency}", len(list(report.exhibits()))) as advance:
                    for _ in export(report, out, export_as):
                        advance(1)
            yield report

    write_text(page, render_page(reports(), __version__, start, end, stamp))
    return page


def _check_period(store: Store, chosen: list[str], start: date | None, end: date | None) -> None:
    if any(len(coverage_within(store, currency, start, end)) for currency in chosen):
        return
    spans = [
        f"{currency} runs from {own['first_time'].min().date()} to {own['last_time'].max().date()}"
        for currency in chosen
        if len(own := coverage_within(store, currency, None, None))
    ]
    raise InputError("; ".join([f"{store.path} has no data on those dates", *spans]))


def _stamp(*inputs: object) -> str:
    """A digest of what the page is made from, and of the code that makes it."""
    made_from = code_version(), source_digest("jumppremia.reports"), inputs
    return hashlib.sha256(repr(made_from).encode()).hexdigest()


def _is_whole_with(page: Path, stamp: str) -> bool:
    try:
        written = page.read_bytes()
    except OSError:
        return False
    return stamp.encode() in written and written.rstrip().endswith(_END_OF_PAGE)
