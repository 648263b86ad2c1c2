import numpy as np
import pytest

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine import ModelError
from jumppremia.engine.pricing.prices import model_prices
from jumppremia.engine.simulation.radon_nikodym import radon_nikodym, weighted_paths

INTENSITIES, MU, SIGMA, TAU = (20.0, 30.0), 0.5, 0.5, 14 / 365
MONEYNESS = np.array([0.8, 0.9, 1.0, 1.1, 1.25])


def standard_scores(samples, expected):
    return np.abs(samples.mean(0) - expected) / samples.std(0) * len(samples) ** 0.5


@pytest.mark.parametrize("chi", [(2.0, -3.0), (-4.0, 2.5), (3.0, 3.0)])
@pytest.mark.slow
def test_weighted_p_paths_give_the_q_prices(chi):
    x, weights = weighted_paths(PARAMS, INTENSITIES, MU, SIGMA, chi, TAU, paths=50_000, seed=0)
    is_call = MONEYNESS >= 1
    payoffs = np.maximum(np.where(is_call, 1, -1) * (np.exp(x)[:, None] - MONEYNESS), 0)
    prices = model_prices(PARAMS, INTENSITIES, SIGMA, chi, TAU, MONEYNESS, is_call)

    assert standard_scores(weights, 1) < 4
    assert standard_scores(weights * np.exp(x), 1) < 4
    assert standard_scores(weights[:, None] * payoffs, prices).max() < 4
    assert standard_scores(payoffs, prices).max() > 15, "unweighted paths must miss"


def test_without_any_premium_every_weight_is_one():
    paths = weighted_paths(PARAMS, INTENSITIES, 0.0, SIGMA, (0.0, 0.0), TAU, paths=100, seed=0)
    assert paths.weights == pytest.approx(1)


def test_a_measure_change_needs_a_diffusion():
    with pytest.raises(ModelError, match="sigma positive"):
        radon_nikodym(PARAMS, MU, 0.0, (1.0, -1.0))
