"""The report's views, over screened data and accounts."""

from jumppremia.store.migrations.ddl import add_columns, create_table, replace_view
from jumppremia.store.migrations.versions.r0005_sweeps import RETURN, SWEEP_ID, TRIAL

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    _mark_sweeps_to_market()


def _mark_sweeps_to_market() -> None:
    add_columns("sweep_trades", [("exit_time", "TIMESTAMP", "When it was closed, UTC")])
    add_columns("sweep_trials", [("nav_sharpe", "DOUBLE", "Of daily NAV, annual")])
    create_table(
        "sweep_weeks",
        "Each trial's weekly change of NAV, with open positions at their marks; none if idle",
        [SWEEP_ID, TRIAL, ("week", "TIMESTAMP NOT NULL", "End of the week, UTC"), RETURN],
    )
    replace_view(
        "sweep_results",
        "The trials of the latest finished sweep, best first",
        """
        SELECT r.* EXCLUDE (sweep_id), t.* EXCLUDE (sweep_id, trial, nav_sharpe),
               walk_forward_sharpe, sweep_id
        FROM sweeps JOIN sweep_trials AS t USING (sweep_id)
        JOIN sweep_ranks AS r USING (sweep_id, trial)
        WHERE finished_at = (SELECT max(finished_at) FROM sweeps) ORDER BY rank
        """,
        like=[],
        sharpe="Of daily NAV, as `backtest` prints it, annual",
    )
