"""Awkward problems with known answers, for testing a solver's stated confidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from fleetopt.certified.correlated import Mixture
from fleetopt.models.ar1 import AR1
from fleetopt.problem import Array, Problem
from fleetopt.solver import solve

Mean = Callable[[float, int], float]


class Case(NamedTuple):
    """A problem, and the truth that is kept from the solver."""

    problem: Problem
    mean: Mean
    answer: int | None

    def is_right(self, b: int | None, u: float | None) -> bool:
        """Whether b is the answer and, if there is one, u is feasible there."""
        if b is None or u is None:
            return self.answer is None
        return b == self.answer and self.mean(u, b) <= self.problem.limit


@dataclass(frozen=True)
class Noisy:
    """Independent observations with a given mean."""

    mean: Mean
    noise: Literal["normal", "right skew", "left skew", "events"] = "normal"
    scale: float = 1.0

    def __call__(self, u: float, b: int, n: int, rng: np.random.Generator) -> Array:
        mean = self.mean(u, b)
        if self.noise == "events":
            return (rng.random(n) < mean).astype(float)
        if self.noise == "normal":
            return rng.normal(mean, self.scale, n)
        skewed = rng.lognormal(0, 1.5, n) - math.exp(1.5**2 / 2)
        return mean + skewed * (self.scale if self.noise == "right skew" else -self.scale)


def _bowl(u: float, b: int) -> float:
    return 2.17 - 0.1 * b + 3 * (u - 0.37) ** 2


def _two_dips(u: float, b: int) -> float:
    """The broad dip draws the eye; the other is deeper."""
    return 2.17 - 0.1 * b + min(0.25 + 2 * (u - 0.3) ** 2, 40 * (u - 0.87) ** 2)


def _narrow_dip(u: float, b: int) -> float:
    return 2.75 - 0.1 * b - 0.6 * math.exp(-(((u - 0.713) / 0.02) ** 2))


def _plateau(u: float, b: int) -> float:
    return 2.17 - 0.1 * b + 5 * max(u - 0.8, 0)


def _moving_cliff(u: float, b: int) -> float:
    """G falls with u up to a cliff, and the cliff moves with b."""
    edge = 0.3 + 0.02 * b
    return 2.15 - 0.1 * b + (edge - u if u <= edge else 2)


def _rare(u: float, b: int) -> float:
    return min(0.0006 * 2.0 ** (9 - b) * (1 + 30 * (u - 0.6) ** 2), 1)


def _tie(u: float, b: int) -> float:
    return 1 + (12 - b) / 8 + 3 * (u - 0.5) ** 2


def _million(u: float, b: int) -> float:
    return 1 + (618_033.5 - b) / 10 + 3 * (u - 0.37) ** 2


def cases() -> dict[str, Case]:
    """The awkward problems, by name."""

    def case(model: Noisy | AR1, answer: int | None, b: tuple[int, int] = (1, 30), limit: float = 1) -> Case:
        return Case(Problem(model, b, (0.0, 1.0), limit), model.mean, answer)

    return {
        "two dips": case(Noisy(_two_dips), 12),
        "narrow dip": case(Noisy(_narrow_dip), 12),
        "plateau": case(Noisy(_plateau), 12),
        "moving cliff": case(Noisy(_moving_cliff), 12),
        "right-skewed noise": case(Noisy(_bowl, "right skew", 0.15), 12),
        "left-skewed noise": case(Noisy(_bowl, "left skew", 0.15), 12),
        "rare events": case(Noisy(_rare, "events"), 9, limit=0.001),
        "AR(1) at 0.99, from below": case(AR1(_bowl, 0.99, 0.15, origin=-10), 12),
        "AR(1) at 0.99, from above": case(AR1(_bowl, 0.99, 0.15, origin=10), 12),
        "answer at the cheap end": case(Noisy(_bowl), 12, (12, 30)),
        "answer at the dear end": case(Noisy(_bowl), 12, (1, 12)),
        "none feasible": case(Noisy(_bowl), None, (1, 11)),
        "tie with the limit": case(Noisy(_tie), 12),
        "a million values of b": case(Noisy(_million), 618_034, (1, 1_000_000)),
    }


def _just_over(u: float, b: int) -> float:
    return 0.02 + 1e-9


def traps() -> dict[str, Problem]:
    """Problems in which every u at every b fails by a hair."""
    models: dict[str, Noisy | AR1] = {
        "normal": Noisy(_just_over),
        "right-skewed": Noisy(_just_over, "right skew"),
        "0 or 1, rarely 1": Noisy(_just_over, "events"),
        "AR(1) at 0.99, from below": AR1(_just_over, 0.99, origin=-5),
    }
    problems = {name: Problem(model, (1, 8), (0.0, 1.0), 0.02) for name, model in models.items()}
    return problems | {"0 or 1, with bounds": replace(problems["0 or 1, rarely 1"], bounds=(0, 1))}


def false_claim_trial(trap: Problem, confidence: float, rng: np.random.Generator) -> dict[str, bool]:
    """Whether a search of a trap ends with a proof of feasibility."""
    result = solve(trap, confidence=confidence, budget=400_000, rng=rng)
    return {"false": result.feasible_controls is not None}


def correlated_threshold(gains: Array, stake: float, tuning: float) -> float:
    """What the mean of these gains must exceed, in the package's test for correlated runs."""
    test = Mixture(stake, strict=False, tuning=tuning)
    test.take(gains)
    test.reach = test.mean - gains.min()
    return test.radius
