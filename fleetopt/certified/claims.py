"""The two statements that a certificate is made of, each tested on fresh observations."""

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from fleetopt.certified import bounds
from fleetopt.certified.level import CAUTION, Level
from fleetopt.certified.points import Point
from fleetopt.result import Bound


class Claim(ABC):
    """A statement about one level, with the share of the risk staked on it. A level has one at a time."""

    feasible: bool

    def __init__(self, level: Level, stake: float) -> None:
        self.level, self.stake, self.limit = level, stake, level.survey.limit
        self.tunings: dict[int, float] = {}  # by position; fixed before its first fresh observation
        self.proof: tuple[Bound, ...] = ()
        self.noise = noise_at(level, self.feasible)
        for point in level.points.values():
            point.fresh = None

    @abstractmethod
    def advance(self, n: float) -> None:
        """Spend about `n` observations, and set `proof` if the claim now stands."""

    def log_evidence(self) -> float:
        """The evidence at the claim's weakest point."""
        logs = [0.0] if not self.feasible or not self.tunings else []  # grid points not yet tried
        for position, tuning in self.tunings.items():
            point = self.level.points.get(position)
            if point and point.fresh and point.fresh.count:
                logs.append(bounds.log_evidence(point.fresh, self._margin(point.fresh.mean), tuning))
        return min(logs, default=0.0)

    def _margin(self, value: float) -> float:
        return self.limit - value if self.feasible else value - self.limit

    def _reach(self, point: Point) -> float:
        return point.reach(self.feasible, self.level.above if self.feasible else self.level.below)

    def _tune(self, position: int, gap: float) -> float:
        """Aim the boundary at the run length that `gap` suggests, and return that length."""
        needed = bounds.observations_needed(gap, *self.noise, self.stake)
        needed = min(max(needed, self.level.survey.min_run), 1e12)
        self.tunings[position] = needed / 6
        return needed

    def _judge(self, point: Point, min_run: int) -> Bound | float:
        """The bound at a point if it clears the limit; otherwise how much more to draw, at most doubling."""
        fresh = point.fresh
        assert fresh is not None
        radius = bounds.radius(fresh, self.stake, self.tunings[point.position], self._reach(point))
        margin = self._margin(fresh.mean)
        if fresh.drawn >= min_run and (radius <= margin if self.feasible else radius < margin):
            ends = (-math.inf, fresh.mean + radius) if self.feasible else (fresh.mean - radius, math.inf)
            return Bound(self.level.b, point.u, fresh.mean, *ends, fresh.drawn)
        growth = min(radius / margin, 2) ** 2 - 1 if margin > 0 else 1
        growth = max(growth / 2, 0.06) if self.feasible else max(growth, 0.4)
        return max(fresh.drawn * min(growth, 1), min_run - fresh.drawn)


class Feasible(Claim):
    """G is at or under the limit at one position.

    `caution` is the least tuning. A large one keeps the evidence near one for longer, so that most of the
    stake comes back if the claim has to be dropped.
    """

    feasible = True

    def __init__(
        self, level: Level, stake: float, position: int, gap: float, min_run: int, caution: float
    ) -> None:
        super().__init__(level, stake)
        self.position, self.min_run = position, min_run
        self.next_draw = max(self._tune(position, gap) / 2, min_run)
        self.tunings[position] = max(self.tunings[position], caution)

    def advance(self, n: float) -> None:
        point = self.level.draw(self.position, min(n, self.next_draw), claimed=True)
        verdict = self._judge(point, self.min_run)
        if isinstance(verdict, Bound):
            self.proof = (verdict,)
        else:
            self.next_draw = verdict

    def outdone(self) -> bool:
        """Whether a new claim at the best guess would finish clearly sooner than this one."""
        level, guess = self.level, self.level.guess
        if guess.position == self.position or self.position not in level.points:
            return False
        gap = max(self.limit - guess.value, guess.error)
        own_gap = gap - (level.estimate_at(self.position) - guess.value)
        target = math.log(1 / self.stake) + 1
        left = 1 - max(self.log_evidence(), 0) / target
        return own_gap <= 0 or gap**2 * left > 1.5 * own_gap**2


class Infeasible(Claim):
    """G is over the limit at every grid point.

    If that is false, it is false at one particular point, and that point's bound must fail. So every
    point is tested at the whole stake, with no correction for their number.
    """

    feasible = False

    def __init__(self, level: Level, stake: float) -> None:
        super().__init__(level, stake)
        self.pending: deque[tuple[int, float]] = deque()  # positions to draw at, and how much
        self.found: dict[int, Bound] = {}
        self.judged_with = self._noise_seen()
        gaps = expected_gaps(level)
        for position in sorted(gaps, key=gaps.__getitem__):
            self._add(position, gaps[position])

    def advance(self, n: float) -> None:
        level, min_run = self.level, self.level.survey.min_run
        end, most = level.used + n, max(n / 8, min_run)
        while self.pending and level.used < end:
            position, size = self.pending[0]
            point = level.draw(position, min(size, most), claimed=True)
            self.pending.popleft()
            self._record(point)
            if point.total.mean + CAUTION * point.error <= self.limit:
                return
        if not self.pending:
            self._conclude()

    def _add(self, position: int, gap: float) -> None:
        self.pending.append((position, max(self._tune(position, gap) / 2, self.level.survey.min_run)))

    def _record(self, point: Point) -> None:
        verdict = self._judge(point, self.level.survey.min_run)
        if isinstance(verdict, Bound):
            self.found[point.position] = verdict
        else:
            self.pending.append((point.position, verdict))

    def _noise_seen(self) -> tuple[float, float]:
        return self.level.below, self.level.survey.widest

    def _conclude(self) -> None:
        """Run the lowest point long, judge all points by what is now known of the noise, probe sharp dips."""
        level, long_run = self.level, self.level.survey.long_run
        points = [level.points[position] for position in sorted(self.tunings)]
        lowest = min(points, key=lambda point: point.total.mean + point.error)
        if lowest.total.drawn < long_run:
            self.pending.append((lowest.position, long_run - lowest.total.drawn))
            return
        if self.judged_with != self._noise_seen():
            self.judged_with = self._noise_seen()
            for point in points:
                self._record(point)
        if not self.pending:
            for position in self._hiding_places(points):
                self._add(position, lowest.total.mean - self.limit)
        if not self.pending:
            self.proof = tuple(self.found[point.position] for point in points)

    def _hiding_places(self, points: list[Point]) -> list[int]:
        """Midpoints of the intervals in which the slopes on both sides lead down to the limit."""
        x = [point.position for point in points]
        height = [point.total.mean - self.limit for point in points]

        def distance(near: int, far: int) -> float:
            """How far past `near` the line from `far` meets the limit; zero if there is no such point."""
            if not 0 <= far < len(x):
                return 0.0
            fall = height[far] - height[near] - points[far].error - points[near].error
            return height[near] * abs(x[far] - x[near]) / fall if fall > 0 else math.inf

        return [
            (x[i] + x[i + 1]) // 2
            for i in range(len(x) - 1)
            if (step := x[i + 1] - x[i]) > 1
            and (ahead := distance(i, i - 1)) < step
            and ahead + distance(i + 1, i + 2) < step
        ]


def expected_gaps(level: Level) -> dict[int, float]:
    """By grid position, a cautious guess at how far G lies over the limit."""
    survey, guess = level.survey, level.guess
    known = sorted(level.points.items())
    values = [
        max(level.estimate_at(position) - point.error / 2, guess.value) if guess.curve
        else point.total.mean - point.error
        for position, point in known
    ]  # fmt: skip
    gaps = np.interp(survey.grid, [position for position, _ in known], values) - survey.limit
    least = max(guess.value - survey.limit, guess.error)
    return dict(zip(survey.grid, np.maximum(gaps, least).tolist(), strict=True))


def noise_at(level: Level, feasible: bool) -> tuple[float, float]:
    """The variance and the reach that a claim on this level can expect."""
    nearby = level.above if feasible else level.below
    point = level.points.get(level.guess.position)
    return level.guess.variance, point.reach(feasible, nearby) if point else nearby


def expected_cost(level: Level, feasible: bool, stake: float) -> float:
    """Roughly the observations that proving this level feasible, or infeasible, would take."""
    survey, noise = level.survey, noise_at(level, feasible)
    if feasible:
        gap = survey.limit - level.guess.value - level.guess.error
        return max(bounds.observations_needed(gap, *noise, stake), survey.long_run)
    costs = (bounds.observations_needed(gap, *noise, stake) for gap in expected_gaps(level).values())
    return sum(max(cost, survey.min_run) for cost in costs) + survey.long_run
