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
        self.least = least
        self.size = 1
        self.means: Array = np.empty(0)
        self._pending_sum, self._pending = 0.0, 0

    def add(self, values: Array) -> None:
        """Add the next observations of the run."""
        while len(values):
            if self._pending or len(values) < self.size:
                head, values = np.split(values, [self.size - self._pending])
                self._pending_sum += float(head.sum())
                self._pending += len(head)
                if self._pending == self.size:
                    self.means = np.append(self.means, self._pending_sum / self.size)
                    self._pending_sum, self._pending = 0.0, 0
            else:
                end = len(values) - len(values) % self.size
                self.means = np.append(self.means, values[:end].reshape(-1, self.size).mean(axis=1))
                values = values[end:]
            while len(self.means) >= 2 * self.least:
                self._merge()

    def _merge(self) -> None:
        if len(self.means) % 2:
            self._pending_sum += float(self.means[-1]) * self.size
            self._pending += self.size
            self.means = self.means[:-1]
        self.means = (self.means[::2] + self.means[1::2]) / 2
        self.size *= 2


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
