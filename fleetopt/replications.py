"""Models that make one run and return one number a call."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

SEEDS = 2**32  # seeds lie below this, which is what numpy's legacy generator and so Ciw accept


class SimulatorError(ValueError):
    """The simulator returned something other than the finite numbers that were asked for."""


@dataclass(frozen=True)
class Replications:
    """``run(u, b, seed)`` as a simulator. A search calls `at_seeds`, with seeds from its own `Seeds`."""

    run: Callable[[Any, int, int], Any]

    def __call__(self, u: Any, b: int, n: int, rng: np.random.Generator) -> list[Any]:
        return self.at_seeds(u, b, Seeds(rng).take(n))

    def at_seeds(
        self, u: Any, b: int, seeds: Iterable[int], bounds: tuple[float, float] | None = None
    ) -> list[float]:
        return [self.one(u, b, seed, bounds) for seed in seeds]

    def one(self, u: Any, b: int, seed: int, bounds: tuple[float, float] | None) -> float:
        """One replication, checked at once, as the next may take long. A boolean stays a boolean."""
        try:
            output = self.run(u, b, seed)
        except Exception as error:
            error.add_note(f"while simulating at {place(u, b, seed)}")
            raise
        if isinstance(output, np.ndarray | np.generic) and output.size == 1 and output.dtype.kind in "biuf":
            output = output.item()
        if not isinstance(output, float | Real | Decimal):
            fault, advice = f"{output!r:.60}", _advice(output)
        elif not math.isfinite(output):
            fault = "NaN" if math.isnan(output) else "an infinite value"
            advice = "Decide what such a run should count as; the mean of no customers is a usual cause"
        elif bounds and not bounds[0] <= float(output) <= bounds[1]:
            fault = f"{output}, outside bounds=({bounds[0]:g}, {bounds[1]:g}),"
            advice = "The bounds must hold for every run"
        else:
            return output if isinstance(output, bool) else float(output)
        raise SimulatorError(f"the simulator returned {fault} at {place(u, b, seed)}. {advice}")


def _advice(output: object) -> str:
    if output is None:
        return "It must end by returning one number"
    if inspect.isgenerator(output):
        return "Pass the function that runs the simulation and returns one number, not a process that yields"
    return "It must return one real number for the whole run, such as a mean or a share"


def place(u: Any, b: int, seed: int | None = None) -> str:
    return ("" if u is None else f"u={u}, ") + f"b={b}" + ("" if seed is None else f", seed={seed}")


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
