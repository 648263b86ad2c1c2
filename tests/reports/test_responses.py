import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from jumppremia.reports import NoEvidenceError, impulse_responses


def make_daily(days=2000):
    """A return moves γ⁺ by 5 times itself, decaying by 0.8 a day, and leaves γ⁻ alone."""
    returns, up, down = np.random.default_rng(0).normal(0, 0.02, (3, days))
    return pd.DataFrame(
        {
            "log_return": returns,
            "gamma_up": lfilter([1], [1, -0.8], 5 * returns + up),
            "gamma_down": lfilter([1], [1, -0.5], down),
        },
        pd.date_range("2020-01-01", periods=days),
    )


def test_without_gaps_it_is_statsmodels_var():
    daily = make_daily()
    responses = impulse_responses(daily, horizon=10)
    expected = VAR(daily.iloc[6:].to_numpy()).fit(1).irf(10)
    assert responses.attrs["lags"] == 1
    np.testing.assert_allclose(responses["gamma_up"], expected.orth_irfs[:, 1, 0])
    margin = responses["gamma_down_high"] - responses["gamma_down"]
    np.testing.assert_allclose(margin, 1.959964 * expected.stderr(orth=True)[:, 2, 0], rtol=1e-6)


def test_it_recovers_a_planted_response_and_reads_across_no_gap():
    daily = make_daily()
    responses = impulse_responses(daily[np.arange(len(daily)) % 40 < 20], horizon=10)
    assert responses.attrs["days"] == 50 * 13
    np.testing.assert_allclose(responses["gamma_up"], 0.1 * 0.8 ** np.arange(11), atol=0.006)
    assert responses["gamma_down"].abs().max() < 0.003


@pytest.mark.parametrize(
    ("daily", "reason"),
    [(make_daily(30), "too few days"), (make_daily().assign(gamma_up=0.1), "constant")],
)
def test_it_refuses_what_it_cannot_estimate(daily, reason):
    with pytest.raises(NoEvidenceError, match=reason):
        impulse_responses(daily)
