"""Random pricing inputs that span the range over which the pricer's accuracy is promised."""

from dataclasses import replace

import numpy as np

from jumppremia.engine.params import HawkesParams
from jumppremia.engine.pricing.prices import model_smile


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_params(rng):
    """Stationary P parameters, with a branching ratio from 0.05 to 0.95."""
    params = HawkesParams(
        *log_uniform(rng, 0.02, 0.1, 2) * [1, -1],
        *log_uniform(rng, 0.01, 0.06, 2),
        *log_uniform(rng, 1, 30, 2),
        *log_uniform(rng, 3, 200, 2),
        *rng.random(4) * [1, -1, 1, -1],
    )
    factor = rng.uniform(0.05, 0.95) / params.branching_ratio
    betas = ("beta11", "beta12", "beta21", "beta22")
    return replace(params, **{name: factor * getattr(params, name) for name in betas})


def random_model(rng):
    """The first five arguments of `model_smile`."""
    params = random_params(rng)
    chi = rng.uniform(-0.8, 0.2, 2) / [params.eta_up, -params.eta_down]
    intensities = log_uniform(rng, 3, 150, 2)
    return params, intensities, log_uniform(rng, 0.12, 2), chi, log_uniform(rng, 1 / 365, 1)


def strikes_within(model, deviations=2.5, count=11):
    """Strikes out to that many standard deviations, at the at-the-money vol."""
    deviation = model_smile(*model, 1.0) * np.sqrt(model[-1])
    return np.exp(np.linspace(-deviations, deviations, count) * deviation)
