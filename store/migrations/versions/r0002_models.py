"""Fits, intensities and daily calibrations."""

from jumppremia.store.migrations.ddl import (
    CODE_VERSION,
    CREATED_AT,
    CURRENCY,
    create_table,
    create_view,
)

revision = "0002"
down_revision = "0001"

RUN_ID = ("run_id", "INTEGER NOT NULL", "The model run")
FIT_ID = ("fit_id", "INTEGER NOT NULL", "The fit under P")
DATE = ("date", "DATE NOT NULL", "UTC date of the snapshot")
INTENSITIES = [
    ("lambda_up", "DOUBLE", "Intensity of up jumps under P, per year"),
    ("lambda_down", "DOUBLE", "Intensity of down jumps under P, per year"),
]
PARAMETERS = {
    "nu_up": "Threshold of up jumps, log return",
    "nu_down": "Threshold of down jumps, log return",
    "eta_up": "Mean excess of an up jump over its threshold, log return",
    "eta_down": "Mean excess of a down jump over its threshold, log return",
    "theta_up": "Base intensity of up jumps, per year",
    "theta_down": "Base intensity of down jumps, per year",
    "kappa_up": "Decay of the up intensity, per year",
    "kappa_down": "Decay of the down intensity, per year",
    "beta11": "Rise of the up intensity per unit of up jump, per year",
    "beta12": "Rise of the up intensity per unit of down jump, per year",
    "beta21": "Rise of the down intensity per unit of up jump, per year",
    "beta22": "Rise of the down intensity per unit of down jump, per year",
}


def upgrade() -> None:
    _create_runs()
    _create_fits()
    _create_calibrations()


def _create_runs() -> None:
    create_table(
        "model_runs",
        "A model under one set of settings and one version of the code; new days extend it",
        [
            RUN_ID,
            CURRENCY,
            ("model", "VARCHAR NOT NULL", "frozen, published or rolling"),
            ("settings", "JSON NOT NULL", "The settings that bear on the result"),
            CODE_VERSION,
            CREATED_AT,
            ("return_hour", "INTEGER NOT NULL", "UTC hour at which daily returns end"),
            ("first_date", "DATE", "First calibrated day"),
            ("last_date", "DATE", "Last calibrated day"),
            ("change_id", "BIGINT", "The last row of changes that all its days have taken in"),
            ("is_latest", "BOOLEAN NOT NULL", "This is its currency's latest run of this model"),
            ("is_current", "BOOLEAN NOT NULL", "This is the run that the premia view shows"),
        ],
        key="run_id",
    )


def _create_fits() -> None:
    create_table(
        "fits",
        "Parameters under P, with the returns they came from",
        [
            FIT_ID,
            CURRENCY,
            ("digest", "VARCHAR NOT NULL", "Identifies the method and its input"),
            CODE_VERSION,
            CREATED_AT,
            ("first_return", "TIMESTAMP", "End of the first return in sample, UTC"),
            ("last_return", "TIMESTAMP", "End of the last return in sample, UTC"),
            *[(name, "DOUBLE NOT NULL", meaning) for name, meaning in PARAMETERS.items()],
            ("mu", "DOUBLE", "Drift, per year"),
            ("sigma", "DOUBLE", "Volatility of the returns that are not jumps, fraction"),
            ("n_returns", "INTEGER", "Daily returns in sample"),
            ("n_up", "INTEGER", "Up jumps in sample"),
            ("n_down", "INTEGER", "Down jumps in sample"),
            ("log_likelihood", "DOUBLE", "Of the jump times, with rates per year"),
            ("constant_log_likelihood", "DOUBLE", "The same with constant intensities"),
            ("branching_ratio", "DOUBLE", "Spectral radius; stationary below 1"),
            ("stationary_up", "DOUBLE", "Long-run mean of the up intensity, per year"),
            ("stationary_down", "DOUBLE", "Long-run mean of the down intensity, per year"),
            ("converged", "BOOLEAN", "The optimiser met its tolerance"),
            ("standard_errors", "JSON", "By parameter, in its unit; null at a bound"),
        ],
        key="fit_id",
    )
    create_table(
        "run_fits",
        "Which fit a run uses when",
        [
            RUN_ID,
            FIT_ID,
            ("valid_from", "TIMESTAMP", "Used from this time, UTC; NULL for a run's first fit"),
            ("valid_to", "TIMESTAMP", "Used until this time, UTC; NULL for a run's last fit"),
        ],
    )
    create_view(
        "model_fits",
        "The fits of each model's latest run",
        """
        SELECT r.currency, model, is_current, return_hour, valid_from, valid_to,
               f.* EXCLUDE (currency, digest)
        FROM model_runs AS r JOIN run_fits USING (run_id) JOIN fits AS f USING (fit_id)
        WHERE is_latest
        """,
        like=["fits", "run_fits", "model_runs"],
    )
    create_table(
        "filtered_returns",
        "Each daily return, and the intensities just after it",
        [
            FIT_ID,
            ("time", "TIMESTAMP NOT NULL", "End of the return, UTC"),
            ("log_return", "DOUBLE NOT NULL", "Over exactly one day"),
            ("jump", "TINYINT NOT NULL", "1 for an up jump, -1 for a down jump, else 0"),
            *INTENSITIES,
        ],
    )
    create_view(
        "intensities",
        "Daily returns and the intensities just after them, under each model",
        """
        SELECT currency, model, is_current, r.*, coalesce(time <= last_return, false) AS in_sample
        FROM model_fits JOIN filtered_returns AS r USING (fit_id)
        WHERE coalesce(time >= valid_from, true) AND coalesce(time < valid_to, true)
        """,
        like=["filtered_returns", "model_fits"],
        in_sample="The fit saw this return",
    )


def _create_calibrations() -> None:
    create_table(
        "calibrations",
        "Daily calibrations of every run, past ones too",
        [
            RUN_ID,
            DATE,
            ("snapshot_time", "TIMESTAMP NOT NULL", "The day's snapshot, UTC"),
            ("expiry", "TIMESTAMP", "Expiry of the calibrated slice, UTC"),
            *INTENSITIES,
            ("sigma", "DOUBLE", "Diffusive volatility, fraction"),
            ("chi_up", "DOUBLE", "Tilt of up jumps from P to Q, per unit of log return"),
            ("chi_down", "DOUBLE", "Tilt of down jumps from P to Q, per unit of log return"),
            ("gamma_up", "DOUBLE", "Premium of up jumps, fraction per year"),
            ("gamma_down", "DOUBLE", "Premium of down jumps, fraction per year"),
            ("carry", "DOUBLE", "ln(forward / index) / tau, fraction per year"),
            ("mape", "DOUBLE", "Vega-weighted error relative to the market IV, fraction"),
            ("n_options", "INTEGER", "Quotes in the slice"),
            ("status", "VARCHAR NOT NULL", "ok, or the reason there is no estimate"),
            ("gamma_up_low", "DOUBLE", "95% interval from the spreads, fraction per year"),
            ("gamma_up_high", "DOUBLE", "95% interval from the spreads, fraction per year"),
            ("gamma_down_low", "DOUBLE", "95% interval from the spreads, fraction per year"),
            ("gamma_down_high", "DOUBLE", "95% interval from the spreads, fraction per year"),
            ("gamma_up_spans_zero", "BOOLEAN", "The quotes do not settle the sign of gamma_up"),
            ("gamma_down_spans_zero", "BOOLEAN", "The quotes do not settle the sign of gamma_down"),
            ("inside_spread", "DOUBLE", "Strikes fitted between bid and ask, fraction"),
            ("sigma_at_floor", "BOOLEAN", "sigma sits on its lower bound"),
            ("explosive_under_q", "BOOLEAN", "The intensities are not stationary under Q"),
            ("missing_returns", "INTEGER", "Daily returns absent from the 30 days before"),
            ("forward", "DOUBLE", "Forward of the slice, USD"),
            ("source", "VARCHAR NOT NULL", "The snapshot's source, as in option_quotes"),
            ("fit_id", "INTEGER", "The fit under P"),
            ("inputs", "VARCHAR NOT NULL", "Digest of the day's inputs"),
        ],
    )
    create_view(
        "premia_by_model",
        "One row for each currency, model and day",
        """
        SELECT currency, c.* EXCLUDE (run_id, inputs), model, run_id, is_current
        FROM calibrations AS c JOIN model_runs USING (run_id) WHERE is_latest
        """,
        like=["calibrations", "model_runs"],
    )
    create_view(
        "premia",
        "One row for each currency and day, under the current model",
        "SELECT * EXCLUDE (is_current) FROM premia_by_model WHERE is_current ORDER BY 1, 2",
        like=["premia_by_model"],
    )
    create_table(
        "calibrated_strikes",
        "Market and model volatilities of every run",
        [
            RUN_ID,
            DATE,
            ("strike", "DOUBLE NOT NULL", "Strike, USD"),
            ("moneyness", "DOUBLE NOT NULL", "Strike over forward"),
            ("bid_iv", "DOUBLE NOT NULL", "Implied volatility of the bid, fraction"),
            ("ask_iv", "DOUBLE NOT NULL", "Implied volatility of the ask, fraction"),
            ("model_iv", "DOUBLE", "Implied volatility of the calibrated model, fraction"),
        ],
    )
    create_view(
        "smiles",
        "Market and model volatilities for each strike of each day's slice, under each model",
        """
        SELECT currency, model, is_current, s.* EXCLUDE (run_id)
        FROM calibrated_strikes AS s JOIN model_runs USING (run_id) WHERE is_latest
        """,
        like=["calibrated_strikes", "model_runs"],
    )
