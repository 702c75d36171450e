"""One value of b: its runs, and what they suggest of G at every control."""

from typing import Any

import numpy as np

from fleetopt import checks
from fleetopt.certified.belief import MOST_FITTED, TINY, believe
from fleetopt.certified.runs import Point
from fleetopt.certified.state import CALL, State
from fleetopt.problem import Array, resource_at

REFIT = 0.9  # the belief is renewed once the observations have grown by this share of a move
LEAP = 4  # a move adds at most this many times what a control has, in case the belief is wrong there
TRIFLE = 0.005  # of all that a search has spent: any move may take this much, as a smaller one saves nothing
CAUTION = 0.5  # standard errors added to each control's estimate when the best is chosen
SURE = 8.0  # no lead is larger, so that one level cannot outvote all the others
LOYALTY = 3  # an open claim's lead counts this many times, so that it is kept within half a tolerance


class Level:
    """The arrays have a row for each measure and a column for each control. They are in units of excess.

    A claim's *lead* is the number of standard errors by which it seems true. With a tolerance, both may.
    """

    sd: Array  # of the belief
    noise: Array  # the variance of one observation

    def __init__(self, state: State, rank: int) -> None:
        self.state, self.rank = state, rank
        self.b = b = resource_at(state.sampler.problem, rank)
        cost = state.settings.observation_cost
        self.rate = max(checks.real(f"observation_cost({b})", cost(b)), 1) if cost else 1
        self.price = self.rate * (CALL if state.kind == "calls" else 1)  # what one observation counts for
        self.points: dict[int, Point] = {}
        self.drawn = self.fitted_at = 0  # the second stays 0 until the pilot run is over
        self.looked = 0.0  # the observations that have sought a better control
        self.claim: Any = None  # the open one, if any

    @property
    def spent(self) -> float:
        """What its observations count for."""
        return self.drawn * self.price

    @property
    def stride(self) -> float:
        """The most observations that one move should add. A look around may add as many again."""
        state = self.state
        usual = max(state.pace.growth * self.spent, TRIFLE * state.spent)
        return max(min(usual, state.room / 2) / self.price, 1)

    @property
    def score(self) -> float:
        """The lead of the likelier claim; negative for "infeasible"."""
        against, lead = self.leads
        weight = 1 if self.claim is None else LOYALTY if self.claim.feasible else 1 / LOYALTY
        return lead if weight * lead >= against else -against

    def drawn_at(self, index: int) -> int:
        """The length of the run at a control."""
        return self.points[index].drawn if index in self.points else 0

    def leap(self, index: int) -> int:
        """The most observations that one move should add at a control."""
        return LEAP * (self.drawn_at(index) + self.state.pilot)

    def drop_claim(self) -> None:
        """End the open claim, if there is one, without a proof."""
        if self.claim:
            self.claim.close()

    def draw(self, index: int, n: int, tests: list[Any]) -> None:
        """Draw at a control, settle the bets that these tests have placed, and let the belief follow."""
        state = self.state
        point = self.points.get(index) or Point(state, self.b, index, self.rate)
        columns = point.draw(n)
        for test in tests:
            test.settle(columns)
        state.levels[self.rank], self.points[index] = self, point  # only now, as the model may have failed
        self.drawn += n
        if 0 < self.fitted_at * (1 + REFIT * state.pace.growth) < self.drawn:
            self.fit()

    def fit(self) -> None:
        """Renew the belief, if there is anything new."""
        grid = self.state.grid
        if self.drawn == self.fitted_at and len(self.heights) == len(grid.values):
            return
        points = sorted(self.points.values(), key=lambda point: -point.drawn)
        self.longest = points[0]
        points.sort(key=lambda point: point.index not in grid.pilot)
        seen = np.array([point.index for point in points])
        distances = grid.distances(seen[:MOST_FITTED])
        measures = zip(*(point.series for point in points), strict=True)
        mean, self.sd, self.noise = np.stack([believe(runs, seen, distances) for runs in measures], axis=1)
        self.slack = np.array([[run.output.tolerance * run.weight] for run in self.longest.series])
        self.gaps = self.slack + mean, self.slack - mean  # the mean gains of each claim
        self.scores = (self.gaps[False] / self.sd).max(axis=0), (self.gaps[True] / self.sd).min(axis=0)
        leads = self.scores[False].min(), self.scores[True].max()
        self.leads = [min(max(float(lead), -SURE), SURE) for lead in leads]
        # Measures are compared in units of their noise, as that decides which takes longest to settle.
        units = np.sqrt(self.noise.min(axis=1, keepdims=True)) + TINY
        self.heights: Array = -(self.gaps[True] / units).min(axis=0)
        self.errors = (self.sd / units).max(axis=0)
        self.best = int((self.heights + CAUTION * self.errors).argmin())
        self.fitted_at = self.drawn
