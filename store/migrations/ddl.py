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
        meanings = _known_comments()[relation] | meanings
    columns = op.get_bind().exec_driver_sql(f"DESCRIBE {name}").scalars().all()
    _comment("VIEW", name, comment, {column: meanings[column] for column in columns})


def add_columns(table: str, columns: Sequence[Column]) -> None:
    """DuckDB cannot add a column with a constraint, though it takes a DEFAULT."""
    for column, kind, meaning in columns:
        _execute(f'ALTER TABLE {table} ADD COLUMN "{column}" {kind}')
        comment_columns(table, {column: meaning})


def replace_view(name: str, comment: str, sql: str, like: Sequence[str], **meanings: str) -> None:
    """`create_view` in the place of an older one, whose columns keep their comments.

    A view that selects `*` from a relation that gained columns must be replaced too.
    """
    meanings = _known_comments()[name] | meanings
    _execute(f"DROP VIEW {name}")
    create_view(name, comment, sql, like, **meanings)


def comment_columns(relation: str, meanings: dict[str, str]) -> None:
    _set_comments({f'COLUMN {relation}."{name}"': text for name, text in meanings.items()})
    _known_comments().setdefault(relation, {}).update(meanings)


def reword_comments(wording: dict[str, str]) -> None:
    """Give every column whose comment is a key of `wording` the new one."""
    for relation, own in _known_comments().items():
        if new := {name: wording[old] for name, old in own.items() if old in wording}:
            comment_columns(relation, new)


def _known_comments() -> dict[str, dict[str, str]]:
    """By relation and column. Read once, as the catalog binds every view each time it is asked."""
    bind = op.get_bind()
    if "comments" not in bind.info:
        bind.info["comments"] = {}
        for relation, name, comment in bind.exec_driver_sql(
            "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
        ):
            bind.info["comments"].setdefault(relation, {})[name] = comment
    known: dict[str, dict[str, str]] = bind.info["comments"]
    return known


def _comment(kind: str, name: str, comment: str, columns: dict[str, str]) -> None:
    _set_comments({f"{kind} {name}": comment})
    _known_comments().pop(name, None)
    comment_columns(name, columns)


def _set_comments(targets: dict[str, str]) -> None:
    quoted = {target: text.replace("'", "''") for target, text in targets.items()}
    _execute(";".join(f"COMMENT ON {target} IS '{text}'" for target, text in quoted.items()))


def _execute(sql: str) -> None:
    op.get_bind().exec_driver_sql(sql)
