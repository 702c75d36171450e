"""Models that make one run a call, and the seeds that they are given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetopt import outputs
from fleetopt.outputs import Measure, Place

SEEDS = 2**32  # seeds lie below this, which is what numpy's legacy generator and so Ciw accept


@dataclass(frozen=True)
class Replications:
    """``run(u, b, seed)`` as a simulator. A search calls `at_seeds`, with seeds from its own `Seeds`."""

    run: Callable[[Any, int, int], Any]

    def __call__(self, u: Any, b: int, n: int, rng: np.random.Generator) -> Any:
        return outputs.stacked([self.run(u, b, seed) for seed in Seeds(rng).take(n)], Place(u, b))

    def at_seeds(self, u: Any, b: int, seeds: Iterable[int], measures: Sequence[Measure]) -> Any:
        """Some replications, in the form that a plain simulator would return them."""
        return outputs.stacked([self.one(u, b, seed, measures) for seed in seeds], Place(u, b))

    def one(self, u: Any, b: int, seed: int, measures: Sequence[Measure]) -> Any:
        """One replication, checked at once, as the next may take long."""
        try:
            output = self.run(u, b, seed)
        except Exception as error:
            error.add_note(f"while simulating at {Place(u, b, seed)}")
            raise
        return outputs.one_run(output, measures, Place(u, b, seed))


def place(u: Any, b: int, seed: int | None = None) -> str:
    return str(Place(u, b, seed))


class Seeds:
    """Seeds that look random and never repeat: a counter, scrambled by steps that can each be undone."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.keys = rng.integers(SEEDS, size=4, dtype=np.uint32) | np.uint32(1)
        self.start, self.taken = int(rng.integers(SEEDS, dtype=np.int64)), 0

    def take(self, n: int) -> list[int]:
        if self.taken + n > SEEDS:
            raise ValueError(f"a search can make at most {SEEDS:,} replications")
        first, self.taken = self.start + self.taken, self.taken + n
        seeds = np.arange(first, first + n, dtype=np.int64).astype(np.uint32)
        for key in self.keys:
            seeds = (seeds ^ (seeds >> np.uint32(16))) * key
        return [int(seed) for seed in seeds ^ (seeds >> np.uint32(16))]
