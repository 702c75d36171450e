"""What all the parts of one search share: the controls, the measures, the levels and the certificate.

Throughout this folder, a pair is indexed by `feasible`. Its first entry concerns a claim of infeasibility, which
a low observation speaks against, and its second a claim of feasibility.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from fleetopt.certified import proof
from fleetopt.certified.grid import Grid
from fleetopt.certified.settings import Certified
from fleetopt.outputs import Column, Measure, Place, changed_form
from fleetopt.problem import count, tolerances
from fleetopt.sampling import Sampler

CALL = 4096  # the length of a call that counts as one observation; most start-up effects fade within it
STEP = 4  # replications come in multiples of this, to keep several cores busy
PILOT = 128  # a first look at a plain function, where the overhead of a call is what counts

# By the kind of model: a pilot run, the shortest run behind an approximate bound, and how many of those make the
# long run that decides a claim. "calls" is a plain function whose observations were found to be dependent, so
# that each call counts as one. Batch means need dozens of batches, each longer than a Markov model's memory.
RUNS = {
    "independent": (PILOT, 64, 64),
    "replications": (STEP, 4, 32),
    "calls": (STEP, 4, 32),
    "markov": (1024, 4096, 16),
}


class Pace(NamedTuple):
    """How boldly a search moves. Large moves overshoot, and small ones take more of the solver's own time."""

    growth: float  # the share that one move adds to a level's observations
    grain: float  # the same for the turn of a test, however near its end
    around: float  # the share of a level's observations that seeks a better control
    early: float  # the lead at which the only side in doubt is claimed, so that the run ahead counts as proof
    wait: float  # the share of the other side's cost that a level takes before a doubtful claim


THRIFTY = Pace(0.17, 0.015, 0.1, 0.7, 0.03)  # for replications, and wherever a few observations tell much
PATIENT = Pace(0.35, 0.05, 0.4, 0.7, 0.7)


class Output:
    """What a search knows of one measure at every b: its form, and its rare events."""

    def __init__(self, measure: Measure, tolerance: float) -> None:
        self.given, self.tolerance = measure, tolerance
        self.thresholds = measure.limit - tolerance, measure.limit + tolerance
        self.widest = 0.0  # the largest range within any one run
        self.jumps = [0.0, 0.0]  # how far an outlier has lain below its run, and above
        self.extremes = [-math.inf, -math.inf]  # how far below 0 any excess has lain, and how far above
        self._take_form(None, False)

    def note_form(self, column: Column, place: Place) -> bool:
        """Return whether the form is news. Booleans imply bounds, until the first value that is not one."""
        ratio, first = column.denominators is not None, self.ratio is None
        if not first and ratio != self.ratio:
            raise changed_form(place)
        lapsed = self.boolean and not column.boolean and (ratio or not np.isin(column.values, (0, 1)).all())
        if first or lapsed:
            self._take_form(ratio, column.boolean)
        return first or lapsed

    def _take_form(self, ratio: Any, boolean: bool) -> None:
        self.ratio, self.boolean, given = ratio, boolean, self.given
        self.measure = (
            given._replace(low=max(given.low, 0.0), high=min(given.high, 1.0)) if boolean else given
        )
        self.worst_loss = [
            proof.worst_loss(self.measure, ratio, self.thresholds[side], side) for side in (False, True)
        ]


class State:
    """`spent` counts observations at their `observation_cost`, and so do `end`, `stop` and the other times."""

    def __init__(self, settings: Certified, sampler: Sampler, tolerance: Any, risk: float, kind: str) -> None:
        self.settings, self.sampler, problem = settings, sampler, sampler.problem
        self.kind, self.markov = kind, kind == "markov"
        self.grid = Grid(problem.control, settings.grid)
        self.outputs = list(map(Output, problem.measures, tolerances(problem, tolerance)))
        self.certificate = proof.Certificate(count(problem), risk)
        self.levels: dict[int, Any] = {}  # by rank, where 0 is the cheapest b
        self.checked: dict[int, Any] = {}  # by rank, the finding of the check of monotonicity, or None
        self.spent = self.paused_at = self.answered_at = 0.0  # now, at the last pause, and at the answer
        self.end = self.stop = math.inf  # of the budget, and of the job in hand
        self.refuted = False  # whether the output is known to be dependent, so that only a guess is sought
        self.surprised = False  # whether an outlier has come to light since the proved claims were reviewed
        self.size_runs()
        if all(self.exact):  # until the first call shows whether these are the bounds of a ratio
            self.pilot = STEP

    @property
    def room(self) -> float:
        """What the job in hand may still spend."""
        return self.stop - self.spent

    @property
    def fitted(self) -> list[int]:
        """The ranks that have a belief, in order."""
        return sorted(rank for rank, level in self.levels.items() if level.fitted_at)

    def size_runs(self) -> None:
        """Set what depends on the form of the output, which only the model's first call shows."""
        settings, (pilot, usual, factor) = self.settings, RUNS[self.kind]
        losses = np.array([output.worst_loss for output in self.outputs])
        # By claim, whether the theorem covers it. If so, its runs need no least length.
        self.exact = (
            np.isfinite(losses).all(axis=0) & (self.kind in ("independent", "replications"))
        ).tolist()
        self.min_run = settings.min_run or usual
        self.shortest = [settings.min_run or (1 if exact else usual) for exact in self.exact]
        self.longest = [
            max(settings.long_run or (1 if exact else factor * short), short)
            for exact, short in zip(self.exact, self.shortest, strict=True)
        ]
        need = pilot * self.min_run / usual
        if all(self.exact):  # within bounds a few observations tell much, unless the limit is very near one
            need = min(max(sum(pair) / (2 * min(pair)) if min(pair) > 0 else 0 for pair in losses), PILOT)
        self.pilot = STEP * max(round(need / STEP), 1)
        self.pace = THRIFTY if self.sampler.seeds or self.pilot == STEP else PATIENT

    def bracket(self) -> tuple[int, int]:
        """The neighbouring tried ranks between which the boundary most likely lies."""
        certificate = self.certificate
        ranks = list(filter(certificate.is_open, self.fitted))
        totals = list(accumulate((self.levels[rank].score for rank in ranks), initial=0.0))
        cut, edges = totals.index(min(totals)), [certificate.infeasible, *ranks, certificate.feasible]
        return edges[cut], edges[cut + 1]

    def review(self) -> bool:
        """Withdraw the claims that a newly seen outlier undoes, and return whether there were any."""
        self.surprised, proved = False, self.certificate.proved
        for claim in [] if self.markov else proved:
            for test in claim.begun:
                test.review()
        self.certificate.keep([claim for claim in proved if claim.passed])
        if withdrawn := self.certificate.proved != proved:
            self.answered_at, self.checked = 0.0, {}
        return withdrawn
