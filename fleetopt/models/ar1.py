"""A correlated example whose mean and variance are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetopt import checks
from fleetopt.problem import Array, Problem


@dataclass(frozen=True)
class AR1:
    """The Markov model X' = m + ρ (X - m) + noise, with stationary mean m = ``mean(u, b)``.

    `deviation` is the stationary standard deviation, and every run starts at `origin`.
    """

    mean: Callable[[float, int], float]
    correlation: float = 0.9
    deviation: float = 1.0
    origin: float = 0.0

    def __post_init__(self) -> None:
        checks.between("correlation", self.correlation, -1, 1)
        checks.real("deviation", self.deviation, 0)

    def start(self, b: int, rng: np.random.Generator) -> float:
        """The state is the last observation."""
        return self.origin

    def advance(
        self, state: float, u: float, b: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The next `n` observations, and the last of them."""
        from scipy.signal import lfilter

        mean, rho = self.mean(u, b), self.correlation
        shocks = rng.normal(0, self.deviation * math.sqrt(1 - rho**2), n)
        path = mean + lfilter([1.0], [1.0, -rho], shocks, zi=[rho * (state - mean)])[0]
        return path, float(path[-1])

    def batch_covariance(self, n: int, lag: int = 0) -> float:
        """The stationary covariance of two means of `n` observations, `lag` batches apart."""
        rho, scale = self.correlation, (self.deviation / n) ** 2
        if lag == 0:
            return scale * (n * (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (1 - rho) ** 2)
        return scale * rho ** ((lag - 1) * n + 1) * ((1 - rho**n) / (1 - rho)) ** 2


def bowl(u: float, b: int) -> float:
    """The stationary mean of `ar1_problem`."""
    return 10 / b + 4 * (u - 0.6) ** 2


def ar1_problem(*, correlation: float = 0.9, deviation: float = 0.2) -> Problem:
    """A Markov example: the smallest b in 1..32 with ``10 / b + 4 (u - 0.6)**2 ≤ 1.05``, which is 10.

    Observations follow an AR(1) chain that starts at zero, so a short run looks better than it is.

    Parameters
    ----------
    correlation : float
        ρ, between successive observations.
    deviation : float
        σ, the stationary standard deviation. The long-run variance is σ² (1 + ρ) / (1 - ρ).
    """
    model = AR1(bowl, correlation, deviation)
    return Problem(model, resources=(1, 32), control=(0.0, 1.0), limit=1.05)
