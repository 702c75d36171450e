"""The runs of the certified search, one for each (u, b) that it has tried."""

import math
from dataclasses import dataclass

import numpy as np

from fleetopt.estimators import BatchMeans, GrowingBatches, long_run_variance
from fleetopt.problem import Array
from fleetopt.sampling import CHUNK, Run, Sampler

FINE = 16  # positions per grid step; those off the grid serve to look into sharp dips


@dataclass
class Survey:
    """What all points of one search share."""

    sampler: Sampler
    limit: float
    low: float
    high: float
    last: int  # positions run from 0 to this
    correlated: bool
    min_run: int
    long_run: int
    jump: float
    widest: float = 0.0  # the largest distance of any observation from its mean
    clump: float = 0.0  # the largest variance-to-mean ratio among correlated runs that touch zero

    def control(self, position: int) -> float:
        if position == self.last:
            return self.high
        rounded = float(f"{self.low + (self.high - self.low) * position / self.last:.15g}")
        return min(max(rounded, self.low), self.high)

    @property
    def grid(self) -> range:
        return range(0, self.last + 1, FINE)

    @property
    def glance(self) -> int:
        """The size of a first look at a point."""
        return max(self.min_run // 8, 16) if self.correlated else self.min_run

    def tally(self) -> "Independent | Correlated":
        return Correlated() if self.correlated else Independent()


class Independent(BatchMeans):
    """The mean and variance of independent observations."""

    __slots__ = ()

    @property
    def drawn(self) -> int:
        return self.count

    @property
    def freedom(self) -> float:
        return self.count - 1

    def take(self, values: Array, mean: float, squares: float) -> None:
        self.add(mean, len(values), squares)


class Correlated:
    """Batch means of a correlated run, without its first eighth: the longer the run, the longer its warm-up."""

    def __init__(self) -> None:
        self.batches = GrowingBatches()
        self.drawn = self.count = 0
        self.mean, self.variance, self.freedom = 0.0, math.inf, 0.0

    def take(self, values: Array, mean: float, squares: float) -> None:
        self.batches.add(values)
        self.drawn += len(values)
        kept = self.batches.means[len(self.batches.means) // 8 :]
        self.count = len(kept) * self.batches.size
        self.mean = float(kept[0] + (kept - kept[0]).mean())
        if len(kept) > 1:
            variance, self.freedom = long_run_variance(kept)
            self.variance = variance * self.batches.size


class Point:
    """One run. `total` holds all of it, for guidance; `fresh` holds what came after a claim was staked."""

    __slots__ = ("error", "fresh", "highest", "lowest", "position", "run", "survey", "total", "u")

    def __init__(self, survey: Survey, b: int, position: int) -> None:
        self.survey, self.position = survey, position
        self.u = survey.control(position)
        self.run = Run(survey.sampler, b)
        self.total = survey.tally()
        self.fresh: Independent | Correlated | None = None
        self.lowest, self.highest = math.inf, -math.inf
        self.error = math.inf  # of the total mean, for guidance

    def draw(self, n: int) -> None:
        while n > 0:
            part = n if n < CHUNK else CHUNK
            n -= part
            values, mean = self.run.draw(self.u, part)
            lowest, highest = values.item(values.argmin()), values.item(values.argmax())
            if highest - lowest > 0.01 * abs(mean):  # the short formula is safe from cancellation
                squares = float(values.dot(values)) - part * mean * mean
            elif highest > lowest:
                squares = float(np.square(values - mean).sum())
            else:
                mean, squares = lowest, 0.0  # exactly, so that a noiseless tie counts as feasible
            if lowest < self.lowest:
                self.lowest = lowest
            if highest > self.highest:
                self.highest = highest
            self.total.take(values, mean, squares)
            if self.fresh is not None:
                self.fresh.take(values, mean, squares)

    def summarise(self) -> None:
        survey, total = self.survey, self.total
        self.error = math.sqrt(total.variance / total.count)
        if self.lowest == 0 or self.highest == 1:
            self.error += 1 / total.count
            survey.clump = max(survey.clump, self._clump())

    def _clump(self) -> float:
        """In a correlated run, rare events come in clumps of about this total size."""
        total = self.total
        if self.survey.correlated and self.lowest == 0 and total.mean > 0 and total.freedom >= 2:
            return total.variance / total.mean
        return 0.0

    def reach(self, upward: bool, nearby: float) -> float:
        """How far above, or below, the mean an observation may lie that this run has not shown.

        `nearby` is the furthest seen at the same b. A run with exact zeros or ones may be counting rare
        events, and a run with no variation says nothing of its own, so they borrow from the whole search.
        """
        survey, mean = self.survey, self.total.mean
        reach = max(nearby, survey.jump)
        constant = self.lowest == self.highest
        if upward and self.lowest == 0:
            return max(reach, 1 - mean, survey.widest, survey.clump if constant else self._clump())
        if not upward and self.highest == 1:
            return max(reach, mean, survey.widest)
        return max(reach, survey.widest) if constant else reach


def looks_correlated(values: Array) -> bool:
    """Whether neighbouring observations are correlated beyond doubt: five standard errors."""
    centred = values - values.mean()
    return bool(centred[1:] @ centred[:-1] > 5 * (centred @ centred) / np.sqrt(len(values)))
