"""Intervals for the reader's table, wide enough to hold all at once. They need no scipy."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

FIGURES = 8  # the MSE and PCS of four methods, which share an error allowance of 5% (Bonferroni)
Z = NormalDist().inv_cdf(1 - 0.05 / FIGURES / 2)
FEWEST = (
    20  # trials for an interval of the MSE; fewer have often seen none of the large misses that decide it
)


def share(hits: int, n: int) -> tuple[float, float]:
    """Wilson's interval."""
    centre, half = hits + Z**2 / 2, Z * math.sqrt(hits * (n - hits) / n + Z**2 / 4)
    return max(centre - half, 0) / (n + Z**2), min((centre + half) / (n + Z**2), 1)


def mean_square(misses: ArrayLike) -> tuple[float, float] | None:
    """The normal interval, with one trial added at each end: a hit, and a miss larger than any so far.

    Squares are skewed, and a run that is short of large misses would understate both their mean and its error.
    """
    sizes = np.abs(np.asarray(misses, dtype=float))
    if len(sizes) < FEWEST:
        return None

    def end(added: float, z: float) -> float:
        squares = np.append(sizes, added) ** 2
        return float(squares.mean() + z * squares.std(ddof=1) / math.sqrt(len(squares)))

    return max(end(0, -Z), 0), end(sizes.max() + 1, Z)
