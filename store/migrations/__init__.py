"""Alembic migrations, which are also the only definition of the schema.

A released revision never changes: add a file `versions/rNNNN_topic.py`.
"""

from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import URL, Connection, NullPool, create_engine

from jumppremia.store import database


def migrate(path: Path, revision: str, wait: float) -> None:
    """Bring a store forward to a revision, all or nothing, unless another process just has."""
    # A pool would keep the file locked after the connection is closed.
    engine = create_engine(
        URL.create("duckdb", database=str(path.absolute())),
        connect_args={"config": database.CONFIG | database.BOUNDS},
        poolclass=NullPool,
    )
    with database.connect_when_free(engine.connect, path, wait) as connection:
        native = database.native_connection(connection)
        if not database.is_current(native, path):
            native.execute("SET enable_progress_bar = false")
            with database.explained_errors(path), connection.begin():
                upgrade(connection, revision)


def upgrade(connection: Connection, revision: str) -> None:
    """Migrate forward inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(database.MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
