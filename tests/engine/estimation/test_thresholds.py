import numpy as np
import pytest
from scipy.stats import kurtosis, skew

from jumppremia.engine import ModelError
from jumppremia.engine.estimation import thresholds
from jumppremia.engine.estimation.thresholds import MIN_JUMPS, search_thresholds

SAMPLES = {
    "fat tails": lambda rng, n: 0.02 * rng.standard_t(3, n),
    "normal": lambda rng, n: rng.normal(0, 0.02, n),
    "thin tails": lambda rng, n: rng.uniform(-0.05, 0.05, n),
    "skewed": lambda rng, n: rng.lognormal(-3, 0.6, n) - 0.05,
    "ties": lambda rng, n: (0.02 * rng.standard_t(3, n)).round(2),
    "a wild return": lambda rng, n: np.append(0.02 * rng.standard_t(4, n - 1), -1e4),
}


def abnormality(returns, up, down):
    kept = returns[(returns > down) & (returns < up)]
    return abs(skew(kept)) + abs(kurtosis(kept))


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_search_finds_what_trying_every_pair_finds(kind, monkeypatch):
    monkeypatch.setattr(thresholds, "_TILE", 3)
    returns = SAMPLES[kind](np.random.default_rng(0), 120)
    values = np.unique(returns)
    cuts = (values[1:] + values[:-1]) / 2
    ups = [cut for cut in cuts if cut > 0 and MIN_JUMPS <= (returns > cut).sum() < 30]
    downs = [cut for cut in cuts if cut < 0 and MIN_JUMPS <= (returns < cut).sum() < 30]
    pairs = [(up, down) for up in ups for down in downs]
    assert search_thresholds(returns) == min(pairs, key=lambda pair: abnormality(returns, *pair))


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("tile", [8, 64])
def test_ruling_out_tiles_never_loses_the_minimum(kind, tile, monkeypatch):
    returns = SAMPLES[kind](np.random.default_rng(1), 2001)
    monkeypatch.setattr(thresholds, "_TILE", tile)
    pruned = search_thresholds(returns)
    monkeypatch.setattr(thresholds, "_TILE", len(returns))
    assert pruned == search_thresholds(returns)


def test_prices_that_only_move_by_jumps_are_refused():
    returns = np.concatenate([np.zeros(200), np.full(12, 0.1), np.full(12, -0.1)])
    with pytest.raises(ModelError, match="constant between its jumps"):
        search_thresholds(returns)
