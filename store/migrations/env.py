"""Alembic's entry point."""

import duckdb_sqlalchemy.alembic_impl  # noqa: F401  (registers the dialect with Alembic)
from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
