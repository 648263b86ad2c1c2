"""The log of live jobs, and what the store covers."""

from jumppremia.store.migrations.ddl import CURRENCY, create_table, create_view

revision = "0004"
down_revision = "0003"

SERIES = "prices, funding, deliveries or snapshots"


def upgrade() -> None:
    _create_logs()
    _create_coverage()


def _create_logs() -> None:
    create_table(
        "job_log",
        "The outcome of each job of snapshot, backfill and serve",
        [
            ("time", "TIMESTAMP NOT NULL", "When the job ended, by the host's clock, UTC"),
            ("job", "VARCHAR NOT NULL", "capture, update, backfill, report, signal, serve, ..."),
            ("currency", "VARCHAR", "Coin; NULL for a job that serves them all"),
            (
                "outcome",
                "VARCHAR NOT NULL",
                "ok, early, late, incomplete or failed; for serve, started or stopped",
            ),
            ("detail", "VARCHAR NOT NULL", "What was done, or what went wrong"),
            ("seconds", "DOUBLE NOT NULL", "How long the job took, seconds"),
        ],
    )
    create_table(
        "trade_windows",
        "Periods whose option trades were fetched in full",
        [
            CURRENCY,
            ("first_time", "TIMESTAMP NOT NULL", "Start of the period, UTC"),
            ("last_time", "TIMESTAMP NOT NULL", "End of the period, UTC"),
        ],
    )


def _create_coverage() -> None:
    create_view(
        "covered_times",
        "Each hour or day that a series has. Daily bars and Deribit's index, which only stand in "
        "for hourly prices, do not count",
        """
        SELECT DISTINCT currency, 'prices' AS series, time, 1 AS step_hours FROM prices
        WHERE kind <> 'daily' AND NOT (kind = 'index' AND source IN ('deribit', 'testnet'))
        UNION ALL
        SELECT DISTINCT currency, 'funding', time - to_hours(back), 1
        FROM (SELECT currency, time, unnest(range(hours)) AS back FROM funding)
        UNION ALL
        SELECT currency, 'deliveries', time, 24 FROM deliveries
        UNION ALL
        SELECT DISTINCT currency, 'snapshots', snapshot_time::DATE::TIMESTAMP, 24 FROM snapshots
        """,
        like=["prices"],
        series=SERIES,
        time="The hour, or for snapshots the start of the day, UTC",
        step_hours="The series' spacing, hours",
    )
    create_view(
        "coverage",
        "The span of each series",
        """
        SELECT currency, series, min(time) AS first_time, max(time) AS last_time,
               count(*) AS present,
               date_diff('hour', first_time, last_time) // step_hours + 1 - present AS missing
        FROM covered_times GROUP BY currency, series, step_hours
        """,
        like=["covered_times"],
        first_time="First hour or day, UTC",
        last_time="Last hour or day, UTC",
        present="Hours or days stored",
        missing="Hours or days absent between the first and the last",
    )
    create_view(
        "gaps",
        "Each run of hours or days absent within a series",
        """
        SELECT currency, series, previous + to_hours(step_hours) AS first_time,
               time - to_hours(step_hours) AS last_time,
               date_diff('hour', previous, time) // step_hours - 1 AS missing
        FROM (
            SELECT *, lag(time) OVER (PARTITION BY currency, series ORDER BY time) AS previous
            FROM covered_times
        ) WHERE missing > 0
        """,
        like=["covered_times"],
        first_time="First absent hour or day, UTC",
        last_time="Last absent hour or day, UTC",
        missing="Hours or days absent",
    )
