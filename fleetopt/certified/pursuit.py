"""Guidance for one claim: where to draw next, and what else must hold before it counts as proved."""

import math
from collections import deque

import numpy as np

from fleetopt.certified import audit
from fleetopt.certified.level import CAUTION, Level
from fleetopt.certified.points import Point
from fleetopt.certified.proof import Claim
from fleetopt.certified.tactics import Batching, Betting, Forecast
from fleetopt.problem import Array
from fleetopt.sampling import CHUNK

TURNS = 8  # the least number of points that share a step, so that one doubtful point cannot take it all
BEND = 0.25  # the share by which a gap may differ from that of the points around it
KEY_STRIDE = 0.2  # of its expected length, drawn at once at the key point: a stale bet can lose the stake
LEAST_GROWTH = 0.03  # a draw adds at least this share to a run, so that a long run takes few draws
PROMISING = 0.5  # the log wealth from which a key point is audited and run long; till then it may be dropped
OUTDONE = 1.5  # a claim moves to a better u only if that saves this factor, since it starts again there


class Pursuit:
    """The work on one claim. Its key point, the one nearest the limit, is run long and audited."""

    def __init__(self, level: Level, claim: Claim, forecasts: dict[int, Forecast], decisive: bool) -> None:
        self.level, self.claim, self.forecasts = level, claim, forecasts
        self.pending = deque(sorted(forecasts, key=lambda position: forecasts[position].gap))
        self.least_gap = forecasts[self.pending[0]].gap / 2
        self.key = self.pending[0] if decisive else None
        self.tactics: dict[int, Betting | Batching] = {}
        self.spell = 0.0  # see `Batching.review`

    def advance(self, n: float) -> bool:
        """Spend about `n` observations, and return whether the claim is proved."""
        level, end = self.level, self.level.used + n
        most = max(n / min(len(self.forecasts), TURNS), level.survey.min_run)
        while self.pending and level.used < end:
            point = self._draw(self.pending[0], most)
            self.pending.popleft()
            self._judge(point.position)
            if self.claim.gain(point.total.mean) < -CAUTION * point.error:
                return False
            if not self.pending and not self.claim.feasible:
                self._conclude()
        if not self.pending and self.key is not None:
            audit.compare_calls(level.points[self.key])
        return not self.pending

    def outdone(self) -> bool:
        """Whether a new claim of feasibility at the best guess would finish clearly sooner than this one."""
        level, claim, guess = self.level, self.claim, self.level.guess
        (position,) = self.forecasts
        if guess.position == position or position not in level.points:
            return False
        gap = max(claim.gain(guess.value), guess.error)
        own_gap = gap - (level.estimate_at(position) - guess.value)
        left = 1 - max(claim.log_wealth, 0) / (1 - math.log(claim.stake))
        return own_gap <= 0 or gap**2 * left > OUTDONE * own_gap**2

    def _least(self, position: int) -> int:
        return self.level.survey.long_run if position == self.key else self.level.survey.min_run

    def _forecast(self, position: int) -> Forecast:
        """Once they have been run, the points on either side foretell a grid point better than anything."""
        first = self.forecasts[position]
        if self.claim.feasible or self.level.survey.correlated:
            return first
        mean, error, variance = self.level.pooled(position)
        gap = max(self.claim.gain(mean), self.least_gap)
        return Forecast(gap, math.hypot(error, BEND * gap), variance) if error < math.inf else first

    def _draw(self, position: int, most: float) -> Point:
        level, survey = self.level, self.level.survey
        if position not in self.tactics or position not in level.points:
            kind = Batching if survey.correlated else Betting
            self.tactics[position] = kind(level, level.point(position), self.claim)
            self.claim.tests[survey.control(position)] = self.tactics[position].test
        tactic = self.tactics[position]
        point, forecast, key = tactic.point, self._forecast(position), position == self.key
        wanted, missing = (
            tactic.plan(forecast) * (1 if survey.correlated else KEY_STRIDE if key else survey.stride),
            0,
        )
        promising = tactic.test.log_wealth > PROMISING or tactic.test.margin() is not None
        if promising or not key or survey.correlated:
            missing = self._least(position) - tactic.test.drawn
        wanted = max(wanted, missing, LEAST_GROWTH * tactic.test.drawn)
        n = survey.affordable(min(wanted, most), point.run.warm_up)

        def call(size: int) -> Array:
            tactic.plan(forecast)
            return tactic.call(size)

        if key and promising and audit.is_due(point, n):
            audit.audit(point, call, n)
        else:
            for done in range(0, n, CHUNK):
                (call if done else tactic.call)(min(n - done, CHUNK))
        return point

    def _judge(self, position: int) -> None:
        """Queue a point again unless it is done."""
        tactic, key = self.tactics[position], position == self.key
        tactic.review(self.spell if key or self.claim.feasible else 0.0)
        unaudited = key and audit.is_due(tactic.point, 0)
        if tactic.test.drawn < self._least(position) or unaudited or tactic.test.margin() is None:
            self.pending.append(position)

    def _conclude(self) -> None:
        """With the whole grid seen, choose the key point anew, judge all points again, and probe sharp dips."""
        points = [self.level.points[position] for position in sorted(self.forecasts)]
        lowest = min(points, key=lambda point: point.total.mean + point.error)
        self.key = lowest.position
        for point in points:
            self._judge(point.position)
        if not self.pending:
            gap = self.claim.gain(lowest.total.mean)
            for position in hiding_places(points, self.claim.threshold):
                self.forecasts[position] = Forecast(gap, gap, lowest.total.variance)
                self.pending.append(position)


def hiding_places(points: list[Point], threshold: float) -> list[int]:
    """Midpoints of the intervals in which the slopes on both sides lead down to the threshold."""
    x = [point.position for point in points]
    height = [point.total.mean - threshold for point in points]

    def distance(near: int, far: int) -> float:
        """How far past `near` the line from `far` meets the threshold; zero if there is no such point."""
        if not 0 <= far < len(x):
            return 0.0
        fall = height[far] - height[near] - points[far].error - points[near].error
        return height[near] * abs(x[far] - x[near]) / fall if fall > 0 else math.inf

    return [
        (x[i] + x[i + 1]) // 2
        for i in range(len(x) - 1)
        if (step := x[i + 1] - x[i]) > 1 and distance(i, i - 1) + distance(i + 1, i + 2) < step
    ]


def forecasts(level: Level, feasible: bool) -> dict[int, Forecast]:
    """Cautious forecasts for a claim: at the best guess if it says feasible, and otherwise over the grid."""
    survey, guess, threshold = level.survey, level.guess, level.survey.threshold(feasible)
    if feasible:  # the best of several estimates flatters
        return {
            guess.position: Forecast(threshold - guess.value - guess.error / 2, guess.error, guess.variance)
        }
    positions = sorted(level.points)
    values = [level.estimate_at(position) - level.points[position].error / 2 for position in positions]
    gaps = np.interp(survey.grid, positions, values) - threshold
    gaps = np.maximum(gaps, max(guess.value - threshold, guess.error))
    return {
        position: Forecast(gap, max(guess.error, gap / 2), guess.variance)
        for position, gap in zip(survey.grid, gaps.tolist(), strict=True)
    }
