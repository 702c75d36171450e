"""The paper's test problem, equation (9), and its closed form. No solver imports the closed form."""

from functools import cache
from typing import Any

import numpy as np

from fleetopt.problem import Array, Problem

LIMIT = 3.0
CONTROL = (0.1, 1.0)


def paper_problem(
    *, resources: tuple[int, int] = (1, 128), noise: bool = True, limit: float = LIMIT
) -> Problem:
    """The paper's test problem: the largest b for which some u in [0.1, 1] gives G(u, b) ≤ `limit`.

    One observation is ``0.01 b + log(X + 1) + 4 / (2 X + 1)``, with X exponential of rate u. The problem
    comes with its pathwise derivative.

    Parameters
    ----------
    resources : (int, int)
        The range of b.
    noise : bool
        If False, every observation equals its expectation.
    limit : float
        The level c; the paper's is 3. Each 0.01 added to it adds one to the answer.
    """
    simulate, gradient = (observe, observe_slope) if noise else (_exact, _exact_slope)
    return Problem(simulate, resources, CONTROL, limit, seek="largest", gradient=gradient)


def observe(u: float, b: int, n: int, rng: np.random.Generator) -> Array:
    """`n` observations of equation (9)."""
    x = rng.exponential(1 / u, n)
    return 0.01 * b + np.log(x + 1) + 2 / (x + 0.5)


def observe_slope(u: float, b: int, n: int, rng: np.random.Generator) -> Array:
    """The pathwise derivative. X = E / u gives dX/du = -X / u; the paper prints the opposite sign."""
    x = rng.exponential(1 / u, n)
    half = x + 0.5
    return x * ((2 / u) / (half * half) - (1 / u) / (x + 1))


def risk(u: Any, b: Any) -> Any:
    """G(u, b) = 0.01 b + h(u) + 2 u h(u / 2), where h(u) = exp(u) E1(u)."""
    return 0.01 * b + _h(u) + 2 * u * _h(u / 2)


def slope(u: Any) -> Any:
    """dG/du, from h'(u) = h(u) - 1 / u."""
    return _h(u) - 1 / u + (2 + u) * _h(u / 2) - 2


def curvature(u: Any) -> Any:
    """The second derivative of G in u."""
    return _h(u) - 3 / u + 1 / u**2 + (2 + u / 2) * _h(u / 2) - 1


@cache
def best_control() -> float:
    """The u at which G is lowest, which is the same at every b."""
    from scipy.optimize import brentq

    return float(brentq(slope, *CONTROL))


def answer(limit: float = LIMIT) -> int:
    """The largest feasible b among all integers, whether or not it lies in the range that is searched."""
    return int((limit - risk(best_control(), 0)) // 0.01)


def deviation(u: float) -> float:
    """The standard deviation of one observation, by quadrature."""
    from scipy.integrate import quad

    mean = risk(u, 0)
    variance = quad(lambda x: (np.log(x + 1) + 2 / (x + 0.5) - mean) ** 2 * u * np.exp(-u * x), 0, np.inf)[0]
    return float(np.sqrt(variance))


def _h(u: Any) -> Any:
    from scipy.special import exp1  # here, so that `import fleetopt` need not load scipy

    return np.exp(u) * exp1(u)


def _exact(u: float, b: int, n: int, rng: np.random.Generator) -> Array:
    return np.full(n, risk(u, b))


def _exact_slope(u: float, b: int, n: int, rng: np.random.Generator) -> Array:
    return np.full(n, slope(u))
