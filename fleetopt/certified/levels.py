"""One value of b: its runs, and what they suggest of G at every control."""

import math
from typing import Any

import numpy as np

from fleetopt.certified.belief import MOST_FITTED, TINY, believe
from fleetopt.certified.runs import Point, Terms
from fleetopt.problem import Array

REFIT = 0.9  # the belief is renewed once the observations have grown by this share of a move
CAUTION = 0.5  # standard errors added to each control's estimate when the best is chosen
SURE = 8.0  # no lead is larger, so that one level cannot outvote all the others


class Level:
    """The arrays have a row for each measure and a column for each control. They are in units of excess."""

    mean: Array
    sd: Array  # of the belief
    noise: Array  # the variance of one observation

    def __init__(self, terms: Terms, rank: int, b: int, price: float) -> None:
        self.terms, self.rank, self.b = terms, rank, b
        self.price = price  # what one observation counts for, against the budget
        self.points: dict[int, Point] = {}
        self.drawn = self.fitted_at = 0
        self.due = 0.0  # observations that are owed to the search for a better control
        self.due_at = 0  # `drawn` when that was last reckoned
        self.pursuit: Any = None  # the work on its open claim, if it has one

    @property
    def spent(self) -> float:
        """What its observations count for."""
        return self.drawn * self.price

    @property
    def stride(self) -> float:
        """The most observations that one move should add. A look around may add as many again."""
        return max(min(self.terms.pace.growth * self.drawn, self.terms.room / self.price / 2), 1)

    def point(self, index: int) -> Point:
        """The run at a control. It joins `points` with its first observation."""
        return self.points.get(index) or Point(self.terms, self.b, index)

    def drawn_at(self, index: int) -> int:
        """The length of the run at a control."""
        return self.points[index].drawn if index in self.points else 0

    def update(self, now: bool = False) -> None:
        """Renew the belief if it is due, or if `now` and there is anything new."""
        grown = self.drawn > self.fitted_at * (1 if now else 1 + REFIT * self.terms.pace.growth)
        if not grown and self.mean.shape[1] == len(self.terms.grid.values):
            return
        points = [point for point in self.points.values() if point.drawn > self.terms.settling]
        points = sorted(
            points or self.points.values(),
            key=lambda point: (point.index not in self.terms.grid.spread, -point.drawn),
        )
        seen = np.array([point.index for point in points])
        distances = self.terms.grid.distances(seen[:MOST_FITTED])
        measures = list(zip(*(point.series for point in points), strict=True))
        beliefs = [believe(list(runs), seen, distances) for runs in measures]
        self.mean, self.sd, self.noise = np.array(beliefs).swapaxes(0, 1)
        self.slack = np.array([[runs[0].output.tolerance * runs[0].weight] for runs in measures])
        self.had = np.zeros(len(distances))  # the length of each run, as the belief knows it
        self.had[list(self.points)] = [point.drawn for point in self.points.values()]
        self.fitted_at, self.longest = self.drawn, max(points, key=lambda point: point.drawn)
        # The excesses furthest against each claim. An overloaded run is no guide to those that may be feasible.
        hopeful = (self.mean - 2 * self.sd <= self.slack)[:, seen]
        highest, lowest = np.array([[(run.highest, run.lowest) for run in runs] for runs in measures]).T
        self.extremes = {
            True: highest.max(axis=0, where=hopeful.T, initial=-math.inf),
            False: lowest.min(axis=0),
        }
        # Measures are compared in units of their noise, as that decides which takes longest to settle.
        self.units = np.sqrt(self.noise.min(axis=1, keepdims=True)) + TINY
        self.heights = (self.mean / self.units).max(axis=0)
        self.best = int(((CAUTION * self.sd - self.gaps(True)) / self.units).max(axis=0).argmin())
        # By control, the standard errors by which each claim seems true. With a tolerance, both may.
        self.scores = {
            True: (self.gaps(True) / self.sd).min(axis=0),
            False: (self.gaps(False) / self.sd).max(axis=0),
        }
        leads = np.clip([self.scores[False].min(), self.scores[True].max()], -SURE, SURE).tolist()
        self.leads = dict(zip((False, True), leads, strict=True))
        self.lowest, self.margin = float(self.heights.min()), float((self.slack / self.units).max()) / 2

    @property
    def score(self) -> float:
        """The lead of the likelier claim; negative for "infeasible". An open claim keeps half the tolerance."""
        kept = 0 if self.pursuit is None else self.margin if self.pursuit.claim.feasible else -self.margin
        return max(self.leads[True], 0.0) if self.lowest <= kept else -max(self.leads[False], TINY)

    def gaps(self, feasible: bool) -> Array:
        """The mean gains of a claim."""
        return np.asarray(self.slack - self.mean if feasible else self.slack + self.mean)
