"""Alembic migrations, which are also the only definition of the schema.

A released revision never changes: add a file `versions/rNNNN_topic.py`.
"""

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection

from jumppremia.store.database import MIGRATIONS


def upgrade(connection: Connection, revision: str) -> None:
    """Migrate forward inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
