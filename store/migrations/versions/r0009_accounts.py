"""Orders, exits, portfolios and linear markets."""

from alembic import op

from jumppremia.store.migrations.ddl import add_columns, comment_columns, replace_view

revision = "0009"
down_revision = "0008"

POSITION = "Number of the position in its book"
MEMBER = ("member", "VARCHAR", "The strategy that traded; in a portfolio, one of its members")
SETTLEMENT = "string_split(currency, '_')[-1] AS settlement"
SETTLEMENT_MEANING = "The settlement currency: the coin, or USDC in a linear market"
WEEK_COLUMNS = [
    (
        "exit_reason",
        "VARCHAR",
        "expiry, take_profit, stop_loss, days_to_expiry, delta, signal_off, leg_expired, order, "
        "liquidation or ruin",
    ),
    ("position", "INTEGER", POSITION),
    MEMBER,
    ("premium", "DOUBLE", "Received on entry, negative if paid, settlement currency"),
    ("hedge_fees", "DOUBLE", "Part of fees paid on the hedge, settlement currency"),
    ("cost_aware_pnl", "DOUBLE", "pnl had the hedge been cost-aware; NULL if unhedged"),
    ("cost_aware_hedge_fees", "DOUBLE", "hedge_fees had it been cost-aware; NULL if unhedged"),
]
VALUATION_AMOUNTS = "option_value vega theta initial_margin maintenance_margin"
# Columns that were in coin, and are now in the settlement currency.
AMOUNTS = {
    "backtest_weeks": "option_pnl hedge_pnl funding fees spread_cost pnl theta gamma vega jumps "
    "costs residual open_delta_pnl slippage",
    "backtest_hourly_nav": VALUATION_AMOUNTS,
    "backtest_daily_nav": VALUATION_AMOUNTS,
    "backtest_fills": "fee",
}
DELTA = "Of the options plus the hedge, for one who counts in the book's unit, coins"
MEANINGS = {
    "backtest_weeks": {
        "expiry": "Expiry of the last leg, UTC",
        "option_pnl": "From the mid premium to settlement or the exit's mid, settlement currency",
        "settlement_price": "Delivery price, or the coin's price at an exit, USD",
        "liquidated": "Closed because of a margin breach, or because NAV reached zero",
    },
    "backtest_hourly_nav": {"delta": DELTA},
    "backtest_daily_nav": {"delta": DELTA},
    "backtest_fills": {
        "entry_time": "Entry of its position; for a netted hedge, of the oldest, UTC",
        "kind": "entry, exit, hedge, settlement or liquidation",
        "quantity": "Bought, negative if sold: USD of an inverse perpetual, and else coins",
        "price": "Of the fill: settlement currency for an option, USD for the perpetual",
    },
}


def upgrade() -> None:
    _alter_tables()
    _replace_weeks()
    for name, comment in [
        ("hourly_nav", "Each book's NAV, greeks and margin at each price"),
        ("daily_nav", "Each day's last row of hourly_nav"),
    ]:
        _replace_current(name, comment, f"backtest_{name}", "t.* EXCLUDE (backtest_id)", SETTLEMENT)
    _replace_current(
        "fills",
        "Every fill of each currency's latest backtest",
        "backtest_fills",
        "t.* EXCLUDE (backtest_id, position)",
        f"{SETTLEMENT}, position",
    )
    _replace_current(
        "skipped_weeks",
        "Entries that a book could not make: they have no return",
        "backtest_untraded_weeks",
        "strategy, book, entry_date, reason",
        "member",
        where="reason IS NOT NULL",
    )
    _replace_current(
        "inactive_weeks",
        "Entries that a signal book sat out because its signal was off: their return is zero",
        "backtest_untraded_weeks",
        "strategy, book, entry_date",
        "member",
        where="reason IS NULL",
    )
    _replace_summary()


def _alter_tables() -> None:
    """A change of type fills the older rows: an UPDATE cannot share the transaction."""
    kinds = "ENUM ('entry', 'hedge', 'settlement', 'liquidation', 'exit')"
    _run(f"ALTER TABLE backtest_fills ALTER kind TYPE {kinds} USING kind::VARCHAR::{kinds}")
    add_columns("backtest_fills", [("position", "INTEGER", f"{POSITION}; NULL for a netted hedge")])
    add_columns("backtest_weeks", WEEK_COLUMNS)
    add_columns("backtest_untraded_weeks", [MEMBER])
    for table, column, value in [
        ("backtest_weeks", "exit_reason", "if(liquidated, 'ruin', 'expiry')"),
        ("backtest_weeks", "member", "strategy"),
        ("backtest_untraded_weeks", "member", "strategy"),
    ]:
        _run(f"ALTER TABLE {table} ALTER {column} TYPE VARCHAR USING {value}")
    for table in AMOUNTS:
        comment_columns(table, _new_meanings(table))


def _new_meanings(table: str) -> dict[str, str]:
    rows = op.get_bind().exec_driver_sql(
        "SELECT column_name, comment FROM duckdb_columns() WHERE table_name = $1", (table,)
    )
    amounts = {
        name: comment.replace(", coin", ", settlement currency")
        for name, comment in rows
        if name in AMOUNTS.get(table, "").split()
    }
    return amounts | MEANINGS.get(table, {})


def _replace_weeks() -> None:
    added = ", ".join(name for name, _, _ in WEEK_COLUMNS)
    meanings = _new_meanings("backtest_weeks") | {"settlement": SETTLEMENT_MEANING}
    replace_view(
        "weekly_pnl_by_model",
        "weekly_pnl for the latest backtest of each model",
        f"""
        SELECT currency, w.* EXCLUDE (backtest_id, {added}), model, simulated, is_current,
               {SETTLEMENT}, {added}
        FROM backtest_weeks AS w JOIN backtests USING (backtest_id) WHERE is_latest
        """,
        like=["backtest_weeks"],
        **meanings,
    )
    replace_view(
        "weekly_pnl",
        "Closed positions of each currency's latest backtest; "
        "entries not made are in inactive_weeks and skipped_weeks",
        """
        SELECT * EXCLUDE (is_current) FROM weekly_pnl_by_model WHERE is_current
        ORDER BY currency, strategy, book, entry_time, position
        """,
        like=["weekly_pnl_by_model"],
        **meanings,
    )


def _replace_current(
    name: str, comment: str, table: str, released: str, added: str, where: str = "true"
) -> None:
    replace_view(
        name,
        comment,
        f"""
        SELECT currency, {released}, model, simulated, {added}
        FROM {table} AS t JOIN backtests USING (backtest_id) WHERE is_current AND {where}
        """,
        like=[table],
        settlement=SETTLEMENT_MEANING,
        **_new_meanings(table),
    )


def _replace_summary() -> None:
    replace_view(
        "book_summary",
        "One row for each book of each currency's latest backtest",
        f"""
        WITH valued AS (
            SELECT currency, strategy, book, unit, initial_nav, arg_max(nav, time) AS final_nav,
                   max(time) AS last_time, bool_or(stopped) AS stopped,
                   max(peak_margin_use) AS peak_margin_use,
                   sum(breach_hours)::INTEGER AS breach_hours, model, simulated
            FROM daily_nav GROUP BY ALL
        ), weeks AS (
            SELECT currency, strategy, book, count(*) FILTER (kind = 'traded') AS traded_weeks,
                   count(*) FILTER (kind = 'inactive') AS inactive_weeks,
                   count(*) FILTER (kind = 'skipped') AS skipped_weeks
            FROM (
                SELECT currency, strategy, book, 'traded' AS kind FROM weekly_pnl
                UNION ALL SELECT currency, strategy, book, 'inactive' FROM inactive_weeks
                UNION ALL SELECT currency, strategy, book, 'skipped' FROM skipped_weeks
            ) GROUP BY ALL
        ), named AS (
            SELECT currency, json_keys(settings, '$.portfolios') AS portfolios
            FROM backtests WHERE is_current
        )
        SELECT valued.*, coalesce(traded_weeks, 0) AS traded_weeks,
               coalesce(inactive_weeks, 0) AS inactive_weeks,
               coalesce(skipped_weeks, 0) AS skipped_weeks, {SETTLEMENT},
               coalesce(list_contains(portfolios, strategy), false) AS is_portfolio
        FROM valued LEFT JOIN weeks USING (currency, strategy, book) JOIN named USING (currency)
        ORDER BY 1, 2, 3
        """,
        like=[],
        settlement=SETTLEMENT_MEANING,
        is_portfolio="Several strategies share this book",
    )


def _run(sql: str) -> None:
    op.get_bind().exec_driver_sql(sql)
