"""A few draws of a search, kept so that they can be made again: a model is known by what it does."""

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetopt.problem import Problem

ROUNDING = 1e-9  # relative; another processor or numpy may differ in the last digits
GROWTH = 2  # a draw is kept whenever the observations at its b have grown by this factor
LATEST = 3  # kept at each b besides the first, as each may hold a copy of a large state
CURE = (
    "Take all randomness from the rng or seed that the model is given (for a scipy distribution, "
    "`.rvs(..., random_state=rng)`), and let no call depend on an earlier one"
)


@dataclass
class Witness:
    u: Any
    b: int
    n: int
    started: bool  # whether it went on from the state of a Markov run
    before: Any  # copies of the generator, the seeds and the state
    mean: float = 0.0
    seconds: float = 0.0


class Witnesses:
    def __init__(self, problem: Problem) -> None:
        self.kind, self.bounds = problem._kind, problem.bounds
        self.kept: dict[int, list[Witness]] = {}
        self.used: Counter[int] = Counter()
        self.due: Counter[int] = Counter()

    def begin(self, u: Any, b: int, n: int, started: bool, before: Any) -> Witness | None:
        """Count a draw that is about to be made, and return a witness to fill in if one is due."""
        self.used[b] += n
        if self.used[b] < self.due[b]:
            return None
        self.due[b] = GROWTH * self.used[b]
        try:
            return Witness(u, b, n, started, copy.deepcopy(before))
        except Exception:  # a state that cannot be copied: this search cannot be resumed, but it can run
            return None

    def keep(self, witness: Witness, mean: float, seconds: float) -> None:
        witness.mean, witness.seconds = mean, seconds
        kept = self.kept.setdefault(witness.b, [])
        kept.append(witness)
        del kept[1:-LATEST]


def agree(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=ROUNDING, atol=0)
