"""What all runs of one search share: the grid of u, the kind of observation, and the sizes that suit it."""

import math
from typing import Literal, NamedTuple

from fleetopt.certified.settings import Certified
from fleetopt.problem import interval
from fleetopt.sampling import Sampler

FINE = 16  # positions per grid step; those off the grid serve to look into sharp dips
CALL = 4096  # the length of a call that counts as one observation; most start-up effects fade within it

# "calls" is a plain function whose observations were found dependent, so that each call counts as one.
Kind = Literal["independent", "replications", "calls", "markov"]


class Sizes(NamedTuple):
    step: int  # the least draw
    glance: int  # a first look at a point
    min_run: int  # the shortest run behind an approximate bound
    long_runs: int  # how many of those make the run at a point that decides the answer


SIZES: dict[Kind, Sizes] = {
    "independent": Sizes(16, 64, 64, 64),  # cheap observations, where a call's overhead is what counts
    "replications": Sizes(4, 4, 4, 32),  # dear ones; draws come in fours, to keep several cores busy
    "calls": Sizes(4, 4, 4, 32),
    "markov": Sizes(16, 512, 4096, 16),  # batch means need dozens of batches, each longer than the memory
}


class Scatter:
    """By how much the means of calls at one point have differed, beyond what independence allows."""

    def __init__(self) -> None:
        self.excess = self.weights = self.squares = 0.0

    def add(self, weight: float, squared_score: float) -> None:
        self.excess += weight * (squared_score - 1)
        self.weights += weight
        self.squares += weight**2

    @property
    def score(self) -> float:
        return self.excess / math.sqrt(2 * self.squares) if self.squares else 0.0


class Survey:
    def __init__(self, settings: Certified, sampler: Sampler, tolerance: float, kind: Kind) -> None:
        self.settings, self.sampler, self.tolerance, self.kind = settings, sampler, tolerance, kind
        self.limit, self.given_bounds = sampler.problem.limit, sampler.problem.bounds
        self.low, self.high = interval(sampler.problem, "the certified method")
        self.last = (settings.grid - 1) * FINE if self.high > self.low else 0  # positions run from 0 to this
        self.grid = range(0, self.last + 1, FINE)
        self.correlated = kind == "markov"
        self.price = CALL if kind == "calls" else 1  # of one observation, in the sampler's
        self.audited = not self.correlated  # whether independence is assumed, and worth checking
        self.widest = 0.0  # the largest range of the observations of any one run
        self.scatter = Scatter()
        self.flattering = 0  # the length up to which a Markov run was seen to be too low

    def control(self, position: int) -> float:
        if position == self.last:
            return self.high
        rounded = float(f"{self.low + (self.high - self.low) * position / self.last:.15g}")
        return min(max(rounded, self.low), self.high)

    def position(self, u: float) -> int:
        return round((u - self.low) / (self.high - self.low) * self.last) if self.last else 0

    def threshold(self, feasible: bool) -> float:
        return float(self.limit + (self.tolerance if feasible else -self.tolerance))

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self.given_bounds or ((0.0, 1.0) if self.sampler.boolean else None)

    @property
    def exact(self) -> bool:
        return self.bounds is not None and self.kind in ("independent", "replications")

    @property
    def used(self) -> float:
        return self.sampler.used / self.price

    @property
    def step(self) -> int:
        return SIZES["replications" if self.exact else self.kind].step

    @property
    def stride(self) -> float:
        """The share of a test's expected length to draw at once. Dear observations are worth more stops."""
        return 0.5 if self.step == SIZES["replications"].step else 1.0

    @property
    def glance(self) -> int:
        if not (self.exact and self.bounds):
            return max(SIZES[self.kind].glance * self.min_run // SIZES[self.kind].min_run, self.step)
        # Within bounds a few observations tell much, unless the limit is so near one that events are rare.
        (low, high), most = self.bounds, SIZES["independent"].glance
        room = 2 * min(self.limit - low, high - self.limit) + self.tolerance
        return self.rounded(min((high - low) / room, most) if room > 0 else most)

    @property
    def min_run(self) -> int:
        return self.settings.min_run or (self.step if self.exact else SIZES[self.kind].min_run)

    @property
    def long_run(self) -> int:
        usual = self.min_run * (1 if self.exact else SIZES[self.kind].long_runs)
        return max(self.settings.long_run or usual, self.min_run)

    def rounded(self, n: float) -> int:
        return max(math.ceil(n / self.step), 1) * self.step

    def affordable(self, n: float, warm_up: int) -> int:
        """About `n`, cut to what the budget allows, so that a draw is either refused or whole."""
        left = (self.sampler.budget - self.sampler.used - warm_up) / self.price
        return int(max(min(self.rounded(n), left), self.step))
