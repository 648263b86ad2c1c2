import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from jumppremia.engine import InputError
from jumppremia.reports import carry_regressions, carry_table, pnl_regressions, premia_tests
from jumppremia.reports.regressions import Regressions

FIRST_FRIDAY = pd.Timestamp("2024-01-05")


def make_daily(weeks=80, seed=0):
    """Carry is 0.02 γ⁺ + 0.01 γ⁻ + 0.002 of the week's funding in basis points, and noise."""
    rng, days = np.random.default_rng(seed), 7 * weeks + 1
    daily = pd.DataFrame(
        {
            "gamma_up": rng.normal(size=days),
            "gamma_down": rng.normal(size=days),
            "jump_up": rng.random(days) < 0.1,
            "jump_down": rng.random(days) < 0.1,
            "funding": rng.normal(1e-4, 1e-4, days),
        },
        pd.date_range(FIRST_FRIDAY, periods=days),
    )
    paid = 1e4 * daily["funding"].rolling(7, min_periods=1).sum()
    exact = 0.02 * daily["gamma_up"] + 0.01 * daily["gamma_down"] + 0.002 * paid
    return daily.assign(carry=exact + rng.normal(0, 1e-4, days))


def make_weekly(daily, returns, strategy="s", book="signal", weekday=4):
    dates = daily.index[daily.index.day_of_week == weekday]
    return pd.DataFrame(
        {"strategy": strategy, "book": book, "date": dates, "return_bp": returns[dates].to_numpy()}
    )


def test_carry_regressions_recover_planted_coefficients():
    results = carry_regressions(make_daily())
    assert list(results) == ["I", "II", "III", "IV", "V", "VI"]
    assert list(results["VI"].params) == pytest.approx([0.02, 0.01, 0, 0, 0.002], abs=5e-5)


def test_errors_are_newey_west_with_a_fourth_root_of_lags():
    daily = make_daily(weeks=90)
    changes = daily.iloc[::7][["carry", "gamma_up", "gamma_down"]].diff().dropna()
    expected = sm.OLS(changes.pop("carry"), changes).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    assert list(carry_regressions(daily)["I"].tvalues) == pytest.approx(list(expected.tvalues))


def test_the_table_shows_estimates_stars_and_t_statistics():
    results = carry_regressions(make_daily())
    table, result = carry_table(results), results["VI"]
    assert table.rows[-1][1] == f"0.0200***\n({result.tvalues['d_gamma_up']:.2f})"
    assert table.rows[-1][-2:] == ["79", "1.000"]
    assert table.rows[0][3:6] == ["", "", ""]
    assert list(table.data.query("regression == 'VI'")["t"]) == list(result.tvalues)


def test_no_difference_reaches_across_a_missing_friday():
    daily = make_daily()
    result = carry_regressions(daily.drop(daily.index[70]))["I"]
    assert result.nobs == 78
    assert not {daily.index[70], daily.index[77]} & set(result.resid.index)


def test_a_week_with_an_unknown_day_has_no_jump_count():
    daily = make_daily()
    results = carry_regressions(daily.drop(daily.index[73]))
    assert (results["I"].nobs, results["II"].nobs) == (80, 77)


@pytest.mark.parametrize(
    "respell",
    [
        lambda daily: daily.iloc[::-1],
        lambda daily: daily.reset_index(names="date"),
        lambda daily: daily.set_axis(daily.index.date),
        lambda daily: daily.set_axis(daily.index.strftime("%Y-%m-%d")),
        lambda daily: daily.set_axis(daily.index.tz_localize("UTC") + pd.Timedelta(hours=9)),
        lambda daily: daily.astype({"jump_up": "boolean", "jump_down": int}),
        lambda daily: daily.astype({"jump_up": object}),
    ],
)
def test_usual_spellings_of_the_frame_agree(respell):
    daily = make_daily()
    expected = carry_regressions(daily)["VI"].params
    pd.testing.assert_series_equal(carry_regressions(respell(daily))["VI"].params, expected)


@pytest.mark.parametrize(
    ("damage", "refused", "reason"),
    [
        (lambda d: d.drop(columns="funding"), ["III", "V", "VI"], "no funding data"),
        (lambda d: d.assign(funding=np.nan), ["III", "V", "VI"], "no funding data"),
        (lambda d: d.assign(funding=1e-4), ["III", "V", "VI"], "funding series is constant"),
        (lambda d: d.assign(jump_up=False), ["II", "IV", "VI"], "up-jump count series is constant"),
        (lambda d: d.assign(gamma_down=d["gamma_up"]), ["I", "IV", "V", "VI"], "collinear"),
        (lambda d: d.iloc[:99], ["IV", "VI"], "too few weeks (13,"),
        (lambda d: d.iloc[:0], ["I", "II", "III", "IV", "V", "VI"], "too few weeks (0,"),
    ],
)
def test_a_refused_regression_gives_its_reason_and_spares_the_others(damage, refused, reason):
    results = carry_regressions(damage(make_daily()))
    assert list(results.reasons) == refused
    assert len(results) == 6 - len(refused)
    rows = {row[0]: row for row in carry_table(results).rows}
    assert all(reason in rows[name][1] for name in refused)
    with pytest.raises(KeyError) as error:
        results[refused[0]]
    assert reason in str(error.value)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.drop(columns="gamma_up"), "needs the column 'gamma_up'"),
        (lambda d: d.reset_index(drop=True), "needs dates"),
        (lambda d: pd.concat([d, d]), "select one currency"),
        (lambda d: d.assign(carry="high"), "must be numbers"),
    ],
)
def test_an_unusable_frame_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        carry_regressions(damage(make_daily()))


@pytest.mark.parametrize("weekday", [0, 4])
def test_pnl_regression_recovers_planted_coefficients_on_any_entry_day(weekday):
    daily = make_daily()
    returns = (
        3
        + 20 * daily["gamma_up"]
        - 5 * daily["gamma_down"].diff(7)
        + 7 * daily["jump_up"].rolling(7).sum()
    )
    result = pnl_regressions(make_weekly(daily, returns, weekday=weekday), daily)["s"]
    assert list(result.params) == pytest.approx([3, 20, 0, 0, -5, 7, 0], abs=1e-9)


def test_a_jump_after_an_early_snapshot_is_not_a_regressor():
    daily = make_daily().assign(early_snapshot=True)
    known = daily["jump_down"].rolling(7).sum().shift()
    result = pnl_regressions(make_weekly(daily, known), daily)["s"]
    assert result.params["jumps_down"] == pytest.approx(1)


def test_a_book_that_never_traded_says_so():
    daily = make_daily()
    results = pnl_regressions(make_weekly(daily, 0 * daily["carry"]), daily)
    assert "never traded" in results.reasons["s"]


def test_books_traded_without_any_premia_say_so():
    daily = make_daily()
    results = pnl_regressions(make_weekly(daily, daily["carry"]), daily.iloc[:0])
    assert results.reasons["s"] == "no γ⁺ data"


def test_holms_correction_keeps_only_the_real_effect():
    daily, rng = make_daily(weeks=200), np.random.default_rng(1)
    weekly = pd.concat(
        make_weekly(daily, (n == 0) * daily["gamma_up"] + rng.normal(size=len(daily)), f"s{n}")
        for n in range(11)
    )
    tests = premia_tests(pnl_regressions(weekly, daily))
    assert list(tests.index[tests["p_adjusted"] < 0.05]) == ["s0"]
    assert tests.loc["s0", "p_adjusted"] / tests.loc["s0", "p_value"] == pytest.approx(11)


@pytest.mark.slow
@pytest.mark.parametrize(("every", "held", "dated"), [(7, 7, True), (7, 28, False), (1, 7, True)])
def test_a_useless_premium_is_significant_one_time_in_twenty(every, held, dated):
    """On 104 weeks of skewed returns, with premia that persist for months."""
    rng, p_values = np.random.default_rng(0), []
    for seed in range(40):
        daily = make_daily(weeks=105, seed=seed)
        for premium in ("gamma_up", "gamma_down"):
            daily[premium] = lfilter([1], [1, -0.98], daily[premium])
        moves = pd.DataFrame(1 - rng.exponential(size=(len(daily) + held, 10)))
        ahead = moves.rolling(held).sum()[held:].set_axis(daily.index.rename("date"))[7::every]
        weekly = ahead.melt(var_name="strategy", value_name="return_bp", ignore_index=False)
        weekly = weekly.reset_index().assign(book="signal")
        if dated:
            weekly["end_date"] = weekly["date"] + pd.Timedelta(days=held)
        results = pnl_regressions(weekly, daily)
        p_values += list(premia_tests(results)["p_value"])
    # Two and a half binomial standard errors.
    assert np.mean(np.less(p_values, 0.05)) == pytest.approx(0.05, abs=0.027)


def test_a_week_of_ruin_is_regressed_as_a_loss_of_99_percent():
    daily = make_daily()
    weekly = make_weekly(daily, daily["gamma_up"])
    weekly.loc[40, "return_bp"] = np.nan
    assert pnl_regressions(weekly, daily)["s"].model.endog.min() == pytest.approx(-46052, abs=1)


def test_positions_that_nearly_all_overlap_get_no_verdict():
    daily = make_daily(weeks=22)
    weekly = make_weekly(daily, daily["carry"])
    results = pnl_regressions(weekly.assign(end_date=weekly["date"] + pd.Timedelta("90D")), daily)
    assert premia_tests(results).loc["s"].isna().all()


def test_a_column_of_the_users_own_is_named_in_the_reason():
    weeks = pd.DataFrame({"y": np.arange(60.0), "skew": 1.0})
    assert "skew" in Regressions([("mine", weeks)]).reasons["mine"]
