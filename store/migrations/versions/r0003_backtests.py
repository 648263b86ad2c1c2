"""Backtests: their runs, weeks, valuations, fills and signals."""

from jumppremia.store.migrations.ddl import (
    CODE_VERSION,
    CREATED_AT,
    CURRENCY,
    Column,
    create_table,
    create_view,
)

revision = "0003"
down_revision = "0002"

BACKTEST_ID = ("backtest_id", "INTEGER NOT NULL", "The backtest")
STRATEGY = ("strategy", "VARCHAR NOT NULL", "Name of the strategy")
BOOK = [
    BACKTEST_ID,
    STRATEGY,
    ("book", "VARCHAR NOT NULL", "signal trades active weeks only; always trades every week"),
]
UNIT = ("unit", "VARCHAR NOT NULL", "The book's accounting unit: coin or usd")
ENTRY_DATE = ("entry_date", "DATE NOT NULL", "The week's entry day, UTC")


def _amounts(**meanings: str) -> list[Column]:
    return [(name, "DOUBLE NOT NULL", meaning) for name, meaning in meanings.items()]


def _with_enums(*columns: Column) -> list[Column]:
    """For the two large tables, where writing these few words as text would take seconds."""
    enums = {
        "book": "'always', 'signal'",
        "unit": "'coin', 'usd'",
        "kind": "'entry', 'hedge', 'settlement', 'liquidation'",
    }
    return [
        (name, f"ENUM ({enums[name]}) NOT NULL" if name in enums else kind, meaning)
        for name, kind, meaning in columns
    ]


VALUATION = [
    ("time", "TIMESTAMP NOT NULL", "Time of the valuation, after that instant's trades, UTC"),
    UNIT,
    *_amounts(
        nav="Net asset value, in the book's unit",
        nav_coin="Net asset value, coin",
        nav_usd="Net asset value, USD",
        price="Price of the coin, USD",
        cash="Cash, with the hedge's gains and losses to date, in the book's unit",
        option_value="Options at their marks, negative if short, coin",
        hedge_usd="Position in the perpetual, negative if short, USD",
        delta="Net delta of the options plus the hedge, coin",
        gamma="Change of the options' Black delta for a 1% rise, coin",
        vega="Change of value for one vol point, coin",
        theta="Change of value in a day, coin",
        initial_margin="Standard initial margin, coin",
        maintenance_margin="Standard maintenance margin, coin",
    ),
    ("margin_use", "DOUBLE", "Initial margin over cash, fraction; NULL if the cash is gone"),
    ("margin_breach", "BOOLEAN NOT NULL", "Maintenance margin exceeds cash"),
    ("stopped", "BOOLEAN NOT NULL", "NAV reached zero: this is the book's last row"),
]


def upgrade() -> None:
    _create_runs()
    _create_weeks()
    _create_untraded_weeks()
    _create_valuations()
    _create_fills_and_signals()
    _create_summary()


def _create_runs() -> None:
    create_table(
        "backtests",
        "Strategies under one set of settings and one version of the code; new data extends it",
        [
            BACKTEST_ID,
            CURRENCY,
            (
                "model",
                "VARCHAR NOT NULL",
                "Whose premia it traded on: frozen, published or rolling",
            ),
            ("settings", "JSON NOT NULL", "The settings that bear on the result"),
            CODE_VERSION,
            CREATED_AT,
            ("first_time", "TIMESTAMP", "Start of the data replayed, UTC"),
            ("last_time", "TIMESTAMP", "End of the data replayed, UTC"),
            ("change_id", "BIGINT", "The last row of changes that it has taken in"),
            (
                "stand_in_hours",
                "INTEGER",
                "Hours priced by index, spot or daily bars, not perpetual",
            ),
            ("simulated", "BOOLEAN", "The market data is simulated"),
            (
                "is_latest",
                "BOOLEAN NOT NULL",
                "This is its currency's latest backtest of this model",
            ),
            ("is_current", "BOOLEAN NOT NULL", "This is its currency's latest backtest"),
        ],
        key="backtest_id",
    )
    create_table(
        "backtest_checkpoints",
        "States from which a backtest resumes",
        [
            BACKTEST_ID,
            ("time", "TIMESTAMP NOT NULL", "A midnight; the state holds all earlier events, UTC"),
            ("state", "VARCHAR NOT NULL", "Books, positions and strategies' attributes, as text"),
        ],
    )


def _create_weeks() -> None:
    create_table(
        "backtest_weeks",
        "Traded, finished weeks of every backtest, past ones too",
        [
            *BOOK,
            ("entry_time", "TIMESTAMP NOT NULL", "The snapshot at which it was entered, UTC"),
            ("expiry", "TIMESTAMP NOT NULL", "Expiry of the options, UTC"),
            ("signal_active", "BOOLEAN NOT NULL", "The signal was on at entry"),
            *_amounts(
                contracts="Size of one unit leg, positive, in contracts of one coin",
                option_pnl="From the mid premium to settlement, coin",
                hedge_pnl="Of the perpetual, before its costs, coin",
                funding="Funding received, negative if paid, coin",
                fees="Trading and delivery fees paid, positive, coin",
                spread_cost="Paid beyond the mid on options, plus slippage, positive, coin",
            ),
            ("return_bp", "DOUBLE", "10000 ln(nav_end / nav_start); NULL if all was lost"),
            *_amounts(
                pnl="option_pnl + hedge_pnl + funding - fees - spread_cost, coin",
                pnl_usd="The same, each flow converted when it accrued, USD",
                theta="Part of pnl from time decay, coin",
                gamma="Part of pnl from convexity in ordinary moves, coin",
                vega="Part of pnl from changes of mark volatility, coin",
                jumps="Part of pnl from convexity in moves over 4 implied deviations, coin",
                costs="Part of pnl from costs: -(fees + spread_cost), coin",
                residual="pnl less theta, gamma, vega, jumps, funding and costs, coin",
                open_delta_pnl="Part of residual from delta left unhedged, coin",
                slippage="Part of spread_cost paid on the hedge, coin",
            ),
            UNIT,
            *_amounts(
                nav_start="NAV just before entry, in the book's unit",
                nav_end="nav_start plus this week's P&L, in the book's unit",
                settlement_price="Price at which the options were settled, USD",
            ),
            ("legs", "VARCHAR NOT NULL", "Contracts and instrument of each leg"),
            ENTRY_DATE,
            ("exit_time", "TIMESTAMP NOT NULL", "When the position was closed, UTC"),
            ("liquidated", "BOOLEAN NOT NULL", "Closed before expiry, because NAV reached zero"),
            ("missing_price_hours", "INTEGER NOT NULL", "Hours held with no price"),
            ("missing_funding_hours", "INTEGER NOT NULL", "Hours hedged with no funding rate"),
            ("fallbacks", "VARCHAR NOT NULL", "Stand-ins for absent data, comma-separated, or ''"),
        ],
    )
    create_view(
        "weekly_pnl_by_model",
        "weekly_pnl for the latest backtest of each model",
        """
        SELECT currency, w.* EXCLUDE (backtest_id), model, simulated, is_current
        FROM backtest_weeks AS w JOIN backtests USING (backtest_id) WHERE is_latest
        """,
        like=["backtest_weeks", "backtests"],
    )
    create_view(
        "weekly_pnl",
        "Traded, finished weeks of each currency's latest backtest; "
        "the others are in inactive_weeks and skipped_weeks",
        """
        SELECT * EXCLUDE (is_current) FROM weekly_pnl_by_model WHERE is_current
        ORDER BY currency, strategy, book, entry_time
        """,
        like=["weekly_pnl_by_model"],
    )


def _create_untraded_weeks() -> None:
    create_table(
        "backtest_untraded_weeks",
        "Weeks in which a book did not trade, of every backtest",
        [
            *BOOK,
            ENTRY_DATE,
            ("reason", "VARCHAR", "Why it could not trade; NULL where its signal was off"),
            ("time", "TIMESTAMP NOT NULL", "When this became known, UTC"),
        ],
    )
    _create_current_view(
        "skipped_weeks",
        "Weeks in which a book could not trade: they have no return",
        "backtest_untraded_weeks",
        columns="strategy, book, entry_date, reason",
        where="reason IS NOT NULL",
    )
    _create_current_view(
        "inactive_weeks",
        "Weeks that a signal book sat out because its signal was off: their return is zero",
        "backtest_untraded_weeks",
        columns="strategy, book, entry_date",
        where="reason IS NULL",
    )


def _create_valuations() -> None:
    create_table(
        "backtest_hourly_nav", "Hourly valuations of every backtest", _with_enums(*BOOK, *VALUATION)
    )
    _create_current_view(
        "hourly_nav", "Each book's NAV, greeks and margin at each price", "backtest_hourly_nav"
    )
    create_table(
        "backtest_daily_nav",
        "Daily valuations of every backtest",
        [
            *BOOK,
            ("date", "DATE NOT NULL", "UTC date"),
            *VALUATION,
            *_amounts(
                initial_nav="NAV at the start of the backtest, in the book's unit",
                peak_margin_use="Highest margin_use of the day, fraction",
            ),
            ("breach_hours", "INTEGER NOT NULL", "Valuations of the day with a margin breach"),
        ],
    )
    _create_current_view("daily_nav", "Each day's last row of hourly_nav", "backtest_daily_nav")


def _create_fills_and_signals() -> None:
    create_table(
        "backtest_fills",
        "Fills of every backtest",
        _with_enums(
            *BOOK,
            ("time", "TIMESTAMP NOT NULL", "Time of the fill, UTC"),
            ("entry_time", "TIMESTAMP NOT NULL", "Entry of the week it belongs to, UTC"),
            ("kind", "VARCHAR NOT NULL", "entry, hedge, settlement or liquidation"),
            ("instrument", "VARCHAR NOT NULL", "Deribit's name of the contract"),
            *_amounts(
                quantity="Bought, negative if sold: contracts of an option, USD of the perpetual",
                price="Of the fill: coin for an option, USD for the perpetual",
                fee="Fee paid, coin",
                coin_price="Price of the coin at the time, USD",
            ),
        ),
    )
    _create_current_view("fills", "Every fill of each currency's latest backtest", "backtest_fills")
    create_table(
        "backtest_signals",
        "Daily signals of every backtest",
        [
            BACKTEST_ID,
            STRATEGY,
            ("date", "DATE NOT NULL", "UTC date of the snapshot"),
            ("time", "TIMESTAMP NOT NULL", "The day's snapshot, UTC"),
            ("active", "BOOLEAN", "The signal is on; NULL if it cannot tell, as without premia"),
        ],
    )
    _create_current_view("signals", "Each strategy's signal on each day", "backtest_signals")


def _create_summary() -> None:
    create_view(
        "book_summary",
        "One row for each book of each currency's latest backtest",
        """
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
        )
        SELECT valued.*, coalesce(traded_weeks, 0) AS traded_weeks,
               coalesce(inactive_weeks, 0) AS inactive_weeks,
               coalesce(skipped_weeks, 0) AS skipped_weeks
        FROM valued LEFT JOIN weeks USING (currency, strategy, book) ORDER BY 1, 2, 3
        """,
        like=["daily_nav"],
        final_nav="Latest NAV, with open positions at their marks, in the book's unit",
        last_time="Time of final_nav, which for a stopped book is when it stopped, UTC",
        stopped="NAV reached zero, and the book traded no more",
        peak_margin_use="Highest initial margin over cash, fraction",
        breach_hours="Valuations at which maintenance margin exceeded cash",
        traded_weeks="Rows in weekly_pnl",
        inactive_weeks="Rows in inactive_weeks",
        skipped_weeks="Rows in skipped_weeks",
    )


def _create_current_view(
    name: str, comment: str, table: str, columns: str = "t.* EXCLUDE (backtest_id)", where: str = ""
) -> None:
    """A table's rows for each currency's latest backtest."""
    create_view(
        name,
        comment,
        f"""
        SELECT currency, {columns}, model, simulated
        FROM {table} AS t JOIN backtests USING (backtest_id) WHERE is_current AND {where or "true"}
        """,
        like=[table, "backtests"],
    )
