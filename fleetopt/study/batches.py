"""The mean of a batch of the paper's observations, drawn plainly or in one step. Needs numpy alone.

The paper's methods see nothing of a batch but its mean, which is nearly normal. `shortcut` draws it from one
normal variable, with the mean and variance of the plain batch and, to first order, its skewness (the
Cornish-Fisher expansion). It stands in for the simulator only: no search sees the moments.
"""

import math
from typing import Any

import numpy as np

from fleetopt.problem import Array

LEAST_SIZE = 50  # the mean of a smaller batch is too far from normal, and is drawn plainly
LOG_RANGE = 5.0  # the moments are tabulated for |log u| under this
CELLS = 2000  # enough for linear interpolation to give the mean within 1e-5 on 0.1 ≤ u ≤ 1


def _term(x: Any, u: Any, slope: bool) -> Any:
    """One observation less 0.01 b, or its derivative in u (with the right sign), at the exponential value x."""
    if slope:
        return x / u * (8 / (2 * x + 1) ** 2 - 1 / (x + 1))
    return np.log(x + 1) + 4 / (2 * x + 1)


def _moments(slope: bool) -> Array:
    """Rows of mean, standard deviation and skewness over the grid of u, by the trapezoid rule in log(u x)."""
    u = np.exp(np.linspace(-LOG_RANGE, LOG_RANGE, CELLS + 1))[:, None]
    standard = np.exp(np.linspace(-25, 4, 100))
    weights = standard * np.exp(-standard)
    weights /= weights.sum()
    values = _term(standard / u, u, slope)
    centred = values - (values @ weights)[:, None]
    deviation = np.sqrt(centred**2 @ weights)
    return np.column_stack([values @ weights, deviation, centred**2 * centred @ weights / deviation**3])


def plain(u: float, b: int, n: int, slope: bool, rng: np.random.Generator) -> float:
    """The mean of `n` observations of G(u, b), or of its slope."""
    return float(_term(rng.exponential(1 / u, n), u, slope).sum()) / n + (0.0 if slope else 0.01 * b)


# For G and then for its slope, each u has three entries in a row: mean, standard deviation and skewness.
MOMENTS = np.concatenate([_moments(False), _moments(True)]).ravel()


def shortcut(u: float, b: int, n: int, slope: bool, rng: np.random.Generator) -> float:
    """As `plain`, at a cost that does not grow with `n`."""
    place = (math.log(u) + LOG_RANGE) * (CELLS / (2 * LOG_RANGE))
    if n < LEAST_SIZE or not 0 <= place < CELLS:
        total = 0.0  # one at a time: compiled, that is faster than an array as small as this
        for _ in range(n):
            total += _term(rng.exponential(1 / u), u, slope)
        return total / n + (0.0 if slope else 0.01 * b)
    part, at = place % 1, 3 * (int(place) + slope * (CELLS + 1))
    mean = MOMENTS[at] + part * (MOMENTS[at + 3] - MOMENTS[at])
    deviation = MOMENTS[at + 1] + part * (MOMENTS[at + 4] - MOMENTS[at + 1])
    bend = MOMENTS[at + 2] / (6 * math.sqrt(n))
    z = rng.standard_normal()
    noise = (z + bend * (z * z - 1)) / math.sqrt(n * (1 + 2 * bend * bend))
    return float(mean + deviation * noise) + (0.0 if slope else 0.01 * b)
