"""Means and variances of simulation output, in constant memory."""

import math
from collections import deque

import numpy as np

from fleetopt.problem import Array


class BatchMeans:
    """The cumulative mean and sample variance of a stream, by Welford's update."""

    __slots__ = ("count", "mean", "squares")

    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self.squares = 0.0

    def add(self, mean: float, count: int = 1, squares: float = 0.0) -> None:
        """Add one value, or `count` values with this mean and sum of squared deviations."""
        shift = mean - self.mean
        weight = count / (self.count + count)
        self.squares += squares + shift * shift * self.count * weight
        self.mean += shift * weight
        self.count += count

    @property
    def variance(self) -> float:
        """The sample variance; infinite before the second value."""
        return self.squares / (self.count - 1) if self.count > 1 else math.inf

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return math.sqrt(self.squares / ((self.count - 1) * self.count)) if self.count > 1 else math.inf


class MovingWindow:
    """The sample variance of the last `size` batch means: equation (6), with as many terms as its divisor needs."""

    def __init__(self, size: int) -> None:
        self.values: deque[float] = deque(maxlen=size)

    def add(self, value: float) -> None:
        """Add a batch mean, and forget the oldest if the window is full."""
        self.values.append(value)

    @property
    def full(self) -> bool:
        """Whether it holds `size` values."""
        return len(self.values) == self.values.maxlen

    @property
    def variance(self) -> float:
        """The sample variance; infinite before the second value."""
        values = self.values
        if len(values) < 2:
            return math.inf
        return math.dist(values, [sum(values) / len(values)] * len(values)) ** 2 / (len(values) - 1)


class GrowingBatches:
    """The batch means of one long run. Neighbours merge so that there are never `2 * least` of them."""

    def __init__(self, least: int = 32) -> None:
        self.count, self.size = 0, 1
        self._sums = np.zeros(2 * least)  # of each batch, the unfinished one included

    @property
    def means(self) -> Array:
        """The means of the finished batches."""
        return self._sums[: self.count // self.size] / self.size

    def add(self, values: Array) -> None:
        """Add the next observations of the run, at least one."""
        while self.count + len(values) >= len(self._sums) * self.size:
            merged = self._sums[::2] + self._sums[1::2]
            self._sums, self.size = np.append(merged, 0 * merged), 2 * self.size
        first, filled = divmod(self.count, self.size)
        starts = np.arange(-filled, len(values), self.size)  # of the batches that these values fall in
        self._sums[first : first + len(starts)] += np.add.reduceat(values, np.maximum(starts, 0))
        self.count += len(values)


def long_run_variance(means: Array) -> tuple[float, float]:
    """Return K times the variance of the average of K batch means, and its degrees of freedom.

    Batches that are too short, or that still drift, are correlated with their neighbours. With lag-one
    correlation r the variance is multiplied, and the degrees of freedom divided, by (1 + r) / (1 - r),
    as for an AR(1) sequence. A run that has not settled is left with almost no degrees of freedom.
    """
    count = len(means)
    centred = means - means.mean()
    squares = float(centred @ centred)
    if squares <= count * (1e-14 * float(means[0])) ** 2:  # constant but for rounding
        return 0.0, count - 1
    r = float(centred[1:] @ centred[:-1]) / squares
    r = min(max(r + (1 + 3 * r) / count, 0.0), 0.97)  # the sample value is low by about (1 + 3r) / K
    inflation = (1 + r) / (1 - r)
    return squares / (count - 1) * inflation, (count - 1) / inflation
