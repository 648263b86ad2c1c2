"""Sweeps: grids of backtests, and their ranking."""

from jumppremia.store.migrations.ddl import (
    CODE_VERSION,
    CREATED_AT,
    CURRENCY,
    create_table,
    create_view,
)

revision = "0005"
down_revision = "0004"

SWEEP_ID = ("sweep_id", "INTEGER NOT NULL", "The sweep")
TRIAL = ("trial", "INTEGER NOT NULL", "The point of the sweep's grid, from 1")
RETURN = ("return_bp", "DOUBLE NOT NULL", "10,000 times the log of the NAV ratio, after costs")


def upgrade() -> None:
    create_table(
        "sweeps",
        "One grid on one state of the data",
        [
            SWEEP_ID,
            ("digest", "VARCHAR NOT NULL", "Identifies the grid, its data and the code"),
            ("settings", "JSON NOT NULL", "The settings that bear on the result"),
            CODE_VERSION,
            CREATED_AT,
            ("finished_at", "TIMESTAMP", "When it was last ranked, UTC; NULL while unfinished"),
            ("walk_forward_sharpe", "DOUBLE", "Of always trading the best trial so far, annual"),
        ],
        key="sweep_id",
    )
    create_table(
        "sweep_trials",
        "The finished trials of every sweep",
        [
            SWEEP_ID,
            TRIAL,
            CURRENCY,
            ("model", "VARCHAR NOT NULL", "frozen, published or rolling"),
            ("strategy", "VARCHAR NOT NULL", "The strategy that the trial varies"),
            ("book", "VARCHAR NOT NULL", "signal or always"),
            ("overrides", "JSON NOT NULL", "The trial's values of the grid's settings"),
            ("first_time", "TIMESTAMP NOT NULL", "Start of the data, UTC"),
            ("last_time", "TIMESTAMP NOT NULL", "End of the data, UTC"),
            ("simulated", "BOOLEAN NOT NULL", "The market was simulated"),
            ("stopped", "BOOLEAN NOT NULL", "The book's NAV reached zero"),
        ],
    )
    create_table(
        "sweep_trades",
        "Each finished position of each trial",
        [
            SWEEP_ID,
            TRIAL,
            ("entry_time", "TIMESTAMP NOT NULL", "Entry, UTC"),
            ("expiry", "TIMESTAMP NOT NULL", "Expiry, UTC"),
            RETURN,
        ],
    )
    create_table(
        "sweep_ranks",
        "The ranking of each finished sweep",
        [
            SWEEP_ID,
            TRIAL,
            ("rank", "INTEGER NOT NULL", "By deflated Sharpe ratio; 1 is best"),
            ("trades", "INTEGER NOT NULL", "Finished positions"),
            ("sharpe", "DOUBLE", "Of weekly returns, idle weeks as zero, annual"),
            ("deflated_sharpe", "DOUBLE", "Confidence that it beats the grid's luck, 0 to 1"),
            ("weeks_chosen", "INTEGER NOT NULL", "Weeks in which the walk forward traded it"),
            ("is_discovery", "BOOLEAN NOT NULL", "Passes the deflated and walk-forward tests"),
        ],
    )
    create_table(
        "sweep_walk_forward",
        "Week by week, the trial that the past favoured and what it then earned",
        [SWEEP_ID, ("week", "TIMESTAMP NOT NULL", "End of the week, UTC"), TRIAL, RETURN],
    )
    create_view(
        "sweep_results",
        "The trials of the latest finished sweep, best first",
        """
        SELECT r.* EXCLUDE (sweep_id), t.* EXCLUDE (sweep_id, trial), walk_forward_sharpe, sweep_id
        FROM sweeps JOIN sweep_trials AS t USING (sweep_id)
        JOIN sweep_ranks AS r USING (sweep_id, trial)
        WHERE finished_at = (SELECT max(finished_at) FROM sweeps) ORDER BY rank
        """,
        like=["sweep_ranks", "sweep_trials", "sweeps"],
    )
