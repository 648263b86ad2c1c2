"""Market data, and the log of changes to it."""

from jumppremia.store.migrations.ddl import CURRENCY, create_table, create_view

revision = "0001"
down_revision = None

SOURCE = ("source", "VARCHAR NOT NULL", "deribit, testnet, file, trades (rebuilt) or simulated")
SNAPSHOT_TIME = ("snapshot_time", "TIMESTAMP NOT NULL", "The exchange's time of the snapshot, UTC")
INSTRUMENT = ("instrument", "VARCHAR NOT NULL", "Deribit's name of the contract")
INDEX_PRICE = ("index_price", "DOUBLE CHECK (index_price > 0)", "Index, USD")
PRICE = ("price", "DOUBLE NOT NULL CHECK (price > 0)", "USD")
OPTION = [
    INSTRUMENT,
    ("expiry", "TIMESTAMP NOT NULL", "Expiry, UTC"),
    ("strike", "DOUBLE NOT NULL CHECK (strike > 0)", "Strike, USD"),
    ("option_type", "VARCHAR NOT NULL CHECK (option_type IN ('call', 'put'))", "call or put"),
]


def upgrade() -> None:
    _create_series()
    _create_snapshots()
    create_table(
        "changes",
        "One row for each write that changed something; tells a backtest how far to rewind",
        [
            ("change_id", "BIGINT NOT NULL", "Rises with each write"),
            CURRENCY,
            ("kind", "VARCHAR NOT NULL", "The table written, or premia:MODEL"),
            ("earliest_time", "TIMESTAMP NOT NULL", "Events before this are as they were, UTC"),
        ],
    )


def _create_series() -> None:
    create_table(
        "prices",
        "Prices on full hours, of every kind",
        [
            CURRENCY,
            ("time", "TIMESTAMP NOT NULL", "A full hour, UTC: the open of the bar starting then"),
            (
                "kind",
                "VARCHAR NOT NULL CHECK (kind IN ('perpetual', 'index', 'spot', 'daily'))",
                "perpetual, index, spot or daily (from daily bars), in order of preference",
            ),
            PRICE,
            SOURCE,
        ],
    )
    create_view(
        "hourly_prices",
        "The one price used for each hour",
        """
        SELECT * FROM prices
        QUALIFY row_number() OVER (
            PARTITION BY currency, time
            ORDER BY list_position(['perpetual', 'index', 'spot', 'daily'], kind)
        ) = 1
        """,
        like=["prices"],
    )
    create_table(
        "funding",
        "Funding of the perpetual, as stored",
        [
            CURRENCY,
            ("time", "TIMESTAMP NOT NULL", "End of the period, UTC"),
            ("hours", "INTEGER NOT NULL CHECK (hours BETWEEN 1 AND 24)", "Length of the period"),
            ("rate", "DOUBLE NOT NULL", "Paid by a long over the whole period, as a fraction"),
            SOURCE,
        ],
    )
    create_view(
        "funding_rates",
        "Funding with no hour counted twice: a period gives way to shorter ones within it",
        """
        SELECT * FROM funding ANTI JOIN (
            SELECT period.currency, period.time, period.hours
            FROM (SELECT *, unnest(range(hours)) AS back FROM funding WHERE hours > 1) AS period
            JOIN funding AS finer ON finer.currency = period.currency
             AND finer.time = period.time - to_hours(period.back) AND finer.hours < period.hours
        ) AS overlapped USING (currency, time, hours)
        """,
        like=["funding"],
    )
    create_table(
        "deliveries",
        "Prices at which options settled",
        [CURRENCY, ("time", "TIMESTAMP NOT NULL", "08:00 UTC of the day"), PRICE, SOURCE],
    )


def _create_snapshots() -> None:
    create_table(
        "quotes",
        "Storage behind option_quotes",
        [
            CURRENCY,
            SNAPSHOT_TIME,
            *OPTION,
            ("forward", "DOUBLE NOT NULL CHECK (forward > 0)", "Forward of the expiry, USD"),
            INDEX_PRICE,
            ("bid", "DOUBLE CHECK (bid > 0)", "Best bid, coin; NULL if there is none"),
            ("ask", "DOUBLE CHECK (ask > 0)", "Best ask, coin; NULL if there is none"),
            ("mark", "DOUBLE", "Mark price, coin"),
            ("bid_iv", "DOUBLE CHECK (bid_iv > 0)", "Implied volatility of the bid, fraction"),
            ("ask_iv", "DOUBLE CHECK (ask_iv > 0)", "Implied volatility of the ask, fraction"),
            ("mark_iv", "DOUBLE CHECK (mark_iv > 0)", "Implied volatility of the mark, fraction"),
            ("open_interest", "DOUBLE", "Open interest, coin"),
            SOURCE,
        ],
    )
    create_view(
        "option_quotes",
        "Option chains, unique by instrument and snapshot time",
        "SELECT * FROM quotes",
        like=["quotes"],
    )
    create_table(
        "snapshots",
        "One row for each stored chain",
        [
            CURRENCY,
            SNAPSHOT_TIME,
            SOURCE,
            ("index_price", "DOUBLE", "Median index over the chain's rows, USD"),
            ("n_quotes", "INTEGER NOT NULL", "Number of instruments"),
            ("digest", "VARCHAR NOT NULL", "Changes whenever the chain's rows do"),
        ],
    )
    create_table(
        "futures",
        "Dated futures and the perpetual",
        [
            CURRENCY,
            SNAPSHOT_TIME,
            INSTRUMENT,
            ("expiry", "TIMESTAMP", "Expiry, UTC; NULL for the perpetual"),
            ("bid", "DOUBLE", "Best bid, USD"),
            ("ask", "DOUBLE", "Best ask, USD"),
            ("mark", "DOUBLE", "Mark price, USD"),
            INDEX_PRICE,
            ("open_interest", "DOUBLE", "Open interest, USD"),
            SOURCE,
        ],
    )
    create_table(
        "trades",
        "Option trades, from which past smiles are rebuilt",
        [
            CURRENCY,
            ("trade_id", "VARCHAR NOT NULL", "The exchange's identifier"),
            ("time", "TIMESTAMP NOT NULL", "Time of the trade, UTC"),
            *OPTION,
            ("price", "DOUBLE NOT NULL", "Premium, coin"),
            ("amount", "DOUBLE", "Contracts, of one coin each"),
            ("iv", "DOUBLE", "Implied volatility, fraction"),
            INDEX_PRICE,
            ("direction", "VARCHAR", "The taker's side: buy or sell"),
            SOURCE,
        ],
    )
