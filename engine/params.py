"""Parameters of the bivariate Hawkes jump model."""

import math
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Self

from jumppremia.engine.errors import ModelError

__all__ = ["PUBLISHED_PARAMS", "HawkesParams"]


@dataclass(frozen=True, slots=True)
class HawkesParams:
    """Jump sizes and intensity dynamics, with rates per year of 365 days.

    An up jump is ν⁺ plus an exponential of mean η⁺, a down jump ν⁻ minus one of mean η⁻.
    Each intensity decays to θ at rate κ. A jump of size j in component k adds βᵢₖ·j to
    intensity i, where 1 is up and 2 is down; so β₁₂ and β₂₂ are not positive.
    """

    nu_up: float
    nu_down: float
    eta_up: float
    eta_down: float
    theta_up: float
    theta_down: float
    kappa_up: float
    kappa_down: float
    beta11: float
    beta12: float
    beta21: float
    beta22: float

    def __post_init__(self) -> None:
        for name in PARAMETER_NAMES:
            if not math.isfinite(value := getattr(self, name)):
                raise ModelError(f"{name} must be a finite number, not {value}")
        for requirement, holds in (
            ("nu_up > 0 > nu_down", self.nu_up > 0 > self.nu_down),
            ("0 < eta_up < 1", 0 < self.eta_up < 1),
            ("eta_down > 0", self.eta_down > 0),
            ("theta_up and theta_down >= 0", min(self.theta_up, self.theta_down) >= 0),
            ("decays kappa_up and kappa_down > 0", min(self.kappa_up, self.kappa_down) > 0),
            ("beta11 and beta21 >= 0", min(self.beta11, self.beta21) >= 0),
            ("beta12 and beta22 <= 0", max(self.beta12, self.beta22) <= 0),
        ):
            if not holds:
                raise ModelError(f"Hawkes parameters need {requirement}; got {self}")

    def scaled(self, scale: float) -> Self:
        """The same intensities, driven by jumps that are `scale` times as large."""
        sizes = "nu_up", "nu_down", "eta_up", "eta_down"
        betas = "beta11", "beta12", "beta21", "beta22"
        return replace(
            self,
            **{name: getattr(self, name) * scale for name in sizes},
            **{name: getattr(self, name) / scale for name in betas},
        )

    @property
    def mean_jumps(self) -> tuple[float, float]:
        """E J⁺ and E J⁻."""
        return self.nu_up + self.eta_up, self.nu_down - self.eta_down

    @property
    def compensators(self) -> tuple[float, float]:
        """E(e^J − 1) for up and for down jumps."""
        return (
            math.exp(self.nu_up) / (1 - self.eta_up) - 1,
            math.exp(self.nu_down) / (1 + self.eta_down) - 1,
        )

    @property
    def branching_matrix(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Entry (i, k) is the mean number of jumps of kind i that one of kind k triggers."""
        up, down = self.mean_jumps
        return (
            (self.beta11 * up / self.kappa_up, self.beta12 * down / self.kappa_up),
            (self.beta21 * up / self.kappa_down, self.beta22 * down / self.kappa_down),
        )

    @property
    def branching_ratio(self) -> float:
        """Spectral radius of the branching matrix; the process is stationary below 1."""
        (a, b), (c, d) = self.branching_matrix
        return (a + d + math.sqrt((a - d) ** 2 + 4 * b * c)) / 2


PARAMETER_NAMES = tuple(field.name for field in fields(HawkesParams))

# Liu, Packham and Sepp's estimates for BTC, from daily returns of 2016-01-01 up to this time.
PUBLISHED_SAMPLE_END = datetime(2019, 5, 30, tzinfo=UTC)
PUBLISHED_SIGMA = 0.384  # of that sample's days without a jump
PUBLISHED_PARAMS = HawkesParams(
    nu_up=0.05333144972071622,
    nu_down=-0.04620733371033721,
    eta_up=0.031186110074410252,
    eta_down=0.0340539809038735,
    theta_up=5.770239913143115,
    theta_down=8.502536075922952,
    kappa_up=30.141341348679333,
    kappa_down=18.389936384321814,
    beta11=174.34949694404486,
    beta12=-86.78461866141582,
    beta21=106.61870497813365,
    beta22=-87.99889686183485,
)
