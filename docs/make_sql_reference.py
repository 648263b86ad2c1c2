"""Writes sql-reference.md from the comments in the schema: uv run docs/make_sql_reference.py"""

import tempfile
from pathlib import Path

from jumppremia.store import open_store

PAGE = Path(__file__).with_name("sql-reference.md")
# In the order of the page. A column is explained under the first view that has it.
TOPICS = {
    "Premia": "premia premia_by_model smiles model_fits intensities forecasts scorecard "
    "carry_inputs daily_factors",
    "Trading": "weekly_pnl weekly_pnl_by_model inactive_weeks skipped_weeks signals daily_nav "
    "hourly_nav fills book_summary book_returns weekly_returns sweep_results",
    "Market data": "option_quotes screened_quotes volatility_skews hourly_prices market_prices "
    "funding_rates market_funding market_deliveries market_coins data_flags provisional_days "
    "fallbacks coverage gaps covered_times",
}
LOGS = ("issued_signals", "premia_revisions", "job_log")
INTRODUCTION = """\
# SQL reference

```console
$ jumppremia sql "select date, gamma_up, gamma_down, status from premia limit 3"
$ jumppremia sql "select * from weekly_pnl" --format csv > weekly.csv
```

`sql` prints a `table`, `csv`, `json` or `parquet`. It cannot change the store, and opens no other
file. In CSV, text that a spreadsheet would run as a formula gets a leading apostrophe. While
another process writes the store, `sql` answers from the [published copy](live.md), or waits up to
a minute if the query needs more than that.

Times are UTC. Volatilities and rates are fractions. Option quotes are fractions of the forward,
which in an inverse market is their price in coin. An absent quote is NULL, never 0. The views keep
their names and columns in every release, and may gain columns. Each column is explained where it
first appears; `docs/make_sql_reference.py` makes this page from the schema's comments.
"""
Meanings = dict[str, str]


def render() -> str:
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder, "a.duckdb")) as store:
        views = dict(store.rows("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"))
        tables = dict(store.rows("SELECT table_name, comment FROM duckdb_tables()"))
        columns = store.frame("SELECT * FROM duckdb_columns() ORDER BY column_index")
    topics = {topic: names.split() for topic, names in TOPICS.items()}
    if others := sorted(views.keys() - {name for names in topics.values() for name in names}):
        topics["Other views"] = others
    lines, shown = [INTRODUCTION], {}
    for topic, names in topics.items():
        lines.append(f"## {topic}\n")
        for name in names:
            own = columns[columns["table_name"] == name]
            meanings = dict(zip(own["column_name"], own["comment"], strict=True))
            lines.append(f"### {name}\n\n{(views | tables)[name]}.{_familiar(meanings, shown)}\n")
            lines += _explained(meanings, shown)
            shown[name] = meanings
    lines.append(
        "## Tables\n\nThe tables behind the views hold raw data and earlier runs. "
        "`duckdb_tables()` and `duckdb_columns()` explain each, in `comment`. Three are logs:\n"
    )
    return "\n".join([*lines, *(f"- `{name}`: {tables[name]}" for name in LOGS), ""])


def _familiar(meanings: Meanings, shown: dict[str, Meanings]) -> str:
    """The columns that earlier views have explained."""
    names = [name for name in meanings if not _is_new(name, meanings[name], shown)]
    whole = [
        view for view, own in shown.items() if len(own) > 4 and own.items() <= meanings.items()
    ]
    if whole:
        widest = max(whole, key=lambda view: len(shown[view]))
        rest = "".join(f", `{name}`" for name in names if name not in shown[widest])
        return f" Has the columns of `{widest}`{rest}."
    return f" Has {', '.join(f'`{name}`' for name in names)}." if names else ""


def _explained(meanings: Meanings, shown: dict[str, Meanings]) -> list[str]:
    names_by_meaning: dict[str, list[str]] = {}
    for name, meaning in meanings.items():
        if _is_new(name, meaning, shown):
            names_by_meaning.setdefault(meaning, []).append(f"`{name}`")
    items = [f"- {', '.join(names)}: {meaning}" for meaning, names in names_by_meaning.items()]
    return [*items, ""] if items else []


def _is_new(name: str, meaning: str, shown: dict[str, Meanings]) -> bool:
    return all(earlier.get(name) != meaning for earlier in shown.values())


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
