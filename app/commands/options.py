"""Options that several commands share, and the global ones."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from jumppremia.engine.errors import InputError

if TYPE_CHECKING:
    from jumppremia.settings import Settings
    from jumppremia.store.connection import Store

DEFAULT_CONFIG = Path("jumppremia.toml")
DEFAULT_DB = Path("jumppremia.duckdb")


@dataclass
class Globals:
    """What stood before the command's name; commands find it in `context.obj`."""

    db_option: Path | None
    config: Path | None

    @cached_property
    def settings(self) -> "Settings":
        """The settings file, with `--db` applied."""
        from jumppremia.settings import Settings, load_settings

        settings = load_settings(self.config) if self.config else Settings()
        return settings.model_copy(update={"db": self.db_option}) if self.db_option else settings

    @property
    def db(self) -> Path:
        """The store's path, found without loading pydantic where possible."""
        return self.settings.db if self.config else self.db_option or DEFAULT_DB

    def open_to_update(self) -> "AbstractContextManager[Store]":
        """Open the store for writing, for a command that needs data to be there already."""
        from jumppremia.store.connection import open_store
        from jumppremia.store.database import require_store

        require_store(self.db)
        return open_store(self.db)


def globals_of(context: typer.Context) -> Globals:
    assert isinstance(context.obj, Globals)
    return context.obj


def dates(start: datetime | None, end: datetime | None) -> tuple[date | None, date | None]:
    if start and end and start > end:
        raise InputError(f"--start {start:%Y-%m-%d} is after --end {end:%Y-%m-%d}")
    return start.date() if start else None, end.date() if end else None


Currencies = Annotated[
    list[str] | None,
    typer.Option("--currency", metavar="C", help="A coin, such as BTC. Repeat for several."),
]
Start = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="First day, UTC.")
]
End = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Last day, UTC.")
]
Model = Annotated[
    Literal["frozen", "published", "rolling", "adaptive"] | None,
    typer.Option(help="The model under P; by default the one in the settings."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the report.")]
