"""`jumppremia demo`."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the demo's store and report.")
    ] = Path("demo"),
) -> None:
    """Run everything on a simulated market, and compare the premia with the truth.

    It needs no data and no network. It uses the default settings and a store of its own,
    DIR/demo.duckdb, whatever --db and --config say.

    Example: jumppremia demo --out demo
    """
    from jumppremia.jobs.demo import demo_market, run_demo

    print(run_demo(out, demo_market()).summary())


COMMANDS = (demo,)
