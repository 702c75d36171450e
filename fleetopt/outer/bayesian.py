"""Probabilistic bisection on the integers.

The functions on a belief use plain lists only, so that the book's fast trials can compile them with numba.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fleetopt import checks
from fleetopt.outer import OuterSearch, Standing, Test

Belief: TypeAlias = list[tuple[int, int, float]]  # runs of equally likely answers: first, last, total mass


@dataclass(frozen=True, kw_only=True)
class Bayesian(OuterSearch):
    """Settings of the Bayesian search: test at the median of a belief, update it, repeat.

    Parameters
    ----------
    reliability : float
        The probability, assumed by the update, that a verdict is right.
    mass : float
        The search stops when one answer holds this much belief. That is no confidence level: verdicts
        near the answer are less reliable than assumed, and revisits reuse samples.
    max_tests : int
        The search also stops after this many tests.
    early_alpha : float, optional
        Ties the error level of each test to the belief. The first test is made at this level, and the
        level moves towards α as the belief narrows: its logarithm is linear in the belief's entropy, and
        is that of α at an entropy of zero. By default every test is made at α.

    References
    ----------
    Waeber, Frazier and Henderson (2011), "A Bayesian Approach to Stochastic Root Finding".
    """

    reliability: float = 0.8
    mass: float = 0.9
    max_tests: int = 200
    early_alpha: float | None = None

    def __post_init__(self) -> None:
        checks.between("reliability", self.reliability, 0.5, 1)
        checks.between("mass", self.mass, 0.5, 1)
        if self.early_alpha is not None:
            checks.between("early_alpha", self.early_alpha, 0, 0.5)
        checks.store(self, max_tests=checks.whole("max_tests", self.max_tests, 1))

    def _search(self, test: Test, size: int, alpha: float, rng: np.random.Generator) -> Iterator[Standing]:
        belief: Belief = [(0, size, 1.0)]
        for _ in range(self.max_tests):
            rank, level = median_rank(belief), alpha
            if self.early_alpha is not None:
                doubt = _entropy(belief) / math.log(size + 1)
                level = self.early_alpha**doubt * alpha ** (1 - doubt)
            belief = updated(belief, rank, self.reliability if test(rank, level) else 1 - self.reliability)
            first, last, mass = likeliest(belief)
            yield Standing(last, tuple(belief))
            if first == last and mass >= self.mass:
                return


def _entropy(belief: Belief) -> float:
    return sum(mass * (math.log(last - first + 1) - math.log(mass)) for first, last, mass in belief if mass)


def median_rank(belief: Belief) -> int:
    """The rank k for which P(answer ≤ k) is nearest to a half. The last answer, "none", is no rank."""
    missing = 0.5
    for first, last, mass in belief:
        if mass >= missing:
            rank = first - 1 + round(missing / mass * (last - first + 1))
            break
        missing -= mass
    return min(max(rank, 0), belief[-1][1] - 1)


def updated(belief: Belief, rank: int, at_or_below: float) -> Belief:
    """Bayes' rule, for a verdict that has the chance `at_or_below` if the answer is at most `rank`."""
    runs = []
    for first, last, mass in belief:
        each = mass / (last - first + 1)
        if first <= rank:
            end = min(last, rank)
            runs.append((first, end, each * (end - first + 1) * at_or_below))
        if last > rank:
            start = max(first, rank + 1)
            runs.append((start, last, each * (last - start + 1) * (1 - at_or_below)))
    total = sum([run[2] for run in runs])
    return [(first, last, mass / total) for first, last, mass in runs]


def likeliest(belief: Belief) -> tuple[int, int, float]:
    """The run whose answers have the most belief each."""
    heights = [mass / (last - first + 1) for first, last, mass in belief]
    return belief[heights.index(max(heights))]
