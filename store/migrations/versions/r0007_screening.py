"""Flags on market data, venues, and the views that leave withheld values out."""

from alembic import op

from jumppremia.store.migrations.ddl import (
    CURRENCY,
    add_columns,
    create_table,
    create_view,
    replace_view,
)

revision = "0007"
down_revision = "0006"

VENUE = ("venue", "VARCHAR", "The exchange that the row is from; NULL if not stated")
SUBJECT = [
    CURRENCY,
    ("series", "VARCHAR NOT NULL", "prices, funding, deliveries or chains"),
    ("time", "TIMESTAMP NOT NULL", "Time of the value, or of its snapshot, UTC"),
    ("instrument", "VARCHAR", "The option; NULL for any other value"),
    ("field", "VARCHAR NOT NULL", "A price's kind; delivery, rate, chain, index or a quote's part"),
    ("value", "DOUBLE", "As stored, in its own unit"),
]
WITHHELD = "FROM flags WHERE action = 'withheld' AND series"


def upgrade() -> None:
    for table in ("prices", "funding", "deliveries", "quotes", "snapshots", "futures", "trades"):
        add_columns(table, [VENUE])
    op.execute("COMMENT ON COLUMN trades.price IS 'For one coin, in the settlement currency'")
    _create_flags()
    _screen_series()
    _screen_quotes()
    _lend_series()


def _create_flags() -> None:
    create_table(
        "flags",
        "Storage behind data_flags",
        [
            *SUBJECT,
            ("reason", "VARCHAR NOT NULL", "What speaks against the value"),
            ("action", "VARCHAR NOT NULL", "withheld from all results, or noted and used"),
            ("provisional", "BOOLEAN NOT NULL", "Extreme, and no later price has confirmed it"),
            ("routine", "BOOLEAN NOT NULL", "A stub order far from the options that are traded"),
        ],
    )
    create_view(
        "data_flags",
        "Stored values that screening doubts, or that a user has ruled on",
        "SELECT * EXCLUDE (field, provisional, routine) FROM flags ORDER BY 1, 3, 2, 4",
        like=["flags"],
    )
    create_table(
        "rulings",
        "A user's verdicts, which overrule screening while the value stays the same",
        [
            *SUBJECT,
            ("withhold", "BOOLEAN NOT NULL", "False if the value is accepted"),
        ],
    )
    create_table(
        "screenings",
        "How far each coin's data has been screened",
        [
            ("coin", "VARCHAR NOT NULL", "The coin of one or more markets"),
            ("rules", "VARCHAR NOT NULL", "Digest of the code and settings that judged it"),
            ("change_id", "BIGINT NOT NULL", "The last row of changes that it has taken in"),
        ],
    )
    create_table(
        "screened_chains",
        "The snapshots whose quotes have been screened",
        [
            CURRENCY,
            ("snapshot_time", "TIMESTAMP NOT NULL", "The exchange's time of the snapshot, UTC"),
            ("forward", "DOUBLE", "Forward of the nearest sound expiry, USD"),
            ("expiry", "TIMESTAMP", "That expiry, UTC"),
            ("handicap", "INTEGER NOT NULL", "Above 0 if it is less usable than its day's others"),
            ("is_due", "BOOLEAN NOT NULL", "Its quotes are to be judged again"),
        ],
    )


def _screen_series() -> None:
    replace_view(
        "hourly_prices",
        "The one price used for each hour",
        f"""
        SELECT * FROM prices
        ANTI JOIN (SELECT currency, time, field AS kind {WITHHELD} = 'prices')
        USING (currency, time, kind)
        QUALIFY row_number() OVER (
            PARTITION BY currency, time
            ORDER BY list_position(['perpetual', 'index', 'spot', 'daily'], kind)
        ) = 1
        """,
        like=["prices"],
    )
    replace_view(
        "funding_rates",
        "Funding with no hour counted twice: a period gives way to shorter ones within it",
        f"""
        WITH sound AS NOT MATERIALIZED (
            FROM funding ANTI JOIN (SELECT currency, time, value AS rate {WITHHELD} = 'funding')
            USING (currency, time, rate)
        )
        SELECT * FROM sound ANTI JOIN (
            SELECT period.currency, period.time, period.hours
            FROM (SELECT *, unnest(range(hours)) AS back FROM sound WHERE hours > 1) AS period
            JOIN sound AS finer ON finer.currency = period.currency
             AND finer.time = period.time - to_hours(period.back) AND finer.hours < period.hours
        ) AS overlapped USING (currency, time, hours)
        """,
        like=["funding"],
    )


def _screen_quotes() -> None:
    replace_view(
        "option_quotes",
        "Option chains as stored, unique by instrument and snapshot time",
        "SELECT * FROM quotes",
        like=["quotes"],
    )
    # A withheld bid or ask takes its volatility with it; a mark and its volatility stand alone.
    blanked = ", ".join(
        f"if(list_has_any(own.fields, {[column, *also]}), NULL, {column}) AS {column}"
        for column, *also in (
            ["bid"],
            ["ask"],
            ["mark"],
            ["bid_iv", "bid"],
            ["ask_iv", "ask"],
            ["mark_iv"],
        )
    )
    create_view(
        "screened_quotes",
        "option_quotes without the values that are withheld",
        f"""
        WITH withheld AS NOT MATERIALIZED (
            SELECT currency, time AS snapshot_time, instrument, list(field) AS fields
            {WITHHELD} = 'chains' GROUP BY ALL
        )
        SELECT quotes.* REPLACE (
            if(list_contains(whole.fields, 'index'), NULL, index_price) AS index_price, {blanked}
        )
        FROM quotes
        LEFT JOIN withheld AS own USING (currency, snapshot_time, instrument)
        LEFT JOIN (FROM withheld WHERE instrument IS NULL) AS whole USING (currency, snapshot_time)
        WHERE list_contains(own.fields, 'forward') IS NOT TRUE
          AND list_contains(whole.fields, 'chain') IS NOT TRUE
        """,
        like=["quotes"],
    )


def _lend_series() -> None:
    create_view(
        "market_coins",
        "Each linear market, with the coin whose series stand in for its own",
        """
        SELECT currency, split_part(currency, '_', 1) AS coin
        FROM (SELECT currency FROM snapshots UNION SELECT currency FROM prices)
        WHERE contains(currency, '_')
        """,
        like=["prices"],
        coin="The coin, such as SOL for SOL_USDC",
    )
    _create_lent("market_prices", "hourly_prices", "hourly_prices", "prices")
    sound = f"""(
        FROM deliveries ANTI JOIN (SELECT currency, time {WITHHELD} = 'deliveries')
        USING (currency, time)
    )"""
    _create_lent("market_deliveries", sound, "deliveries less those withheld", "deliveries")
    create_view(
        "market_funding",
        "funding_rates by market: a linear one has its coin's periods where it lacks its own",
        """
        WITH lent AS (
            SELECT rates.* REPLACE (market.currency AS currency)
            FROM market_coins AS market JOIN funding_rates AS rates ON rates.currency = market.coin
        ), own_hours AS (
            SELECT currency, time - to_hours(unnest(range(hours))) AS hour
            FROM funding_rates WHERE contains(currency, '_')
        )
        FROM funding_rates UNION ALL
        FROM lent ANTI JOIN (
            FROM (SELECT *, time - to_hours(unnest(range(hours))) AS hour FROM lent)
            SEMI JOIN own_hours USING (currency, hour)
        ) USING (currency, time)
        """,
        like=["funding"],
    )
    create_view(
        "provisional_days",
        "Days whose results rest on an extreme value that no later price has confirmed",
        """
        SELECT DISTINCT chain.currency, snapshot_time::DATE AS date
        FROM snapshots AS chain JOIN (FROM flags WHERE provisional) AS flag
          ON split_part(chain.currency, '_', 1) = split_part(flag.currency, '_', 1)
         AND chain.snapshot_time >= flag.time
        WHERE flag.currency = chain.currency
           OR (flag.series <> 'chains' AND NOT contains(flag.currency, '_'))
        """,
        like=["snapshots"],
        date="UTC date of the snapshot",
    )


def _create_lent(name: str, relation: str, described: str, like: str) -> None:
    create_view(
        name,
        f"{described}, by market: a linear one has its coin's where it lacks its own",
        f"""
        FROM {relation} UNION ALL
        FROM (
            SELECT lent.* REPLACE (market.currency AS currency)
            FROM market_coins AS market JOIN {relation} AS lent ON lent.currency = market.coin
        ) ANTI JOIN (FROM {relation} WHERE contains(currency, '_')) USING (currency, time)
        """,
        like=[like],
    )
