"""Models that make one run a call, and the seeds that they are given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetopt import outputs
from fleetopt.outputs import Place

SEEDS = 2**32  # seeds lie below this, which is what numpy's legacy generator and so Ciw accept


@dataclass(frozen=True)
class Replications:
    """``run(u, b, seed)`` as a simulator. A search calls `run` itself, with seeds from its own `Seeds`."""

    run: Callable[[Any, int, int], Any]

    def __call__(self, u: Any, b: int, n: int, rng: np.random.Generator) -> Any:
        return outputs.stacked([self.run(u, b, seed) for seed in Seeds(rng).take(n)], Place(u, b))


class Seeds:
    """Seeds that look random and never repeat: a counter, scrambled by steps that can each be undone.

    A saved search is ordered by the places of its seeds in this sequence, so the sequence may never change.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.keys: list[int] = (rng.integers(SEEDS, size=4, dtype=np.uint32) | np.uint32(1)).tolist()
        self.inverses = [pow(key, -1, SEEDS) for key in reversed(self.keys)]
        self.start, self.taken = int(rng.integers(SEEDS, dtype=np.int64)), 0

    def take(self, n: int) -> list[int]:
        """The next `n` seeds."""
        if self.taken + n > SEEDS:
            raise ValueError(f"a search can make at most {SEEDS:,} replications")
        self.taken += n
        return [self.at(place) for place in range(self.taken - n, self.taken)]

    def at(self, place: int) -> int:
        """The seed at this place in the sequence."""
        seed = (self.start + place) % SEEDS
        for key in self.keys:
            seed = (seed ^ seed >> 16) * key % SEEDS
        return seed ^ seed >> 16

    def place_of(self, seed: int) -> int:
        """The inverse of `at`."""
        for inverse in self.inverses:
            seed = (seed ^ seed >> 16) * inverse % SEEDS
        return ((seed ^ seed >> 16) - self.start) % SEEDS
