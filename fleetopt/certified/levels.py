"""One value of b: its runs, and what they suggest of G at every control."""

import math
from typing import Any

import numpy as np

from fleetopt.certified.belief import LOOSE, Fit, regress
from fleetopt.certified.runs import Point, Terms
from fleetopt.problem import Array

REFIT = 0.6  # the belief is renewed once the observations have grown by this share of a move
MOST_FITTED = 40  # the longest runs that enter the Gaussian process, whose work grows as the cube of this
OWN = 3.0  # standard errors of a control's own run, beyond which its neighbours cannot move the belief
CAUTION = 0.5  # standard errors added to each control's estimate when the best is chosen
PRIOR_RUN = 8  # the variance at the best controls counts as this many observations of any other's
HUMILITY = 0.15  # the greatest variance that the bounds allow counts as this many observations
SURE = 8.0  # no score is larger, so that one level cannot outvote all the others
SEEKING = 0.7  # a better control is sought while that has cost less than this share of what it may save
CLARITY = 8.0  # a control that is this many of its own standard errors over the best says no more of the dip
TINY = 1e-150  # stands in for a standard error of 0


class Level:
    """The arrays have a row for each measure and a column for each control. They are in units of excess."""

    mean: Array
    sd: Array  # of the belief
    noise: Array  # the variance of one observation
    slack: Array  # the tolerance

    def __init__(self, terms: Terms, rank: int, b: int, price: float) -> None:
        self.terms, self.rank, self.b = terms, rank, b
        self.price = price  # what one observation counts for, against the budget
        self.points: dict[int, Point] = {}
        self.drawn = self.fitted_at = 0
        self.sought = 0.0  # the observations that went on finding the best control
        self.dissented = 0.0  # and those that went on controls that the belief had written off
        self.pursuit: Any = None  # the work on its open claim, if it has one
        self._rival: int | None = None

    @property
    def spent(self) -> float:
        """What its observations count for."""
        return self.drawn * self.price

    @property
    def stride(self) -> float:
        """The most observations that one move should add."""
        return max(min(self.terms.growth * self.drawn, self.terms.room / self.price), 1)

    def point(self, index: int) -> Point:
        """The run at a control. It joins `points` with its first observation."""
        return self.points.get(index) or Point(self.terms, self.b, index)

    def drawn_at(self, index: int) -> int:
        """The length of the run at a control."""
        return self.points[index].drawn if index in self.points else 0

    def update(self, now: bool = False) -> None:
        """Renew the belief if it is due, or if `now` and there is anything new."""
        grown = self.drawn > self.fitted_at * (1 if now else 1 + REFIT * self.terms.growth)
        if not grown and self.mean.shape[1] == len(self.terms.grid.values):
            return
        points = [point for point in self.points.values() if point.drawn > self.terms.settling]
        points = sorted(points or self.points.values(), key=lambda point: -point.drawn)
        seen = np.array([point.index for point in points])
        distances = self.terms.grid.distances(seen[:MOST_FITTED])
        rows = [self._believe(k, points, seen, distances) for k in range(len(self.terms.outputs))]
        self.fits: list[Fit | None] = [row[0] for row in rows]
        self.mean, self.sd, self.noise, self.slack = (np.array([row[i] for row in rows]) for i in range(1, 5))
        self.had = np.zeros(len(distances))  # the length of each run, as the belief knows it
        self.had[list(self.points)] = [point.drawn for point in self.points.values()]
        self.extremes = [row[5] for row in rows]
        self.fitted_at, self._rival, self.longest = self.drawn, None, points[0].index
        # Measures are compared in units of their noise, as that decides which takes longest to settle.
        self.units = np.sqrt(self.noise.min(axis=1, keepdims=True)) + TINY
        self.best = int(((self.mean + CAUTION * self.sd - self.slack) / self.units).max(axis=0).argmin())
        self.against = ((self.mean + self.slack) / self.sd).max(axis=0)
        self.leads = {True: ((self.slack - self.mean) / self.sd).min(axis=0).max(), False: self.against.min()}
        self.height = float((self.mean / self.units).max(axis=0).min())

    def lead(self, feasible: bool) -> float:
        """The standard errors by which a claim seems true. With a tolerance, both claims may."""
        return min(max(float(self.leads[feasible]), -SURE), SURE)

    @property
    def score(self) -> float:
        """The lead of the likelier claim; negative for "infeasible". An open claim keeps half the tolerance."""
        kept = 0 if self.pursuit is None else 0.5 if self.pursuit.claim.feasible else -0.5
        feasible = self.height <= kept * float((self.slack / self.units).max())
        return max(self.lead(True), 0.0) if feasible else -max(self.lead(False), TINY)

    def gaps(self, feasible: bool) -> Array:
        """The mean gains of a claim."""
        return np.asarray(self.slack - self.mean if feasible else self.slack + self.mean)

    @property
    def rival(self) -> int | None:
        """Where a move tells most of which control is best. None once that is clear enough."""
        if self._rival is None:
            self._rival = self._probe(self.stride)
        return self._rival if self._rival >= 0 else None

    def _probe(self, n: float) -> int:
        """The control that best tells the leader from its likeliest rival, or -1 if no rival matters."""
        best, grid = self.best, self.terms.grid
        heights = (self.mean - self.slack) / self.units
        k = int(heights[:, best].argmax())
        if (fit := self.fits[k]) is None:
            return -1
        behind = (heights.max(axis=0) - heights[k, best]) * self.units[k]
        shrunk = self.sd[k] / np.sqrt(
            fit.variance
        )  # for what the process does not know of a control's own run

        def covariance(index: int) -> Array:
            return np.asarray(fit.covariance(index, grid.distances([index])[:, 0]) * shrunk * shrunk[index])

        with_best = covariance(best)
        spread = np.sqrt(np.maximum(self.sd[k] ** 2 + with_best[best] - 2 * with_best, 0)) + TINY
        z = np.minimum(behind / spread, 20)
        regret = (
            0.4 * spread * np.exp(-1.25 * z - z * z / 3)
        )  # the expected improvement, to within a few percent
        rival, noise = int(regret.argmax()), self.noise[k]
        gap = max(abs(heights[k, best] * self.units[k, 0]), self.sd[k, best])
        if SEEKING * 2 * regret[rival] / gap * 7 * noise[best] / gap / gap <= self.sought + n:
            return -1
        worth = (covariance(rival) - with_best) ** 2 / (noise / n + self.sd[k] ** 2)
        worth[behind**2 * (self.had + n) > CLARITY**2 * noise] = 0
        worth[rival] += TINY
        return int(worth.argmax())

    def _believe(self, k: int, points: list[Point], seen: Any, distances: Array) -> tuple[Any, ...]:
        """One measure's fit, its mean, sd, noise and tolerance at every control, and the extremes seen."""
        output, series = self.terms.outputs[k], [point.series[k] for point in points]
        n, own, variances = np.array([(s.tally.count, s.tally.mean, s.tally.variance) for s in series]).T
        variances[n < 2] = 0
        # A short run that was lucky looks both low and steady, so none is thought steadier than the best ones.
        low = own <= np.sort(own)[len(own) // 2]
        freedom = max(n[low].sum() - low.sum(), 1)
        usual = float(variances[low] @ (n[low] - 1)) / freedom * (1 + 4 / freedom)
        usual = usual or series[own.argmin()].unseen(own.min() <= 0) ** 2 / n[low].sum()
        if self.terms.exact(output, True) and self.terms.exact(
            output, False
        ):  # the bounds allow for a surprise
            usual += max(math.prod(output.worst_loss.values()), 0) * HUMILITY / n[low].sum()
        noise = np.full(len(distances), usual)
        noise[seen] = np.maximum(usual + (variances - usual) * n / (n + PRIOR_RUN), usual)
        errors = noise[seen] / n + TINY**2
        hopeful = own - 2 * np.sqrt(errors) <= output.tolerance
        highest = max((s.highest for s, kept in zip(series, hopeful, strict=True) if kept), default=-math.inf)
        extremes = {
            True: highest,
            False: min(s.lowest for s in series),
        }  # an overloaded run is no guide to the others
        slack = np.full(len(distances), output.tolerance * series[0].weight)
        if len(distances) == 1:
            return None, own, np.sqrt(errors), noise, slack, extremes
        first, rest = slice(MOST_FITTED), slice(MOST_FITTED, None)
        loose = errors + (LOOSE * (own - own[first].min())) ** 2
        fit = regress(distances, seen[first], own[first], loose[first])
        mean, variance = fit.mean.copy(), fit.variance.copy()
        trust = variance[seen[rest]] / (variance[seen[rest]] + errors[rest])
        mean[seen[rest]] += trust * (own[rest] - mean[seen[rest]])
        variance[seen[rest]] *= 1 - trust
        held = mean[seen].clip(own - OWN * np.sqrt(errors), own + OWN * np.sqrt(errors))
        variance[seen] = np.where(held == mean[seen], np.minimum(variance[seen], errors), errors)
        mean[seen] = held
        return fit, mean, np.sqrt(variance) + TINY, noise, slack, extremes
