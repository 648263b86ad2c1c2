"""Writes sql-reference.md from the comments in the schema: uv run docs/make_sql_reference.py"""

import tempfile
from pathlib import Path

from jumppremia.store import open_store

PAGE = Path(__file__).with_name("sql-reference.md")
LEADING = ["premia", "weekly_pnl", "option_quotes"]
INTRODUCTION = """\
# SQL reference

Times are UTC. Volatilities and rates are fractions. Option prices are in coin. An absent
quote is NULL, never 0. The views keep their names and columns in every release, and may gain
columns. [sql-recipes.md](sql-recipes.md) has queries to start from.

```console
$ jumppremia sql "select date, gamma_up, gamma_down, status from premia limit 3"
$ jumppremia sql "select * from weekly_pnl" --format csv > weekly.csv
```

`sql` prints a `table`, `csv`, `json` or `parquet`. It cannot change the store, and reads or
writes no other file. In CSV, text that a spreadsheet would run as a formula gets a leading
apostrophe. While another process writes the store, `sql` answers from the published copy of
the results ([live.md](live.md)), or waits up to a minute if the query needs more than that.

This page is made from the schema's comments by `docs/make_sql_reference.py`.
"""


def render() -> str:
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder, "a.duckdb")) as store:
        views = dict(store.rows("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"))
        tables = store.rows(
            "SELECT table_name, comment FROM duckdb_tables() WHERE comment IS NOT NULL ORDER BY 1"
        )
        columns = store.frame("SELECT * FROM duckdb_columns() ORDER BY column_index")
    lines, shown = [INTRODUCTION, "## Views\n"], {}
    for view in [*LEADING, *sorted(views.keys() - LEADING)]:
        own = columns[columns["table_name"] == view]
        meanings = dict(zip(own["column_name"], own["comment"], strict=True))
        lines.append(f"### {view}\n\n{views[view]}.\n")
        lines += _columns(meanings, shown)
        shown[view] = meanings
    lines.append("## Tables\n")
    lines.append(
        "These hold earlier runs too. `duckdb_columns()` gives the unit of each column, in "
        "`comment`.\n\n| Table | Holds |\n|---|---|"
    )
    return "\n".join([*lines, *(f"| `{table}` | {comment} |" for table, comment in tables), ""])


def _columns(meanings: dict[str, str], shown: dict[str, dict[str, str]]) -> list[str]:
    lines = []
    for view, earlier in shown.items():
        if earlier.items() <= meanings.items() or meanings.items() <= earlier.items():
            lacking = ", ".join(f"`{name}`" for name in earlier if name not in meanings)
            meanings = {name: text for name, text in meanings.items() if name not in earlier}
            ending = f" except {lacking}." if lacking else ", and:" if meanings else "."
            lines.append(f"The columns of `{view}`{ending}\n")
            break
    if meanings:
        rows = (f"| `{name}` | {meaning} |" for name, meaning in meanings.items())
        lines += ["| Column | Meaning |\n|---|---|", *rows, ""]
    return lines


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
