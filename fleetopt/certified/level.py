"""Guidance at one b: where is G lowest, and does it look under the limit?"""

import math
from itertools import pairwise
from typing import NamedTuple

from fleetopt.certified import smoothing
from fleetopt.certified.points import FINE, Point, Survey

COARSE = 6  # points in the first look at a level
SPAN = 2.0  # the curve is fitted over this many widths
CLARITY = (6.5, 16)  # the window is resized to keep G rising across it by this many standard errors
CAUTION = 2.5  # standard errors granted to a single point's mean


class Guess(NamedTuple):
    """Where the minimum seems to be, its value, that value's standard error, and the variance there."""

    position: int
    value: float
    error: float
    variance: float
    curve: smoothing.Curve | None = None


class Level:
    """All runs at one b, and a window of u around the best of them that narrows as the noise falls."""

    def __init__(self, survey: Survey, b: int, neighbour: "Level | None") -> None:
        self.survey, self.b = survey, b
        self.points: dict[int, Point] = {}
        self.centre: int = neighbour.centre if neighbour else survey.last // 2 // FINE * FINE
        self.width: float = max(neighbour.width, 2 * FINE) if neighbour else survey.last / 4 + 1
        self.used = self.used_around = 0
        self.above = self.below = 0.0  # the furthest any observation lay from its point's mean
        self._guess: Guess | None = None

    def draw(self, position: int, n: float, claimed: bool = False) -> Point:
        """Draw about `n` observations; `claimed` makes sure that a claim's tally receives them."""
        survey, sampler = self.survey, self.survey.sampler
        point = self.points.get(position) or Point(survey, self.b, position)
        if claimed and point.fresh is None:
            point.fresh = survey.tally()
        before = sampler.used
        # Cut to what the budget allows, so that a draw is either refused or whole.
        point.draw(int(max(min(n, sampler.budget - before - point.run.warm_up), 16)))
        point.summarise()
        self.points[position], self._guess = point, None
        self.used += sampler.used - before
        if (above := point.highest - point.total.mean) > self.above:
            self.above, survey.widest = above, max(survey.widest, above)
        if (below := point.total.mean - point.lowest) > self.below:
            self.below, survey.widest = below, max(survey.widest, below)
        return point

    def first_look(self) -> None:
        coarse = {self._snap(self.survey.last * (i + 0.5) / COARSE, FINE) for i in range(COARSE)}
        for position in [self.centre, *sorted(coarse - {self.centre})]:
            self.draw(position, 2 * self.survey.glance)

    @property
    def guess(self) -> Guess:
        if self._guess is None:
            self._guess = self._estimate()
        return self._guess

    @property
    def score(self) -> float:
        """Standard errors by which the minimum seems to lie under the limit."""
        guess = self.guess
        gap, error = self.survey.limit - guess.value, guess.error
        return max(min(gap / error, 30), -30) if error else (30 if gap >= 0 else -30)

    def estimate_at(self, position: int) -> float:
        curve = self.guess.curve
        if curve and abs(position - curve.centre) <= curve.span:
            return curve.value(position)
        return self.points[position].total.mean

    def look_around(self, n: float) -> None:
        """Spend about `n` observations on finding the minimum: either side of it, and on one rival."""
        before, guess = self.used, self.guess
        self._resize(guess)
        self.centre = guess.position
        for position in {self._snap(self.centre + side * self.width) for side in (-1, 1)}:
            self.draw(position, 0.4 * n)
        outside = [p for p in self.points.values() if abs(p.position - self.centre) > self.width + FINE]
        rival = min(outside, key=lambda p: p.total.mean - CAUTION * p.error, default=None)
        if rival and rival.total.mean - CAUTION * rival.error < guess.value:
            self.draw(rival.position, min(0.2 * n, 3 * rival.total.drawn))
        else:
            left, right = max(
                pairwise([0, *sorted(self.points), self.survey.last]), key=lambda g: g[1] - g[0]
            )
            if (position := self._snap((left + right) / 2, FINE)) not in self.points:
                self.draw(position, min(0.2 * n, 4 * self.survey.glance))
        self.used_around += self.used - before

    @property
    def _unit(self) -> int:
        """The spacing of the positions in use: the grid's, or finer once the window is that narrow."""
        return FINE if self.width >= 2 * FINE else 1 << int(math.log2(max(self.width / 2, 1)))

    @property
    def _weight(self) -> float:
        """The observations that inform the shape of the dip."""
        return self.used_around + 4 * self.survey.glance

    def _snap(self, position: float, unit: int | None = None) -> int:
        unit = unit or self._unit
        return min(max(round(position / unit) * unit, 0), self.survey.last)

    def _resize(self, guess: Guess) -> None:
        """Keep the window as narrow as it can be while G still rises clearly across it."""
        curve = guess.curve
        if curve is None:
            return
        ends = (max(self.centre - self.width, 0), min(self.centre + self.width, self.survey.last))
        rise = sum(curve.value(end) - guess.value for end in ends) / 2
        clarity = rise * math.sqrt(self._weight / curve.noise)
        if clarity > CLARITY[1]:
            self.width = max(self.width * 0.75, 1)
        elif clarity < CLARITY[0]:
            self.width = min(self.width * 1.25, self.survey.last / 4 + 1)

    def _estimate(self) -> Guess:
        points, smooth = self.points.values(), self._smoothed()
        errors = [point.error for point in points]
        if self.survey.correlated:
            # A short run that met no bad spell looks both low and steady. The longest run knows better.
            variance = max(points, key=lambda point: point.total.count).total.variance
            errors = [max(point.error, math.sqrt(variance / point.total.count)) for point in points]
        pairs = zip(points, errors, strict=True)
        best, error = min(pairs, key=lambda pair: pair[0].total.mean + CAUTION * pair[1])
        if smooth and smooth.value + smooth.error <= best.total.mean + (CAUTION + 0.5) * error:
            return smooth
        return Guess(best.position, best.total.mean, error, best.total.variance)

    def _smoothed(self) -> Guess | None:
        while True:
            span = SPAN * self.width
            near = [p for p in self.points.values() if abs(p.position - self.centre) <= span]
            if len(near) < 4:
                return None
            if curve := smoothing.fit(near, self.centre, span, self._weight):
                break
            if self.width <= 1:
                return None
            self.width = max(self.width * 0.7, 1)
        positions, unit = [p.position for p in near], self._unit
        first = self._snap(max(min(positions), self.centre - self.width))
        last = self._snap(min(max(positions), self.centre + self.width))
        position, value, error = curve.lowest(range(min(first, last), last + 1, unit))
        if value < min([p.total.mean - p.error for p in near]):  # it overshoots, as next to a cliff
            return None
        return Guess(position, value, error, curve.noise, curve)
