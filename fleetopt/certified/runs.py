"""The run at one (u, b), and its tallies."""

import math

import numpy as np

from fleetopt.certified import proof
from fleetopt.certified.correlated import LEAST_FREEDOM, Correlated
from fleetopt.certified.state import CALL, STEP, Output, State
from fleetopt.estimators import BatchMeans
from fleetopt.outputs import Column, Place
from fleetopt.problem import Array
from fleetopt.sampling import Run

KEPT = 30_000  # observations that a run keeps for an audit, besides its last call
OUTLIER = 20  # an extreme this many times further from the median than the opposite one is a rare event
OVERLOADED = 4.0  # the lead of a run that has not settled, and whose every batch is over the limit


class Independent(BatchMeans):
    """The tally of independent observations."""

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the variance."""
        return self.count - 1

    def take(self, values: Array) -> None:
        """Add the observations of one call."""
        first, n = values.item(0), len(values)
        shifted = values - first  # which keeps a constant run exact, and the squares free of cancellation
        mean = float(np.add.reduce(shifted)) / n
        self.add(first + mean, n, max(float(shifted.dot(shifted)) - n * mean * mean, 0.0))


class Series:
    """One measure of one run, as its excess over the limit."""

    def __init__(self, output: Output, markov: bool) -> None:
        tally = Correlated if markov else Independent
        self.output, self.tally = output, tally()
        self.denominators, self.sums = tally(), tally()  # for a ratio; the sums give a covariance
        self.extremes = [-math.inf, -math.inf]  # how far below 0 an excess has lain, and how far above

    @property
    def weight(self) -> float:
        """The excess that one unit of the measure makes."""
        return self.denominators.mean if self.output.ratio else 1.0

    @property
    def summary(self) -> tuple[int, float, float]:
        """For the belief: the count, the mean, and the variance that the run would have at the limit."""
        tally, (below, above) = self.tally, self.extremes
        count, mean = tally.count, tally.mean
        # A run that has met too few of its rare events looks both good and steady.
        skew = max(mean * (below - above + 2 * mean), abs(mean) * self.unseen(mean <= 0))
        variance = (tally.variance if count > 1 else 0.0) + skew
        if isinstance(tally, Correlated) and tally.freedom < LEAST_FREEDOM and tally.kept.min() > 0:
            # An overloaded run never settles, but it is clearly worth a claim that it is over the limit.
            variance = min(variance, count * (mean / OVERLOADED) ** 2)
        return count, mean, variance

    def take(self, column: Column, excess: Array) -> bool:
        """Add observations, and return whether they hold an outlier larger than any before."""
        output = self.output
        self.tally.take(excess)
        if column.denominators is not None:
            self.denominators.take(column.denominators)
            self.sums.take(excess + column.denominators)
        low, high = excess.item(excess.argmin()), excess.item(excess.argmax())
        below, above = extremes = list(map(max, self.extremes, (-low, high)))
        if extremes == self.extremes:
            return False
        self.extremes = extremes
        output.extremes = list(map(max, output.extremes, extremes))
        output.widest = max(output.widest, below + above)
        first = np.sort(excess[:101])
        median = first.item(len(first) // 2)
        spans = below + median, above - median
        upward = spans[1] > spans[0]
        surprise = len(excess) >= STEP and max(spans) > max(OUTLIER * min(spans), output.jumps[upward])
        if surprise:
            output.jumps[upward] = max(spans)
        return surprise

    def unseen(self, upward: bool) -> float:
        """How far an observation may lie from a run that has never varied.

        Such a run says nothing of its own noise, so it borrows that of the whole search. If nothing has varied
        yet, a run of zeros or of ones may still be counting rare events.
        """
        if sum(self.extremes):
            return 0.0
        uneventful = (1 - upward - self.output.given.limit) * self.weight
        return self.output.widest or float(self.extremes[1] == uneventful)


class Point:
    """One run. Its `series` tally all of it, for guidance; a claim's test sees only what was drawn for it."""

    def __init__(self, state: State, b: int, index: int, price: float) -> None:
        self.state, self.index, self.price = state, index, price
        self.place = Place(state.grid.values[index], b)
        self.run = Run(state.sampler, b)
        self.series = [Series(output, state.markov) for output in state.outputs]
        self.drawn = 0
        self.calls: list[list[Array]] = []  # the excesses of its first calls and of its last, by measure

    def observe(self, n: int) -> list[Column]:
        """One call of the model, which is paid for and not tallied."""
        state, before = self.state, self.state.sampler.used
        columns = self.run.observe(state.grid.control(self.index), n)
        state.spent += (state.sampler.used - before) * self.price
        return columns

    def draw(self, n: int) -> list[Column]:
        """Return `n` new observations, in a column for each measure."""
        state = self.state
        columns = self._whole_calls(n) if state.kind == "calls" else self.observe(n)
        excesses = self.excesses(columns)
        for series, column, excess in zip(self.series, columns, excesses, strict=True):
            if series.output.note_form(column, self.place):
                state.size_runs()
            state.surprised |= series.take(column, excess)
        self.drawn += n
        if not state.markov:
            if self.drawn - n > KEPT:
                self.calls.pop()
            self.calls.append(excesses)
        return columns

    def excesses(self, columns: list[Column]) -> list[Array]:
        """Over the limit, for each measure."""
        return list(map(proof.excess, columns, (output.given.limit for output in self.state.outputs)))

    def _whole_calls(self, n: int) -> list[Column]:
        """Observations that are each the mean of one long call."""
        means = [
            [[late_mean(part) for part in column[:2] if part is not None] for column in self.observe(CALL)]
            for _ in range(n)
        ]
        parts = [np.transpose(each) for each in zip(*means, strict=True)]
        return [Column(part[0], part[1] if len(part) > 1 else None, False) for part in parts]


def late_mean(calls: Array) -> Array:
    """The mean of each call (on the last axis) without its first quarter, which may still show how it began."""
    return np.asarray(calls[..., calls.shape[-1] // 4 :].mean(axis=-1))
