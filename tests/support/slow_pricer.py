"""An independent, slow pricer: the paper's equations with the Q parameters, by scipy."""

import numpy as np
from scipy.integrate import solve_ivp

from jumppremia.engine.pricing.measure import q_intensities, q_params


def slow_transform(params, intensities, sigma, chi, tau, omega):
    """E^Q exp(omega X), for an array of omega."""
    q = q_params(params, chi)
    # A row for up jumps and C, and one for down jumps and D.
    nu, eta = np.c_[[q.nu_up, q.nu_down]], np.c_[[q.eta_up, -q.eta_down]]
    kappa, drift = np.c_[[q.kappa_up, q.kappa_down]], 1 + omega * np.c_[list(q.compensators)]
    beta = np.array([[q.beta11, q.beta21], [q.beta12, q.beta22]], complex)
    pull = np.array([[q.kappa_up * q.theta_up, q.kappa_down * q.theta_down]], complex)

    def slopes(_, state):
        cd = state.reshape(3, -1)[1:]
        z = omega + beta @ cd
        jumps = np.exp(nu * z) / (1 - eta * z)
        return np.concatenate([pull @ cd, jumps - drift - kappa * cd]).ravel()

    start = np.zeros(3 * omega.size, complex)
    with np.errstate(all="ignore"):
        solution = solve_ivp(slopes, (0, tau), start, "DOP853", [tau], rtol=1e-12, atol=1e-15)
    a, c, d = solution.y.reshape(3, -1)
    up, down = q_intensities(params, intensities, chi)
    return np.exp(sigma**2 * tau * (omega**2 - omega) / 2 + a + c * up + d * down)


def slow_prices(params, intensities, sigma, chi, tau, moneyness):
    """Out-of-the-money prices, by Gauss-Legendre panels on Lewis's integral as it stands."""
    k = np.asarray(moneyness, float)
    cutoff = 7.5 / (sigma * np.sqrt(tau))
    widest = 45 / (np.abs(np.log(k)).max() + 1)
    edges = [0.0]
    while edges[-1] < cutoff:
        edges.append(edges[-1] + min(max(3 * edges[-1], 1), widest))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    y = (np.array(edges[:-1])[:, None] + half * (1 + nodes)).ravel()
    terms = slow_transform(params, intensities, sigma, chi, tau, 0.5 + 1j * y) / (y**2 + 0.25)
    capped = (np.exp(-1j * np.outer(np.log(k), y)) @ (terms * (half * weights).ravel())).real
    return np.minimum(k, 1) - np.sqrt(k) / np.pi * capped
