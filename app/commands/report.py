"""`jumppremia report` and `jumppremia replicate`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from jumppremia.commands.options import Currencies, End, Out, Start, dates, globals_of
from jumppremia.console import log

_REPLICATED = {
    "carry": "Carry on Fridays to 2023-02-17 (III, V and VI need funding, which is not published)",
    "pnl": "P&L of the signal book, in basis points",
    "always": "Beyond the paper: the always book, and the circular-shift placebo on it",
}


def report(
    context: typer.Context,
    out: Out = Path("out"),
    currency: Currencies = None,
    start: Start = None,
    end: End = None,
    export: Annotated[
        bool, typer.Option("--export", help="Also write each table (CSV, LaTeX) and figure.")
    ] = False,
    figures: Annotated[
        Literal["pdf", "svg", "png"] | None,
        typer.Option(help="Format of exported figures; pdf by default. Implies --export."),
    ] = None,
) -> None:
    """Write DIR/report.html from the stored results, recomputing none of them.

    Example: jumppremia report --out out --start 2026-01-01 --export
    """
    first, last = dates(start, end)
    settings = globals_of(context).settings
    export_as = figures or ("pdf" if export else None)

    from jumppremia.store.connection import open_store

    with open_store(settings.db, read_only=True) as store:
        from jumppremia.jobs.report import write_report

        page = write_report(
            store, settings, out, currencies=currency, start=first, end=last, export_as=export_as
        )
    if export_as:
        log.info("Tables are in %s and figures in %s", out / "tables", out / "figures")
    print(f"Report: {page}")


def replicate(
    folder: Annotated[
        Path,
        typer.Argument(help="Holds params.json, returns.csv, premia.csv and strategy-navs.csv."),
    ],
) -> None:
    """Run our regressions on the authors' published data, beside the paper's figures.

    Example: jumppremia replicate data/paper
    """
    from jumppremia.reports import replication
    from jumppremia.tables import write_table

    figures = replication.replicate(folder)
    for table, title in _REPLICATED.items():
        part = figures[figures["table"] == table].drop(columns="table").dropna(axis=1, how="all")
        print(title)
        write_table(list(part.columns), part.round(4).to_numpy().tolist(), sys.stdout)
        print()


COMMANDS = (report, replicate)
