"""Total intervals, the adaptive model, forecasts with their scorecard, and revisions of premia."""

from jumppremia.store.migrations.ddl import (
    CURRENCY,
    Column,
    add_columns,
    create_table,
    create_view,
    replace_view,
)

revision = "0008"
down_revision = "0007"

MODEL: Column = ("model", "VARCHAR NOT NULL", "frozen, published, rolling or adaptive")
TOTAL_INTERVALS = [
    (f"gamma_{side}_total_{end}", "DOUBLE", "95% interval from quotes, fit and clock, per year")
    for side in ("up", "down")
    for end in ("low", "high")
]


def upgrade() -> None:
    _widen_premia()
    _create_forecasts()
    _create_scorecard()
    _create_revisions()


def _widen_premia() -> None:
    scale = ("scale", "DOUBLE DEFAULT 1", "The day's jump sizes over its fit's; 1 but for adaptive")
    add_columns("calibrations", [*TOTAL_INTERVALS, scale])
    add_columns("fits", [("warnings", "VARCHAR[]", "Reasons to distrust the fit")])
    totals = ", ".join(name for name, _, _ in TOTAL_INTERVALS)
    replace_view(
        "premia_by_model",
        "One row for each currency, model and day",
        f"""
        SELECT currency, c.* EXCLUDE (run_id, inputs, scale, {totals}), model, run_id, is_current,
               {totals},
               (currency, date) IN (SELECT (currency, date) FROM provisional_days) AS provisional,
               scale
        FROM calibrations AS c JOIN model_runs USING (run_id) WHERE is_latest
        """,
        like=["calibrations"],
        model=MODEL[2],
        provisional="It rests on an extreme price that no later one has confirmed",
    )
    replace_view(
        "premia",
        "One row for each currency and day, under the current model",
        "SELECT * EXCLUDE (is_current) FROM premia_by_model WHERE is_current ORDER BY 1, 2",
        like=["premia_by_model"],
        model=MODEL[2],
    )
    replace_view(
        "model_fits",
        "The fits of each model's latest run",
        """
        SELECT r.currency, model, is_current, return_hour, valid_from, valid_to,
               f.* EXCLUDE (currency, digest)
        FROM model_runs AS r JOIN run_fits USING (run_id) JOIN fits AS f USING (fit_id)
        WHERE is_latest
        """,
        like=["fits"],
        model=MODEL[2],
    )


def _create_forecasts() -> None:
    create_table(
        "daily_forecasts",
        "What each model expected of the next seven days, out of sample",
        [
            CURRENCY,
            MODEL,
            ("date", "DATE NOT NULL", "UTC date of the last return known"),
            ("variance", "DOUBLE NOT NULL", "Expected sum of squared hourly log returns"),
            ("jumps_up", "DOUBLE NOT NULL", "Expected number of up jumps"),
            ("jumps_down", "DOUBLE NOT NULL", "Expected number of down jumps"),
            ("nu_up", "DOUBLE NOT NULL", "Threshold of up jumps in force, log return"),
            ("nu_down", "DOUBLE NOT NULL", "Threshold of down jumps in force, log return"),
        ],
    )
    create_view(
        "forecasts",
        "What each model expected of the next seven days, out of sample",
        "SELECT * FROM daily_forecasts ORDER BY currency, model, date",
        like=["daily_forecasts"],
    )


def _create_scorecard() -> None:
    create_table(
        "scorecard",
        "Each model's forecasts against what happened, with HAR and GARCH on the same days",
        [
            CURRENCY,
            MODEL,
            ("first_date", "DATE", "First scored day"),
            ("last_date", "DATE", "Last scored day"),
            ("days", "INTEGER NOT NULL", "Scored days"),
            ("qlike", "DOUBLE", "Loss on the next week's variance; lower is better"),
            ("har_qlike", "DOUBLE", "The same for HAR"),
            ("garch_qlike", "DOUBLE", "The same for GARCH"),
            ("har_p_value", "DOUBLE", "Diebold-Mariano test of equal loss, two-sided"),
            ("garch_p_value", "DOUBLE", "Diebold-Mariano test of equal loss, two-sided"),
            ("jumps_up_expected", "DOUBLE", "Per year"),
            ("jumps_up_seen", "DOUBLE", "Per year"),
            ("jumps_down_expected", "DOUBLE", "Per year"),
            ("jumps_down_seen", "DOUBLE", "Per year"),
            ("tail_up", "DOUBLE", "Daily returns above the model's 99% quantile, fraction"),
            ("tail_down", "DOUBLE", "Daily returns below the model's 1% quantile, fraction"),
            ("passes", "BOOLEAN", "NULL with too few days to tell"),
            ("faults", "VARCHAR", "Why it fails, or is not judged"),
            ("better_model", "VARCHAR", "If it fails, one that does better on the same days"),
            ("inputs", "VARCHAR NOT NULL", "Digest of the prices, settings and code"),
        ],
    )


def _create_revisions() -> None:
    create_table(
        "premia_revisions",
        "Each time that premia already computed were changed: why, and by how much",
        [
            CURRENCY,
            MODEL,
            ("revised_at", "TIMESTAMP NOT NULL", "When, UTC"),
            ("reason", "VARCHAR NOT NULL", "What changed"),
            ("days", "INTEGER NOT NULL", "Days whose premia changed or were withdrawn"),
            ("withdrawn", "INTEGER NOT NULL", "Of those, days left without premia"),
            ("first_date", "DATE NOT NULL", "First such day"),
            ("last_date", "DATE NOT NULL", "Last such day"),
            ("mean_change_up", "DOUBLE", "Mean absolute change of gamma_up, per year"),
            ("mean_change_down", "DOUBLE", "Mean absolute change of gamma_down, per year"),
            ("gamma_up_before", "DOUBLE", "On last_date, per year"),
            ("gamma_up_after", "DOUBLE", "On last_date, per year"),
            ("gamma_down_before", "DOUBLE", "On last_date, per year"),
            ("gamma_down_after", "DOUBLE", "On last_date, per year"),
        ],
    )
