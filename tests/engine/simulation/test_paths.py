from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import kstest

from jumppremia.engine import PUBLISHED_PARAMS as PARAMS
from jumppremia.engine import ModelError
from jumppremia.engine.simulation.paths import simulate_jumps, simulate_log_returns


def mean_counts(intensities, years):
    """E N⁺ and E N⁻, from the linear equations of the mean intensities."""
    kappa = np.array([PARAMS.kappa_up, PARAMS.kappa_down])
    system = np.zeros((5, 5))
    system[:2, :2] = kappa[:, None] * (PARAMS.branching_matrix - np.eye(2))
    system[:2, 4] = kappa * (PARAMS.theta_up, PARAMS.theta_down)
    system[2:4, :2] = np.eye(2)
    return (expm(system * years) @ [*intensities, 0, 0, 1])[2:4]


@pytest.mark.parametrize("intensities", [(80.0, 30.0), (0.0, 0.0)])
def test_jump_counts_have_the_exact_mean_from_above_and_below_theta(intensities):
    rng = np.random.default_rng(0)
    paths = [np.array(simulate_jumps(PARAMS, 0.1, rng, intensities).sizes) for _ in range(6000)]
    counts = np.array([[(sizes > 0).sum(), (sizes < 0).sum()] for sizes in paths])
    errors = np.abs(counts.mean(0) - mean_counts(intensities, 0.1))
    assert (errors < 4 * counts.std(0) / len(paths) ** 0.5).all()


def test_jump_sizes_are_shifted_exponentials():
    sizes = np.array(simulate_jumps(PARAMS, 100, np.random.default_rng(0)).sizes)
    assert kstest(sizes[sizes > 0], "expon", (PARAMS.nu_up, PARAMS.eta_up)).pvalue > 0.01
    assert kstest(-sizes[sizes < 0], "expon", (-PARAMS.nu_down, PARAMS.eta_down)).pvalue > 0.01


def test_the_path_does_not_depend_on_its_grid():
    daily = simulate_log_returns(PARAMS, 0.1, 0, 1 / 365, 400, np.random.default_rng(0))
    hourly = simulate_log_returns(PARAMS, 0.1, 0, 1 / 8760, 9600, np.random.default_rng(0))
    assert hourly.reshape(-1, 24).sum(axis=1) == pytest.approx(daily, abs=1e-12)


def test_the_price_grows_at_mu_although_jumps_are_one_sided():
    falls = replace(PARAMS, theta_up=0, beta12=0, theta_down=30)
    rng = np.random.default_rng(0)
    growth = np.exp([simulate_log_returns(falls, 0.5, 0.3, 0.1, 2, rng).sum() for _ in range(3000)])
    assert abs(growth.mean() - np.exp(0.1)) < 4 * growth.std() / len(growth) ** 0.5


def test_an_explosion_is_refused_instead_of_running_for_ever():
    with pytest.raises(ModelError, match="explode"):
        simulate_jumps(replace(PARAMS, beta11=2000), 50, np.random.default_rng(0))
