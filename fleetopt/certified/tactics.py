"""Guidance for a claim's test at one point: how much to draw next, and how much to bet on it."""

import math
from typing import NamedTuple

from fleetopt.certified.bounds import Correlated, Mixture
from fleetopt.certified.level import Level
from fleetopt.certified.points import Point
from fleetopt.certified.proof import MOST_AT_RISK, Claim, Wealth
from fleetopt.problem import Array

STRETCH = 1.3  # without bounds, the next observation may lie this much further out than the furthest so far
PRIOR_RUN = 8  # the level's variance counts as this many observations of a point's own
TUNING = 1 / 6  # of the expected length of a run; the mixture boundary is then tightest at that length
SPELL_CAP = 20  # a borrowed spell may stretch a run to about five times this many long runs, and no further


class Forecast(NamedTuple):
    """What guidance expects of the gains at a point: their mean, its standard error, and their variance."""

    gap: float
    error: float
    variance: float


def reach(level: Level, point: Point, mean: float, upward: bool, stretch: float = STRETCH) -> float:
    """How far above, or below, its mean an observation at a point is assumed to lie."""
    survey = level.survey
    seen = max(level.highest(survey.threshold(True)), point.highest) - mean if upward else mean - level.lowest
    assumed = max(stretch * seen, point.unseen(upward), survey.settings.jump)
    return min(assumed, room(survey.bounds, mean, upward))


def room(bounds: tuple[float, float] | None, value: float, upward: bool) -> float:
    return math.inf if bounds is None else bounds[1] - value if upward else value - bounds[0]


def observations_needed(gap: float, variance: float, reach: float, risk: float) -> float:
    """Roughly how many observations show that a mean lies `gap` from the threshold."""
    if gap <= 0:
        return math.inf if variance or reach else 0.0
    return (math.log(1 / risk) + 1) * 2 * (variance / gap + reach) / gap


def best_bet(gap: float, variance: float, lean: float) -> float:
    """The bet that grows wealth fastest, for gains that take two values with this mean and variance.

    `lean` is how much further the lower value lies from the mean than the higher one.
    """
    loss = lean / 2 + math.sqrt(lean**2 / 4 + variance) - gap
    return gap / (loss * (gap + variance / (loss + gap))) if loss > 0 else math.inf


def positive_mean(mean: float, error: float) -> float:
    """The mean of a normal belief, given that its value is positive, as a claim supposes."""
    if not 0 < error < math.inf:
        return max(mean, 0.0)
    z = max(mean / error, -30)  # erfc underflows further down
    return error * (z + math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2)))


class Betting:
    """For independent observations. Given bounds the test is exact; otherwise `reach` stands in for them."""

    def __init__(self, level: Level, point: Point, claim: Claim) -> None:
        self.level, self.point, self.claim = level, point, claim
        self.test = Wealth(claim.stake, strict=not claim.feasible)
        self.bet = self.worst = 0.0
        self.boldest = 0.0  # the largest bet behind the present winnings

    def plan(self, forecast: Forecast) -> float:
        """Choose the next bet, and return the least that the test should need at that bet."""
        survey, claim, test, total = self.level.survey, self.claim, self.test, self.point.total
        if survey.exact and test.margin() is not None:
            self.bet = 0.0
            return 0.0
        gap, error, variance = forecast
        if total.count > 1:
            variance += (total.variance - variance) * total.count / (total.count + PRIOR_RUN)
        if test.drawn:
            weight = error**2 / (error**2 + variance / test.drawn) if variance else 1.0
            gap, error = gap + weight * (test.mean - gap), error * math.sqrt(1 - weight)
        gap = positive_mean(gap, error)
        self.worst = self._worst(claim.value(gap), STRETCH)
        model = self.point if total.count >= self.level.longest.total.count / 2 else self.level.longest
        lean = 2 * claim.gain(model.total.mean) - claim.gain(model.lowest) - claim.gain(model.highest)
        self.bet = best_bet(gap, variance, max(lean, 0.0))
        self.bet = min(self.bet, MOST_AT_RISK / self.worst) if self.worst > 0 else math.inf
        # Without noise the wealth would grow at this rate; with it, at half the rate or more.
        growth = math.log1p(self.bet * gap) if gap else 0.0
        needed = (test.target - test.log_wealth) / growth if 0 < growth < math.inf else 0.0
        return needed

    def call(self, n: int) -> Array:
        values = self.level.call(self.point, n)
        self.test.play(self.claim.gains(values), self.bet, self.worst)
        self.boldest = max(self.boldest, self.bet)
        return values

    def review(self, spell: float) -> None:
        """Void the winnings if an observation seen since, here or nearby, would have ruined an earlier bet."""
        worst = self._worst(self.point.total.mean, stretch=1.0)
        if worst > 0 and self.boldest * worst > 1:
            self.test.forfeit()
            self.boldest = 0.0

    def _worst(self, mean: float, stretch: float) -> float:
        """The greatest loss that one observation can bring."""
        survey, claim = self.level.survey, self.claim
        if survey.exact:
            return room(survey.bounds, claim.threshold, claim.feasible)
        return reach(self.level, self.point, mean, claim.feasible, stretch) - claim.gain(mean)


class Batching:
    """For a Markov model's run."""

    def __init__(self, level: Level, point: Point, claim: Claim) -> None:
        self.level, self.point, self.claim = level, point, claim
        self.test = Mixture(claim.stake, strict=not claim.feasible, tuning=1.0)

    def plan(self, forecast: Forecast) -> float:
        """Return how much to draw: half of what seems to be missing, but no more than doubles the run."""
        test, survey = self.test, self.level.survey
        if not test.drawn:
            gap = max(forecast.gap, forecast.error / 2)
            needed = observations_needed(gap, forecast.variance, 0.0, test.stake)
            needed = min(max(needed, survey.min_run), survey.settings.patience)
            test.tuning = TUNING * needed
            return needed / 2
        missing = min(test.radius / test.mean, 2.0) ** 2 - 1 if test.mean > 0 else math.inf
        return test.drawn * min(missing / 2, 1.0)

    def call(self, n: int) -> Array:
        values = self.level.call(self.point, n)
        self.test.take(self.claim.gains(values))
        return values

    def review(self, spell: float) -> None:
        """`spell` is how far past the threshold the next b has stayed for a whole batch.

        A run that has met almost no loss cannot know how long its own bad spells are. So it must outweigh one
        such spell that lasts for a whole long run.
        """
        test, level = self.test, self.level
        test.reach = reach(level, self.point, self.point.total.mean, self.claim.feasible, stretch=1.0)
        if test.quiet:
            test.reach = max(test.reach, level.survey.long_run * min(spell, SPELL_CAP * test.mean))


def worst_spell(level: Level, claim: Claim) -> float:
    """The greatest loss to a claim in any batch of the best run of another level."""
    position = min(level.points, key=lambda other: abs(other - level.guess.position))
    total = level.points[position].total
    return -float(claim.gains(total.kept).min()) if isinstance(total, Correlated) else 0.0
