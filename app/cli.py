"""The `jumppremia` command."""

import atexit
import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from jumppremia import __version__
from jumppremia.commands.options import DEFAULT_CONFIG, Globals
from jumppremia.console import log, show_notes
from jumppremia.engine.errors import JumppremiaError

__all__ = ["main"]

# In the order of `--help`.
_COMMAND_MODULES = (
    "demo import_files check pipeline score backtest sweep report signals sql live status"
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jumppremia {__version__}")
        raise typer.Exit


@app.callback()
def _globals(
    context: typer.Context,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", envvar="JUMPPREMIA_DB", help="The store; by default jumppremia.duckdb."
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="TOML settings; by default jumppremia.toml, if present."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Jump risk premia from Deribit options.

    Example: jumppremia demo
    """
    if context.invoked_subcommand != "serve":  # which runs for months, and must stay small
        _collect_less_often()
    context.obj = Globals(db, config or (DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() else None))


for _module in _COMMAND_MODULES.split():
    for _command in import_module(f"jumppremia.commands.{_module}").COMMANDS:
        app.command(_command.__name__.rstrip("_"))(_command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. Expected failures end in one message, never a traceback."""
    show_notes()
    try:
        app(arguments, prog_name="jumppremia")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (JumppremiaError, OSError) as error:
        log.error("%s", error)
        sys.exit(1)
    except RuntimeError as error:
        # DuckDB turns Ctrl-C during a query into this.
        if "Query interrupted" not in str(error):
            raise
        sys.exit(130)


def _collect_less_often() -> None:
    """Each full collection, and those at exit, would walk all of pandas, numba and SQLAlchemy."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
