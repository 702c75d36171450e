"""The approximate test for a correlated run: its batch means are treated as independent and normal."""

import math
from typing import Protocol

import numpy as np

from fleetopt.estimators import GrowingBatches, long_run_variance
from fleetopt.problem import Array

WARM_UP = 8  # one part in this many of a run is dropped: the longer the run, the longer its warm-up
SKEW = 2  # a run that looks good has met too few congested periods, and so understates its own skew
LEAST_FREEDOM = 2  # with fewer degrees of freedom a run has not settled, and its variance means nothing


class Tally(Protocol):
    """An estimate of a mean."""

    count: int
    variance: float  # `count` times the variance of the mean
    freedom: float  # the degrees of freedom of that variance


class Correlated:
    """The tally of a correlated run, from its batch means."""

    def __init__(self) -> None:
        self.batches = GrowingBatches()
        self.drawn = self.count = 0
        self.mean, self.variance, self.freedom = 0.0, math.inf, 0.0

    @property
    def kept(self) -> Array:
        """The batch means after the warm-up."""
        return self.batches.means[len(self.batches.means) // WARM_UP :]

    def take(self, values: Array) -> None:
        """Add the next observations of the run."""
        self.batches.add(values)
        self.drawn += len(values)
        kept = self.kept
        self.count = len(kept) * self.batches.size
        self.mean = float(kept[0] + (kept - kept[0]).mean())  # exact for a constant run
        if len(kept) > 1:
            variance, self.freedom = long_run_variance(kept)
            self.variance = variance * self.batches.size


class Mixture(Correlated):
    """A test that the mean of a correlated run of gains is positive, by the normal mixture boundary."""

    def __init__(self, stake: float, strict: bool, tuning: float) -> None:
        super().__init__()
        self.stake, self.strict, self.tuning = stake, strict, tuning
        self.reach = 0.0  # the total loss, beyond the mean, of an observation or congested period not yet met
        self.losses = GrowingBatches()

    def take(self, values: Array) -> None:
        """Add the next gains."""
        super().take(values)
        self.losses.add((values < 0).astype(float))

    @property
    def quiet(self) -> bool:
        """Whether most batches saw no loss at all, so that the mean hangs on a few congested periods."""
        return 2 * int(np.count_nonzero(self.losses.means)) < len(self.losses.means)

    @property
    def log_wealth(self) -> float:
        """The logarithm of the e-value."""
        return log_evidence(self, self.mean, self.tuning)

    @property
    def radius(self) -> float:
        """How far under the mean gain its lower bound lies."""
        if self.drifting:
            return self.mean
        return radius(self, self.stake, self.tuning, max(self.reach, SKEW * self._congestion()))

    def margin(self) -> float | None:
        """A lower confidence bound on the mean gain, once that shows the claim."""
        margin = self.mean - self.radius
        return margin if margin > 0 or (margin == 0 and (not self.strict or self.drifting)) else None

    def _congestion(self) -> float:
        """The third moment of the batch totals over their second: the total loss of a typical congested period."""
        losses = self.mean - self.kept
        squares = float(losses @ losses)
        return self.batches.size * float((losses**3).sum()) / squares if squares else 0.0

    @property
    def drifting(self) -> bool:
        """Whether a run that has not settled is over the limit and, at the test's own stake, shown to be rising.

        So is an overloaded queue, and a run that only wanders seldom is. That it never comes back is assumed.
        """
        if not self.strict or self.freedom >= LEAST_FREEDOM or len(self.kept) < 4 or self.kept.min() <= 0:
            return False
        steps = Correlated()
        steps.take(np.diff(self.kept))
        return steps.mean > radius(steps, self.stake, steps.count / 4, 0.0)


def squared_boundary(n: float, risk: float, tuning: float) -> float:
    """z²: a normal mean ever exceeds the truth by z standard errors with probability at most `risk`.

    This is the one-sided normal mixture boundary. It is tightest at a few times `tuning` observations.
    """
    return 2 * (1 + tuning / n) * math.log(math.sqrt(1 + n / tuning) / (2 * risk) + 0.5)


def radius(tally: Tally, risk: float, tuning: float, reach: float) -> float:
    """How far beyond the mean the bound lies.

    The first term is the normal boundary, widened as Student's t widens z. The second allows for skew
    and for rare observations, up to `reach` from the mean, that this run has not met.
    """
    n, freedom = tally.count, tally.freedom
    if freedom < LEAST_FREEDOM:
        return math.inf
    z2 = squared_boundary(n, risk, tuning)
    t2 = freedom * math.expm1(min(z2 / (freedom - 0.5), 300))  # the cap only stops an overflow
    return math.sqrt(t2 * tally.variance / n) + reach * z2 / (2 * n)


def log_evidence(tally: Tally, margin: float, tuning: float) -> float:
    """The log of the mixture martingale, for a mean that lies `margin` on the claimed side of the limit."""
    n = tally.count
    if tally.variance == 0 or tally.freedom < LEAST_FREEDOM:
        return 0.0 if margin >= 0 else -math.inf
    x = max(margin * n / math.sqrt(tally.variance * (n + tuning)), -30)  # erfc underflows further down
    return x * x / 2 + math.log(math.erfc(-x / math.sqrt(2))) - math.log1p(n / tuning) / 2
