"""Each model's forecasts, and their scorecard."""

import pandas as pd

from jumppremia.store.connection import Store

FORECAST_COLUMNS = ["variance", "jumps_up", "jumps_down", "nu_up", "nu_down"]


def scored_inputs(store: Store, currency: str) -> dict[str, str]:
    """By model, the digest of what its score was computed from."""
    return dict(
        store.rows("SELECT model, inputs FROM scorecard WHERE currency = $name", name=currency)
    )


def read_scorecard(store: Store, currency: str) -> pd.DataFrame:
    return store.frame(
        "SELECT * EXCLUDE (inputs) FROM scorecard WHERE currency = $name ORDER BY model",
        name=currency,
    )


def replace_scorecard(
    store: Store, currency: str, scores: pd.DataFrame, forecasts: list[pd.DataFrame]
) -> None:
    with store.transaction():
        for table, frames in (("scorecard", [scores]), ("daily_forecasts", forecasts)):
            store.execute(f"DELETE FROM {table} WHERE currency = $name", name=currency)
            for rows in frames:
                with store.staged(rows.assign(currency=currency)):
                    store.execute(f"INSERT INTO {table} BY NAME FROM incoming")
