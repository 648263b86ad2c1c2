"""Tables and views for migrations, with a comment on every column."""

from collections.abc import Sequence

from alembic import op

Column = tuple[str, str, str]
"""Name, SQL type with its constraints, and the meaning with its unit."""

CURRENCY: Column = ("currency", "VARCHAR NOT NULL", "Coin, such as BTC")
CODE_VERSION: Column = ("code_version", "VARCHAR NOT NULL", "Release and digest of the code")
CREATED_AT: Column = ("created_at", "TIMESTAMP NOT NULL", "When this was first computed, UTC")


def create_table(name: str, comment: str, columns: Sequence[Column], key: str = "") -> None:
    """Leave `key` out for large tables: DuckDB holds a primary key's index in memory."""
    parts = [f'"{column}" {kind}' for column, kind, _ in columns]
    if key:
        parts.append(f"PRIMARY KEY ({key})")
    _execute(f"CREATE TABLE {name} ({', '.join(parts)})")
    _comment("TABLE", name, comment, {column: meaning for column, _, meaning in columns})


def create_view(name: str, comment: str, sql: str, like: Sequence[str], **meanings: str) -> None:
    """A column not in `meanings` takes the comment of its namesake in the first of `like`."""
    _execute(f"CREATE VIEW {name} AS {sql}")
    for relation in like:
        meanings = _column_comments(relation) | meanings
    _comment("VIEW", name, comment, {column: meanings[column] for column in _column_comments(name)})


def add_columns(table: str, columns: Sequence[Column]) -> None:
    """DuckDB cannot add a column with a constraint, though it takes a DEFAULT."""
    for column, kind, meaning in columns:
        _execute(f'ALTER TABLE {table} ADD COLUMN "{column}" {kind}')
        _set_comments({f'COLUMN {table}."{column}"': meaning})


def replace_view(name: str, comment: str, sql: str, like: Sequence[str], **meanings: str) -> None:
    """`create_view` in the place of an older one, whose columns keep their comments.

    A view that selects `*` from a relation that gained columns must be replaced too.
    """
    meanings = _column_comments(name) | meanings
    _execute(f"DROP VIEW {name}")
    create_view(name, comment, sql, like, **meanings)


def reword_comments(wording: dict[str, str]) -> None:
    """Give every column whose comment is a key of `wording` the new one."""
    columns = op.get_bind().exec_driver_sql(
        "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    )
    _set_comments(
        {f'COLUMN {table}."{name}"': wording[old] for table, name, old in columns if old in wording}
    )


def _column_comments(relation: str) -> dict[str, str]:
    rows = op.get_bind().exec_driver_sql(
        "SELECT column_name, comment FROM duckdb_columns() WHERE table_name = $1", (relation,)
    )
    return {row.column_name: row.comment for row in rows}


def _comment(kind: str, name: str, comment: str, columns: dict[str, str]) -> None:
    targets = {f"{kind} {name}": comment}
    targets |= {f'COLUMN {name}."{column}"': meaning for column, meaning in columns.items()}
    _set_comments(targets)


def _set_comments(targets: dict[str, str]) -> None:
    quoted = {target: text.replace("'", "''") for target, text in targets.items()}
    _execute(";".join(f"COMMENT ON {target} IS '{text}'" for target, text in quoted.items()))


def _execute(sql: str) -> None:
    op.get_bind().exec_driver_sql(sql)
