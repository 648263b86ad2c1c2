"""Everything that the report shows of one currency, read from the views."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from jumppremia.store.connection import Store
from jumppremia.store.market_reads import daily_returns, is_simulated

MAX_SMILE_DAYS = 2000

_FIRST = "coalesce($start::DATE, DATE '0001-01-01')"
_LAST = "coalesce($end::DATE, DATE '9999-01-01')"


@dataclass(frozen=True, eq=False)
class ReportData:
    """Each frame holds rows of the view that it is named after, in order of time.

    `intensities`, `carry_inputs` and `backtest_factors` (under the backtest's model) reach back
    before `start`, as the residuals and the first week's differences need.
    """

    currency: str
    simulated: bool
    start: date | None
    end: date | None
    returns: "pd.Series[float]"
    volatility_skews: pd.DataFrame
    premia_by_model: pd.DataFrame
    model_fits: pd.DataFrame
    intensities: pd.DataFrame
    smiles: pd.DataFrame
    carry_inputs: pd.DataFrame
    backtest_factors: pd.DataFrame
    signals: pd.DataFrame
    book_returns: pd.DataFrame
    weekly_pnl: pd.DataFrame
    weekly_returns: pd.DataFrame
    skipped_weeks: pd.DataFrame
    sweep_results: pd.DataFrame
    coverage: pd.DataFrame
    fallbacks: pd.DataFrame

    @property
    def premia(self) -> pd.DataFrame:
        return self.premia_by_model[self.premia_by_model["is_current"]]


def read_report_data(
    store: Store, currency: str, hour: int, start: date | None, end: date | None
) -> ReportData:
    """`hour` is where daily returns end, if no model has settled that yet."""

    def read(view: str, day: str = "date", where: str = "true", columns: str = "*") -> pd.DataFrame:
        sql = f"SELECT {columns} FROM {view} WHERE {where} AND currency = $currency AND {day}"
        return store.frame(
            f"{sql} BETWEEN {_FIRST} AND {_LAST} ORDER BY {day}",
            currency=currency,
            start=start,
            end=end,
        )

    def read_history(view: str, day: str, where: str) -> pd.DataFrame:
        sql = f"FROM {view} AS v WHERE {where} AND currency = $currency AND {day} <= {_LAST}"
        return store.frame(f"{sql} ORDER BY {day}", currency=currency, end=end)

    fits = read_history("model_fits", "coalesce(valid_from::DATE, DATE '0001-01-01')", "is_current")
    returns = daily_returns(store, currency, int(next(iter(fits["return_hour"]), hour)))
    traded_model = (
        "model IN (SELECT model FROM backtests WHERE is_current AND currency = $currency)"
    )
    return ReportData(
        currency=currency,
        simulated=is_simulated(store, currency),
        start=start,
        end=end,
        returns=returns.loc[start and str(start) : end and str(end)],
        volatility_skews=read("volatility_skews"),
        premia_by_model=read("premia_by_model"),
        model_fits=fits,
        intensities=read_history("intensities", "time::DATE", "is_current"),
        smiles=_read_smiles(store, currency, start, end),
        carry_inputs=read_history("daily_factors", "date", "is_current"),
        backtest_factors=read_history("daily_factors", "date", traded_model),
        signals=read("signals", columns="strategy, date, active, model"),
        book_returns=read("book_returns", columns="* EXCLUDE (currency, model)"),
        weekly_pnl=read("weekly_pnl", "entry_date", f"exit_time::DATE <= {_LAST}"),
        weekly_returns=read("weekly_returns", where=f"end_date <= {_LAST}"),
        skipped_weeks=read("skipped_weeks", "entry_date"),
        sweep_results=store.frame(
            "FROM sweep_results WHERE currency = $currency ORDER BY rank", currency=currency
        ),
        coverage=_read_coverage(store, currency, start, end),
        fallbacks=read("fallbacks"),
    )


def _read_smiles(store: Store, currency: str, start: date | None, end: date | None) -> pd.DataFrame:
    return store.frame(
        f"""
        SELECT date, moneyness, bid_iv, ask_iv, model_iv FROM smiles
        WHERE currency = $currency AND is_current AND date BETWEEN {_FIRST} AND {_LAST}
        QUALIFY dense_rank() OVER (ORDER BY date DESC) <= {MAX_SMILE_DAYS} ORDER BY date, moneyness
        """,
        currency=currency,
        start=start,
        end=end,
    )


def _read_coverage(
    store: Store, currency: str, start: date | None, end: date | None
) -> pd.DataFrame:
    """The view `coverage`, within the dates."""
    return store.frame(
        f"""
        SELECT series, min(time) AS first_time, max(time) AS last_time, step_hours,
               count(*) AS present,
               date_diff('hour', first_time, last_time) // step_hours + 1 - present AS missing
        FROM covered_times WHERE currency = $currency AND time::DATE BETWEEN {_FIRST} AND {_LAST}
        GROUP BY series, step_hours
        """,
        currency=currency,
        start=start,
        end=end,
    )


def read_premia_of(store: Store, currency: str, model: str) -> pd.DataFrame:
    sql = "FROM premia_by_model WHERE currency = $currency AND model = $model ORDER BY date"
    return store.frame(sql, currency=currency, model=model)
