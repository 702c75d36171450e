"""Guidance at one b: where is G lowest, and does it look under the limit?"""

import math
from itertools import pairwise
from typing import NamedTuple

from fleetopt import checks
from fleetopt.certified import smoothing
from fleetopt.certified.points import Point
from fleetopt.certified.survey import FINE, Survey
from fleetopt.problem import Array
from fleetopt.sampling import CHUNK

COARSE = 6  # points in the first look at a level; later looks fill the widest hole between them
SPAN = 2.0  # the curve is fitted over this many widths, so that it keeps the points of earlier windows
CLARITY = (6.5, 16)  # G should rise across the window by this many standard errors: visibly, yet cheaply
RESIZE = 0.75  # the factor by which the window narrows, or widens, in one look
RIVAL = 0.2  # the share of a look that goes outside the window, in case the best dip is elsewhere
CAUTION = 2.5  # standard errors granted to one point's mean: the lowest of a hundred errs by about so many
POOL = 3 * FINE  # over three grid steps a smooth G is nearly straight
SURE = 30.0  # the score of a noiseless level; a higher one would underflow the normal tail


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
        self.hint = _hint(survey, b)
        self.width: float = max(neighbour.width, 2 * FINE) if neighbour else self._widest_window
        start = neighbour.centre + self.hint - neighbour.hint if neighbour else self.hint
        self.centre: int = self._snap(start)
        self.used = self.used_around = 0.0
        self.lowest = math.inf  # of all observations here
        self.longest: Point  # the run with the most observations
        self.claimed: bool | None = None  # whether the open claim, if there is one, says feasible
        self._guess: Guess | None = None

    def point(self, position: int) -> Point:
        return self.points.get(position) or Point(self.survey, self.b, position)

    def call(self, point: Point, n: int) -> Array:
        """Return `n` new observations, from one call of the simulator."""
        before = self.survey.used
        values = point.draw(n)
        self.points[point.position], self._guess = point, None
        self.used += self.survey.used - before
        self.lowest = min(self.lowest, point.lowest)
        if len(self.points) == 1 or point.total.count > self.longest.total.count:
            self.longest = point
        return values

    def draw(self, position: int, n: float) -> Point:
        """Draw about `n` observations for guidance alone."""
        point = self.point(position)
        size = self.survey.affordable(
            max(n, 2 * self.survey.flattering - point.total.drawn), point.run.warm_up
        )
        for done in range(0, size, CHUNK):
            self.call(point, min(size - done, CHUNK))
        return point

    def first_look(self) -> None:
        survey = self.survey
        spots = {self._snap(survey.last * (i + 0.5) / COARSE, FINE) for i in range(COARSE)}
        if survey.settings.first_u:
            spots |= {self._snap(self.hint + side * self.width / 4, FINE) for side in (-1, 0, 1)}
        for position in [self.centre, *sorted(spots - {self.centre})]:
            self.draw(position, 2 * survey.glance)

    @property
    def guess(self) -> Guess:
        if self._guess is None:
            self._guess = self._estimate()
        return self._guess

    @property
    def score(self) -> float:
        """Standard errors by which the minimum seems to lie under the limit.

        A tolerance counts for the likelier verdict. An open claim keeps it while it has half of it to spare.
        """
        guess, tolerance = self.guess, self.survey.tolerance
        gap = self.survey.limit - guess.value
        lean = 0.0 if self.claimed is None else tolerance / 2 if self.claimed else -tolerance / 2
        sign = 1 if gap + lean >= 0 else -1
        return sign * (min((sign * gap + tolerance) / guess.error, SURE) if guess.error else SURE)

    def estimate_at(self, position: int) -> float:
        curve = self.guess.curve
        if curve and abs(position - curve.centre) <= curve.span:
            return curve.value(position)
        return self.points[position].total.mean

    def pooled(self, position: int) -> tuple[float, float, float]:
        """The mean of all runs within `POOL` of a position, its standard error, and their variance."""
        spots = {position, *range(position // FINE * FINE - POOL, position + POOL + 1, FINE)}
        spots |= {self.longest.position} if abs(self.longest.position - position) <= POOL else set()
        near = [self.points[spot].total for spot in sorted(spots) if spot in self.points]
        if not (count := sum(total.count for total in near)):
            return math.inf, math.inf, math.inf
        variance = sum(total.variance * total.count for total in near) / count
        return sum(total.mean * total.count for total in near) / count, math.sqrt(variance / count), variance

    def look_around(self, n: float) -> None:
        """Spend about `n` observations on finding the minimum: either side of it, and on one rival."""
        before, guess = self.used, self.guess
        self._resize(guess)
        self.centre = guess.position
        for position in {self._snap(self.centre + side * self.width) for side in (-1, 1)}:
            self.draw(position, (1 - RIVAL) * n / 2)
        outside = [p for p in self.points.values() if abs(p.position - self.centre) > self.width + FINE]
        rival = min(outside, key=_hope, default=None)
        if rival and _hope(rival) < guess.value:
            self.draw(rival.position, min(RIVAL * n, 3 * rival.total.drawn))  # which halves its error
        else:
            holes = pairwise([0, *sorted(self.points), self.survey.last])
            middle = self._snap(sum(max(holes, key=lambda hole: hole[1] - hole[0])) / 2, FINE)
            if middle not in self.points:
                self.draw(middle, min(RIVAL * n, self._first_weight))
        self.used_around += self.used - before

    def highest(self, threshold: float) -> float:
        """The highest observation of the runs that may be feasible. Overloaded ones say nothing of those."""
        return max((p.highest for p in self.points.values() if _hope(p) <= threshold), default=-math.inf)

    @property
    def _widest_window(self) -> float:
        return self.survey.last / (2 * SPAN) + 1

    @property
    def _unit(self) -> int:
        """The spacing of the positions in use: the grid's, or finer once the window is that narrow."""
        return FINE if self.width >= 2 * FINE else 1 << int(math.log2(max(self.width / 2, 1)))

    @property
    def _first_weight(self) -> float:
        """What the first look spends on either side of the centre."""
        return 4 * self.survey.glance

    @property
    def _weight(self) -> float:
        """The observations that inform the shape of the dip."""
        return self.used_around + self._first_weight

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
            self.width = max(self.width * RESIZE, 1)
        elif clarity < CLARITY[0]:
            self.width = min(self.width / RESIZE, self._widest_window)

    def _estimate(self) -> Guess:
        """The minimum of the curve, unless a single point is better even at its cautious value."""
        points = [p for p in self.points.values() if p.total.drawn > self.survey.flattering]
        points = points or list(self.points.values())
        smooth = self._smoothed(points)
        # A short run that was lucky, or met no bad spell, looks both low and steady. The longest knows better.
        variance = self.longest.total.variance
        errors = [max(p.error, math.sqrt(variance / p.total.count)) for p in points]
        pairs = zip(points, errors, strict=True)
        best, error = min(pairs, key=lambda pair: pair[0].total.mean + CAUTION * pair[1])
        if smooth and smooth.value + smooth.error / 2 <= best.total.mean + CAUTION * error:
            return smooth
        return Guess(best.position, best.total.mean, error, best.total.variance)

    def _smoothed(self, points: list[Point]) -> Guess | None:
        while True:
            span = SPAN * self.width
            near = [p for p in points if abs(p.position - self.centre) <= span]
            if len(near) < smoothing.LEAST_POINTS:
                return None
            if curve := smoothing.fit(near, self.centre, span, self._weight):
                break
            if self.width <= 1:
                return None
            self.width = max(self.width * RESIZE, 1)
        positions, unit = [p.position for p in near], self._unit
        first = self._snap(max(min(positions), self.centre - self.width))
        last = self._snap(min(max(positions), self.centre + self.width))
        position, value, error = curve.lowest(range(min(first, last), last + 1, unit))
        if value < min([p.total.mean - p.error for p in near]):  # it overshoots, as next to a cliff
            return None
        return Guess(position, value, error, curve.noise, curve)


def _hope(point: Point) -> float:
    return point.total.mean - CAUTION * point.error


def _hint(survey: Survey, b: int) -> int:
    if survey.settings.first_u is None:
        return survey.last // 2
    u = checks.real(f"first_u({b})", survey.settings.first_u(b))
    return survey.position(min(max(u, survey.low), survey.high))
