"""Summaries of trials, with 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from fleetopt.problem import Problem, count, resource_at


class Estimate(NamedTuple):
    """A value, its 95% interval, its standard error and the number of trials behind it."""

    value: float
    low: float
    high: float
    error: float
    trials: int

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def mean(values: ArrayLike, least: float = 0.0) -> Estimate:
    """The mean of independent values, with Student's interval cut off at the `least` possible value."""
    data = np.asarray(values, dtype=float)
    error = float(stats.sem(data)) if len(data) > 1 else math.inf
    value, half = float(data.mean()), float(stats.t.ppf(0.975, max(len(data) - 1, 1))) * error
    return Estimate(value, max(value - half, least), value + half, error, len(data))


def share(hits: ArrayLike) -> Estimate:
    """A proportion, with Wilson's interval. Its standard error is never zero."""
    data = np.asarray(hits, dtype=bool)
    k, n = int(data.sum()), len(data)
    low, high = stats.binomtest(k, n).proportion_ci(method="wilson")
    centre = (k + 2) / (n + 4)
    return Estimate(k / n, float(low), float(high), math.sqrt(centre * (1 - centre) / (n + 4)), n)


def summarise(trials: pd.DataFrame, problem: Problem, answer: int | None) -> dict[str, Estimate]:
    """Score the trials of `run_trials` against a known answer.

    Returns "MSE", "PCS", "CPU" (seconds a trial) and "observations", each with the fields `value`, `low`
    and `high` (a 95% interval). "No feasible b" counts as one step past the costly end of the range.
    """
    beyond = resource_at(problem, count(problem))
    miss = trials["b"].fillna(beyond).to_numpy(dtype=float) - (beyond if answer is None else answer)
    return {
        "MSE": mean(miss**2),
        "PCS": share(miss == 0),
        "CPU": mean(trials["cpu_seconds"]),
        "observations": mean(trials["observations"]),
    }
