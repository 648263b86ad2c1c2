"""Signals as they were issued, and the spool entries that the store has had."""

from jumppremia.store.migrations.ddl import CURRENCY, create_table, replace_view

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    _create_logs()
    _leave_the_future_uncovered()


def _leave_the_future_uncovered() -> None:
    """One row dated 2062 made a series look fresh, with a gap of decades."""
    past = "(source = 'simulated' OR epoch({}) < epoch(now()) + 86400)"
    replace_view(
        "covered_times",
        "Each hour or day that a series has. Future times do not count, nor do daily bars and "
        "Deribit's index, which only stand in for hourly prices",
        f"""
        SELECT DISTINCT currency, 'prices' AS series, time, 1 AS step_hours FROM prices
        WHERE kind <> 'daily' AND NOT (kind = 'index' AND source IN ('deribit', 'testnet'))
          AND {past.format("time")}
        UNION ALL
        SELECT DISTINCT currency, 'funding', time - to_hours(back), 1 FROM (
            SELECT currency, time, unnest(range(hours)) AS back FROM funding
            WHERE {past.format("time")}
        )
        UNION ALL
        SELECT currency, 'deliveries', time, 24 FROM deliveries WHERE {past.format("time")}
        UNION ALL
        SELECT DISTINCT currency, 'snapshots', snapshot_time::DATE::TIMESTAMP, 24 FROM snapshots
        WHERE {past.format("snapshot_time")}
        """,
        like=[],
    )


def _create_logs() -> None:
    create_table(
        "issued_signals",
        "The newest day's signals as first given, and each time they changed; never revised",
        [
            CURRENCY,
            ("issued_at", "TIMESTAMP NOT NULL", "By the host's clock, UTC"),
            ("date", "DATE NOT NULL", "UTC date of the snapshot"),
            ("snapshot_time", "TIMESTAMP NOT NULL", "The day's snapshot then, UTC"),
            ("model", "VARCHAR NOT NULL", "The model under P"),
            ("strategy", "VARCHAR NOT NULL", "Name of the strategy"),
            ("active", "BOOLEAN", "The signal was on; NULL if it could not tell"),
            *(
                (f"gamma_{side}{part}", "DOUBLE", f"{meaning} then, fraction per year")
                for side in ("up", "down")
                for part, meaning in (
                    ("", f"Premium of {side} jumps"),
                    ("_total_low", "95% total interval"),
                    ("_total_high", "95% total interval"),
                )
            ),
            ("source", "VARCHAR NOT NULL", "The snapshot's source, as in option_quotes"),
        ],
    )
    create_table(
        "stored_entries",
        "The spool's entries that the store has had",
        [
            ("name", "VARCHAR NOT NULL", "The entry's file"),
            ("awaits_replay", "BOOLEAN NOT NULL", "An earlier entry is being stored again"),
        ],
    )
