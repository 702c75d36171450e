"""The run at one (u, b), and what all the runs of a search have in common."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fleetopt.certified import proof
from fleetopt.certified.correlated import LEAST_FREEDOM, Correlated
from fleetopt.certified.grid import Grid
from fleetopt.certified.settings import Certified
from fleetopt.estimators import BatchMeans
from fleetopt.outputs import Column, Measure, Place, changed_form
from fleetopt.problem import Array
from fleetopt.sampling import Run, Sampler

CALL = 4096  # the length of a call that counts as one observation; most start-up effects fade within it
STEP = 4  # replications come in multiples of this, to keep several cores busy
KEPT = 30_000  # observations that a run keeps for an audit, besides its last call
OUTLIER = 20  # an extreme this many times further from the median than the opposite one is a rare event
OVERLOADED = 4.0  # the lead of a run that has not settled, and whose every batch is over the limit
DRIFT = 4.0  # standard errors by which a run must have risen before its start is blamed, and not chance

# "calls" is a plain function whose observations were found dependent, so that each call counts as one.
Kind = Literal["independent", "replications", "calls", "markov"]


class Sizes(NamedTuple):
    """Numbers of observations that suit one kind of model."""

    pilot: int  # a first look at a control
    min_run: int  # the shortest run behind an approximate bound
    long_run: int  # the same, at a control that decides the answer


SIZES: dict[Kind, Sizes] = {
    "independent": Sizes(128, 64, 4096),  # cheap observations, where a call's overhead is what counts
    "replications": Sizes(4, 4, 128),  # costly ones
    "calls": Sizes(4, 4, 128),
    "markov": Sizes(1024, 4096, 65_536),  # batch means need dozens of batches, each longer than the memory
}


class Pace(NamedTuple):
    """How boldly a search moves. Each number is a share of a level's observations."""

    growth: float  # that one move adds: more would overshoot, and less takes more of the solver's own time
    around: tuple[
        float, float, float
    ]  # that seeks a better control: with no claim, a doubtful and a likely one
    effort: tuple[
        float, float
    ]  # of its own proof's cost and the other side's, to be had before an early claim


# Bounds keep bets small, so an early claim loses little; and costly runs are worth more of the solver's time.
THRIFTY = Pace(0.2, (0.25, 0.1, 0.0), (0.05, 0.05))
PATIENT = Pace(0.35, (0.7, 0.25, 0.06), (0.15, 0.5))


class Independent(BatchMeans):
    """The tally of independent observations."""

    __slots__ = ()

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the variance."""
        return self.count - 1

    def take(self, values: Array) -> None:
        """Add the observations of one call."""
        shifted = values - values[0]  # which keeps a constant run exact, and the squares free of cancellation
        mean = float(shifted.sum()) / len(values)
        squares = max(float(shifted.dot(shifted)) - len(values) * mean * mean, 0.0)
        self.add(float(values[0]) + mean, len(values), squares)


class Output:
    """What a search knows of one measure at every b: its form, and its rare events."""

    def __init__(self, measure: Measure, tolerance: float, jump: float, kind: Kind) -> None:
        self.given, self.tolerance, self.independent = (
            measure,
            tolerance,
            kind in ("independent", "replications"),
        )
        self.thresholds = {True: measure.limit + tolerance, False: measure.limit - tolerance}  # by feasible
        self.seen = False
        self.widest = 0.0  # the largest range within any one run
        self.jump = jump
        self.jumps = {True: 0.0, False: 0.0}  # how far an outlier has lain above its run, and below
        self.lowest, self.highest = math.inf, -math.inf  # of the excesses of all runs
        self._take_form(ratio=False, boolean=False)

    def _take_form(self, ratio: bool, boolean: bool) -> None:
        self.ratio, self.boolean, given = ratio, boolean, self.given
        self.measure = (
            given._replace(low=max(given.low, 0.0), high=min(given.high, 1.0)) if boolean else given
        )
        self.worst_loss = {
            feasible: proof.worst_loss(self.measure, ratio, threshold, feasible)
            for feasible, threshold in self.thresholds.items()
        }
        # By claim, whether the theorem covers a test of this measure.
        self.exact = {side: self.independent and loss < math.inf for side, loss in self.worst_loss.items()}

    def rare_reach(self, mean: float, upward: bool) -> float:
        """How far from this mean a rare event may lie: as far as one has anywhere, but past nothing yet seen."""
        return max(min(self.jumps[upward], self.highest - mean if upward else mean - self.lowest), self.jump)

    def note_form(self, column: Column, place: Place) -> None:
        """Booleans are known by the first call, and cease to imply bounds at the first value outside them."""
        ratio = column.denominators is not None
        if not self.seen:
            self.seen = True
            self._take_form(ratio, column.boolean)
        elif ratio != self.ratio:
            raise changed_form(place)
        elif self.boolean and not column.boolean:
            self._take_form(ratio, not ratio and bool(np.isin(column.values, (0, 1)).all()))


class Terms:
    """What the runs of one search share."""

    def __init__(self, settings: Certified, sampler: Sampler, tolerances: list[float], kind: Kind) -> None:
        problem = sampler.problem
        self.settings, self.sampler, self.kind = settings, sampler, kind
        self.grid = Grid(problem.control, settings.grid)
        self.outputs = [
            Output(*pair, settings.jump, kind) for pair in zip(problem.measures, tolerances, strict=True)
        ]
        self.settling = 0  # the length up to which a Markov run was seen to be optimistically biased
        self.room = math.inf  # what a move may spend before the search has something else to do
        self.refuted = False  # whether the output is known to be dependent, so that only a guess is sought
        self.surprised = False  # whether an outlier has come to light since the proved claims were reviewed

    def exact(self, feasible: bool) -> bool:
        """Whether the theorem covers a claim of this kind, whichever measures it tests."""
        return all(output.exact[feasible] for output in self.outputs)

    def least(self, exact: bool, long: bool = False) -> int:
        """The fewest observations behind a test or, if `long`, behind the one that decides its claim."""
        sizes = SIZES[self.kind]
        short = self.settings.min_run or (1 if exact else sizes.min_run)
        usual = 1 if exact else short * sizes.long_run // sizes.min_run
        return max(self.settings.long_run or usual, short) if long else short

    @property
    def pace(self) -> Pace:
        """That which suits the kind of model."""
        return PATIENT if self.kind in ("independent", "markov") and not self.exact(True) else THRIFTY

    @property
    def pilot(self) -> int:
        """A first run. Within bounds a few observations tell much, unless the limit is very near one."""
        sizes, needs = SIZES[self.kind], []
        for output in self.outputs:
            if all(output.exact.values()):
                near, far = sorted((output.worst_loss[True], output.worst_loss[False]))
                needs.append(
                    min(
                        (near + far) / (2 * near) if near > 0 and output.seen else STEP,
                        SIZES["independent"].pilot,
                    )
                )
            else:
                needs.append(sizes.pilot * self.least(exact=False) / sizes.min_run)
        return STEP * max(round(max(needs) / STEP), 1)


class Series:
    """One measure of one run, as its excess over the limit."""

    def __init__(self, output: Output, correlated: bool) -> None:
        tally = Correlated if correlated else Independent
        self.output, self.tally = output, tally()
        self.denominators, self.sums = tally(), tally()  # for a ratio; the sums give a covariance
        self.lowest, self.highest = math.inf, -math.inf

    @property
    def weight(self) -> float:
        """The excess that one unit of the measure makes."""
        return self.denominators.mean if self.output.ratio else 1.0

    @property
    def variance(self) -> float:
        """For guidance. An overloaded run never settles, but it is clearly worth a claim that it is over the limit."""
        tally = self.tally
        overloaded = isinstance(tally, Correlated) and tally.freedom < LEAST_FREEDOM and tally.kept.min() > 0
        return (
            min(tally.variance, tally.count * (tally.mean / OVERLOADED) ** 2)
            if overloaded
            else tally.variance
        )

    def take(self, column: Column, excess: Array) -> bool:
        """Add observations, and return whether they hold an outlier larger than any before."""
        self.tally.take(excess)
        if column.denominators is not None:
            self.denominators.take(column.denominators)
            self.sums.take(excess + column.denominators)
        low, high = min(self.lowest, float(excess.min())), max(self.highest, float(excess.max()))
        if (low, high) == (self.lowest, self.highest):
            return False
        self.lowest, self.highest, output = low, high, self.output
        output.widest = max(output.widest, high - low)
        output.lowest, output.highest = min(output.lowest, low), max(output.highest, high)
        middle = float(np.sort(excess[:101])[min(len(excess), 101) // 2])
        upward, spans = high - middle > middle - low, sorted((high - middle, middle - low))
        if len(excess) < STEP or spans[1] <= max(OUTLIER * spans[0], output.jumps[upward]):
            return False
        output.jumps[upward] = spans[1]
        return True

    def unseen(self, upward: bool) -> float:
        """How far an observation may lie from a run that has never varied.

        Such a run says nothing of its own noise, so it borrows that of the whole search. If nothing has varied
        yet, a run of zeros or of ones may still be counting rare events.
        """
        if self.lowest != self.highest:
            return 0.0
        return self.output.widest or float(
            self.lowest == ((0 if upward else 1) - self.output.given.limit) * self.weight
        )


class Point:
    """One run. Its `series` tally all of it, for guidance; a claim's test sees only what was drawn for it."""

    def __init__(self, terms: Terms, b: int, index: int) -> None:
        self.terms, self.b, self.index = terms, b, index
        self.run = Run(terms.sampler, b)
        self.series = [Series(output, terms.kind == "markov") for output in terms.outputs]
        self.drawn = self.kept = 0
        self.calls: list[
            Array
        ] = []  # the excesses of its first calls and of its last, a row for each measure
        self.past: list[tuple[int, list[float]]] = []  # a Markov run's length and means, while it was short

    def observe(self, n: int) -> list[Column]:
        """One call of the model, which is not tallied."""
        return self.run.observe(self.terms.grid.control(self.index), n)

    def draw(self, n: int) -> list[Column]:
        """Return `n` new observations, in a column for each measure."""
        terms = self.terms
        columns = self._whole_calls(n) if terms.kind == "calls" else self.observe(n)
        excesses = self.excesses(columns)
        for series, column, excess in zip(self.series, columns, excesses, strict=True):
            series.output.note_form(column, Place(terms.grid.values[self.index], self.b))
            terms.surprised |= series.take(column, excess)
        self.drawn += n
        if terms.kind == "markov":
            self._note_drift()
        elif self.kept < KEPT:
            self.calls.append(excesses)
            self.kept += n
        else:
            self.calls[-1] = excesses
        return columns

    def excesses(self, columns: list[Column]) -> Array:
        """A row for each measure."""
        pairs = zip(columns, self.terms.outputs, strict=True)
        rows = [proof.excess(column, output.given.limit) for column, output in pairs]
        return np.array(rows) if len(rows) > 1 else rows[0][None]

    def _whole_calls(self, n: int) -> list[Column]:
        """Observations that are each the mean of one long call."""
        means = []
        for _ in range(n):
            call = self.observe(CALL)
            means.append([[late_mean(part) for part in column[:2] if part is not None] for column in call])
        parts = [np.transpose(each) for each in zip(*means, strict=True)]
        return [Column(part[0], part[1] if len(part) > 1 else None, False) for part in parts]

    def _note_drift(self) -> None:
        """A queue that starts empty makes every short run look good. A run that has settled shows for how long."""
        terms, tallies = self.terms, [series.tally for series in self.series]
        for length, means in self.past:
            for mean, tally in zip(means, tallies, strict=True):
                rise = DRIFT * math.sqrt(tally.variance / length)
                if tally.freedom >= LEAST_FREEDOM and mean < min(tally.mean - rise, 0) < tally.mean > 0:
                    terms.settling = max(terms.settling, length)
        if self.drawn <= terms.least(exact=False, long=True) // 2:
            self.past.append((self.drawn, [tally.mean for tally in tallies]))


def late_mean(calls: Array) -> Array:
    """The mean of each call (on the last axis) without its first quarter, which may still show how it began."""
    means: Array = calls[..., calls.shape[-1] // 4 :].mean(axis=-1)
    return means
