import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from jumppremia.engine.errors import ModelError
from jumppremia.engine.params import PUBLISHED_PARAMS, HawkesParams
from jumppremia.engine.pricing.measure import chi_for_premia, jump_premia, q_intensities, q_params

P = PUBLISHED_PARAMS
INTENSITIES = 20.0, 30.0


def test_no_tilt_changes_nothing():
    assert q_params(P, (0, 0)) == P
    assert q_intensities(P, INTENSITIES, (0, 0)) == INTENSITIES
    assert jump_premia(P, INTENSITIES, (0, 0)) == (0, 0)
    assert chi_for_premia(P, (0, 0), (0, 0)) == (0, 0)


@pytest.mark.parametrize(
    ("side", "nu", "eta"), [(0, P.nu_up, P.eta_up), (1, P.nu_down, -P.eta_down)]
)
def test_q_is_the_exponential_tilt_of_the_jump_measure(side, nu, eta):
    chi = 4.0, -6.0

    def rate(payoff, tilt):
        def integrand(draw):
            jump = nu + eta * draw
            return payoff(jump) * np.exp(tilt * jump - draw)

        return INTENSITIES[side] * quad(integrand, 0, 100)[0]

    intensity = q_intensities(P, INTENSITIES, chi)[side]
    assert intensity == pytest.approx(rate(np.ones_like, chi[side]))
    assert intensity * q_params(P, chi).mean_jumps[side] == pytest.approx(rate(float, chi[side]))
    premium = rate(np.expm1, chi[side]) - rate(np.expm1, 0)
    assert jump_premia(P, INTENSITIES, chi)[side] == pytest.approx(premium)


@given(st.floats(-150, 31), st.floats(-29.3, 150))
def test_chi_for_premia_inverts_jump_premia(up, down):
    gamma = jump_premia(P, INTENSITIES, (up, down))
    assert chi_for_premia(P, INTENSITIES, gamma) == pytest.approx((up, down), abs=1e-8)


@pytest.mark.parametrize("gamma", [(-5, 0), (0, 5), (np.nan, 0), (np.inf, 0)])
def test_a_premium_out_of_reach_is_refused(gamma):
    with pytest.raises(ModelError, match="no χ gives"):
        chi_for_premia(P, INTENSITIES, gamma)


@pytest.mark.parametrize("chi", [(31.1, 0), (0, -29.4), (np.nan, 0), (0, np.inf), (0, 0, 0)])
def test_a_chi_without_a_measure_is_refused(chi):
    with pytest.raises(ModelError, match="chi must be"):
        jump_premia(P, INTENSITIES, chi)


def test_published_chi_gives_the_published_premia(shared):
    folder = shared / "data" / "paper"
    params = HawkesParams(**json.loads((folder / "params.json").read_text()))
    days = pd.read_csv(folder / "premia.csv").merge(pd.read_csv(folder / "returns.csv"))
    gamma = [
        jump_premia(params, (day.lambda_up, day.lambda_down), (day.chi_up, day.chi_down))
        for day in days.itertuples()
    ]
    assert len(days) == 1588
    np.testing.assert_allclose(gamma, days[["gamma_up", "gamma_down"]], rtol=0, atol=1e-4)
