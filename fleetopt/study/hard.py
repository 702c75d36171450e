"""Ordinary models, written as people write them, that break a solver's assumptions or make it slow.

Each has its true answer from a closed form.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from fleetopt.problem import Array, Problem

Rng = np.random.Generator


class Hard(NamedTuple):
    """A problem, its true answer, and what makes it hard."""

    problem: Problem
    answer: int
    fault: str

    @property
    def sound(self) -> bool:
        """Whether it breaks and strains no assumption."""
        return self.fault.startswith("None")

    def is_right(self, b: int | None, u: float | None) -> bool:
        """Whether b is the answer. Unlike the awkward problems, these do not judge u."""
        return b == self.answer


def call_centre(u: None, b: int, n: int, rng: Rng) -> Array:
    """Whether each of n successive callers waits over 20 seconds, at 50 erlangs, starting from empty."""
    late: Array = _compiled_late(rng.exponential(3 / 50, n).cumsum(), rng.exponential(3, n), b)
    return late


def _late(arrivals: Array, talks: Array, agents: int) -> Array:
    free, late = [0.0] * agents, np.empty(len(arrivals))
    for i, arrival in enumerate(arrivals):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + talks[i])
        late[i] = start - arrival > 1 / 3
    return late


_compiled_late: Any = njit(_late)


def stock_out(u: None, b: int, n: int, rng: Rng) -> Any:
    """Whether a day's demand, Poisson with mean 100, exceeds the stock b."""
    return rng.poisson(100, n) > b


def in_thousands(u: None, b: int, n: int, rng: Rng) -> Any:
    """A stock-out that counts as 0.001, so that nothing says that it is bounded."""
    return stock_out(u, b, n, rng) / 1000


def own_seed(u: None, b: int, n: int, rng: Rng) -> Any:
    """Stock-outs that are the same at every call."""
    return stock_out(u, b, n, np.random.default_rng(123))


class WaitingList:
    """Whether a patient waits over four weeks, with 100 referrals and b slots a week: an M/M/1 queue."""

    def start(self, b: int, rng: Rng) -> float:
        """The list is empty."""
        return 0.0

    def advance(self, wait: float, u: None, b: int, n: int, rng: Rng) -> tuple[Any, float]:
        """The next `n` patients, and the wait of the last."""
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


def clinic(u: float, b: int, n: int, rng: Rng) -> Array:
    """A share with a control. The two nearest b miss the limit by a third of a standard deviation."""
    mean = np.clip(0.2 + 0.06 * (11.5 - b) + 0.8 * (u - 0.4) ** 2, 0.02, 0.95)
    return rng.beta(18 * mean, 18 * (1 - mean), n)


def cases() -> dict[str, Hard]:
    """The models, by name."""

    def case(model: Any, b: tuple[int, int], limit: float, answer: int, fault: str, **more: Any) -> Hard:
        return Hard(Problem(model, b, limit=limit, **more), answer, fault)

    return {
        "call centre": case(call_centre, (1, 200), 0.2, 56, "Successive callers, from an empty queue"),
        "own seed": case(own_seed, (50, 200), 0.05, 117, "Sets its own seed at every call"),
        "waiting list": case(
            WaitingList(), (90, 130), 0.01, 102, "Long, rare congested periods", warm_up=20_000
        ),
        "breakdowns": case(breakdowns, (1, 100), 0.555, 25, "A huge cost, one day in 10,000"),
        "breakdowns, with bounds": case(breakdowns, (1, 100), 0.555, 25, "The same", bounds=(0, 1011)),
        "service level": case(service_level, (1, 30), 0.2, 12, "None: shares, with bounds", bounds=(0, 1)),
        "clinic": case(
            clinic, (1, 30), 0.2, 12, "None: the same, with a control", bounds=(0, 1), control=(0, 1)
        ),
        "stock-out": case(stock_out, (61, 160), 0.05, 117, "None: true or false"),
        "stock-out, in thousands": case(in_thousands, (61, 160), 0.00005, 117, "None: 0 or 0.001"),
    }
