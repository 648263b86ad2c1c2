"""Signals as they were issued, and the spool entries that the store has had."""

from jumppremia.store.migrations.ddl import CURRENCY, create_table

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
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
