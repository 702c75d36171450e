"""Ordinary models, written as people write them, that break a solver's assumptions or make it slow.

None has a control, and each has its true answer from a closed form.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from fleetopt.problem import Array, Problem

Rng = np.random.Generator


class Hard(NamedTuple):
    problem: Problem
    answer: int
    fault: str


def call_centre(u: None, b: int, n: int, rng: Rng) -> Array:
    """Whether each of n successive callers waits over 20 seconds, at 50 erlangs, starting from empty."""
    free, late = [0.0] * b, []
    arrivals, talks = rng.exponential(3 / 50, n).cumsum(), rng.exponential(3, n)
    for arrival, talk in zip(arrivals.tolist(), talks.tolist(), strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + talk)
        late.append(start - arrival > 1 / 3)
    return np.array(late, dtype=float)


def stock_out(u: None, b: int, n: int, rng: Rng) -> Any:
    """Whether a day's demand, Poisson with mean 100, exceeds the stock b."""
    return rng.poisson(100, n) > b


def in_thousands(u: None, b: int, n: int, rng: Rng) -> Any:
    return stock_out(u, b, n, rng) / 1000


def own_seed(u: None, b: int, n: int, rng: Rng) -> Any:
    return stock_out(u, b, n, np.random.default_rng(123))


class WaitingList:
    """Whether a patient waits over four weeks, with 100 referrals and b slots a week: an M/M/1 queue."""

    def start(self, b: int, rng: Rng) -> float:
        return 0.0

    def advance(self, wait: float, u: None, b: int, n: int, rng: Rng) -> tuple[Any, float]:
        walk = wait + (rng.exponential(1 / b, n) - rng.exponential(1 / 100, n)).cumsum()
        waits = walk - np.minimum(np.minimum.accumulate(walk), 0)  # Lindley's recursion, solved
        return waits > 4, float(waits[-1])


def breakdowns(u: None, b: int, n: int, rng: Rng) -> Array:
    """A day's cost, which one day in 10,000 raises by 1,000. Its mean is 10 / b + 0.15."""
    return 10 / b + 0.1 * rng.random(n) + 1000 * (rng.random(n) < 1e-4)


def service_level(u: None, b: int, n: int, rng: Rng) -> Array:
    """A day's share of late patients."""
    mean = 1 / (1 + np.exp(0.38 * b - 2.975))
    return rng.beta(15 * mean, 15 * (1 - mean), n)


def cases() -> dict[str, Hard]:
    def case(model: Any, b: tuple[int, int], limit: float, answer: int, fault: str, **more: Any) -> Hard:
        return Hard(Problem(model, b, limit=limit, **more), answer, fault)

    return {
        "call centre": case(call_centre, (1, 200), 0.2, 56, "Successive callers, from an empty queue"),
        "own seed": case(own_seed, (50, 200), 0.05, 117, "Sets its own seed at every call"),
        "waiting list": case(
            WaitingList(), (90, 130), 0.01, 102, "Bad spells that are long and rare", warm_up=20_000
        ),
        "breakdowns": case(breakdowns, (1, 100), 0.555, 25, "A huge cost, one day in 10,000"),
        "breakdowns, with bounds": case(breakdowns, (1, 100), 0.555, 25, "The same", bounds=(0, 1011)),
        "service level": case(service_level, (1, 30), 0.2, 12, "None: shares, with bounds", bounds=(0, 1)),
        "stock-out": case(stock_out, (61, 160), 0.05, 117, "None: true or false"),
        "stock-out, in thousands": case(in_thousands, (61, 160), 0.00005, 117, "None: 0 or 0.001"),
    }
