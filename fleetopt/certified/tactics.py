"""One test of a claim, for independent or for Markov output: how much to draw, and how much to bet."""

import math
from typing import Any

import numpy as np

from fleetopt.certified import proof
from fleetopt.certified.correlated import Mixture
from fleetopt.certified.levels import CAUTION, Level
from fleetopt.certified.proof import MOST_AT_RISK, Claim, Wealth
from fleetopt.outputs import Column

STRETCH = 1.3  # without bounds, an observation may lie this much further out than the furthest of very many
SPARE = 4  # an approximate test bets to reach its target at most this many times over in its least length
BEND = 0.15  # the share by which a control's excess may differ from what its neighbours suggest
TUNING = 1 / 6  # of the expected length of a run; the mixture boundary is then tightest at that length
CONGESTION_CAP = (
    20  # a congested period seen elsewhere may stretch a run to about five times this many long runs
)


def observations_needed(gap: Any, variance: Any, worst: Any, stake: float) -> Any:
    """Roughly how many observations show that gains have a positive mean, if it is `gap`."""
    gap = np.maximum(gap, 1e-100)
    return (1 - math.log(stake)) * np.maximum(2 * variance / gap, worst / MOST_AT_RISK) / gap


def best_bet(gap: float, variance: float, skew: float) -> float:
    """The bet that grows wealth fastest, for gains that take two values with this mean and variance.

    `skew` is how much further the lower value lies from the mean than the higher one.
    """
    loss = skew / 2 + math.sqrt(skew**2 / 4 + variance) - gap
    return gap / (loss * (gap + variance / (loss + gap))) if loss > 0 < gap else math.inf


def gain_to_bet_on(mean: float, error: float) -> float:
    """The mean of a normal belief given that it is positive, as a claim supposes; but less if that is unlikely."""
    z = max(mean / error, -4)
    if z > 8:
        return mean
    chance = math.erfc(-z / math.sqrt(2)) / 2
    return error * (z + math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / chance) * min(2 * chance, 1)


class Tactic:
    """The test at one control, of one measure or, if `measure` is None, of whichever looks worst."""

    test: Any
    exact = False
    least: int  # the length that the test must reach

    def __init__(self, level: Level, claim: Claim, index: int, measure: int | None) -> None:
        self.level, self.feasible, self.index, self.chosen = level, claim.feasible, index, measure
        self.sign = -1 if claim.feasible else 1  # turns an excess into a gain
        self.measure = self._worst_measure()

    def plan(self) -> float:
        """Prepare for the next draw, and return how many observations are worth drawing at once."""
        raise NotImplementedError

    def take(self, columns: list[Column]) -> None:
        """Test the observations that were drawn after `plan`."""
        raise NotImplementedError

    def review(self, congestion: float = 0.0) -> None:
        """Allow for the rare events that have come to light, here or elsewhere."""
        raise NotImplementedError

    def _gains(self, columns: list[Column]) -> Any:
        threshold = self.level.terms.outputs[self.measure].thresholds[self.feasible]
        return self.sign * proof.excess(columns[self.measure], threshold)

    def _worst_measure(self) -> int:
        level, index = self.level, self.index
        if self.chosen is not None or len(level.mean) == 1:
            return self.chosen or 0
        gaps = level.mean[:, index] + level.slack[:, 0]
        return int((gaps / np.sqrt(level.noise[:, index] + 1e-300)).argmax())

    def _forecast(self) -> tuple[float, float, float]:
        """The mean excess, its standard error, and the variance of one observation."""
        level, at = self.level, (self.measure, self.index)
        mean, error, variance = level.mean.item(at), level.sd.item(at), level.noise.item(at)
        point = level.points.get(self.index)
        if point and (news := point.drawn - level.had[self.index]):  # drawn since the belief was renewed
            doubt = error**2 + (BEND * mean) ** 2
            trust = doubt / (doubt + variance / news + 1e-300)
            mean += trust * (point.series[self.measure].tally.mean - mean)
        return mean, error, variance

    def _reach(self, mean: float, stretch: float) -> float:
        """How far from the mean excess, against the claim, an observation is assumed to lie."""
        level, upward = self.level, self.feasible
        output = level.terms.outputs[self.measure]
        seen = self.sign * (mean - level.extremes[upward].item(self.measure))
        unseen = output.rare_reach(mean, upward)
        if point := level.points.get(self.index):
            series = point.series[self.measure]
            seen = max(seen, series.highest - mean if upward else mean - series.lowest)
            unseen = max(unseen, series.unseen(upward))
        return min(max(stretch * seen, unseen, 0.0), output.worst_loss[upward] + self._gap(mean))

    def _gap(self, mean: float) -> float:
        return float(self.level.slack.item(self.measure)) + self.sign * mean


class Betting(Tactic):
    """For independent observations. Given a bound the test is exact; otherwise `_reach` stands in for it."""

    def __init__(self, level: Level, claim: Claim, index: int, measure: int | None) -> None:
        super().__init__(level, claim, index, measure)
        self.test = Wealth(claim.stake, strict=not claim.feasible)
        self.bet = self.worst = 0.0
        self.bias = CAUTION * (
            claim.feasible and level.terms.grid.size > 1
        )  # the best of many looks too good
        self.boldest: dict[int, float] = {}  # by measure, the largest bet behind the present winnings

    @property
    def exact(self) -> bool:  # type: ignore[override]
        """Whether the theorem covers it, whichever measure it may come to bet on."""
        terms = self.level.terms
        return (
            terms.exact(self.feasible)
            if self.chosen is None
            else terms.outputs[self.chosen].exact[self.feasible]
        )

    def plan(self) -> float:
        """Place the next bet, and return the least that the test should need at it."""
        level, test = self.level, self.test
        if test.margin() is not None and self.exact:
            self.bet = 0.0
            return 0.0
        self.measure = self._worst_measure()
        output, (mean, error, variance) = level.terms.outputs[self.measure], self._forecast()
        gap = gain_to_bet_on(self._gap(mean) - self.bias * error, error)
        series = level.points.get(self.index, level.longest).series[self.measure]
        skew = self.sign * (2 * series.tally.mean - series.lowest - series.highest)
        self.bet, self.worst = best_bet(gap, variance, max(skew, 0.0)), output.worst_loss[self.feasible]
        if not output.exact[self.feasible]:
            self.worst = self._reach(mean, STRETCH + 2 / math.sqrt(level.drawn)) - self._gap(mean)
            self.bet = min(self.bet, SPARE * test.target / (self.least * gap))  # the run must be long anyway
        self.bet = min(self.bet, MOST_AT_RISK / self.worst) if self.worst > 0 else math.inf
        # Without noise the wealth would grow at this rate; with it, at half the rate or more.
        growth = math.log1p(self.bet * gap)
        return (test.target - test.log_wealth) / growth if 0 < growth < math.inf else 0.0

    def take(self, columns: list[Column]) -> None:
        """Settle that bet."""
        self.test.play(self._gains(columns), self.bet, self.worst)
        self.boldest[self.measure] = max(self.boldest.get(self.measure, 0.0), self.bet)

    def review(self, congestion: float = 0.0) -> None:
        """Void the winnings if an observation seen since would have ruined an earlier bet."""
        if self.exact:
            return
        mean = self.level.points[self.index].series[self.measure].tally.mean
        worst = self._reach(mean, stretch=1.0) - self._gap(mean)
        if worst > 0 and self.boldest.get(self.measure, 0.0) * worst > 1:
            self.test.forfeit()
            self.boldest[self.measure] = 0.0


class Batching(Tactic):
    """For a Markov model's run. Batch means cannot mix measures, so it keeps to its first."""

    def __init__(self, level: Level, claim: Claim, index: int, measure: int | None) -> None:
        super().__init__(level, claim, index, measure)
        self.test = Mixture(claim.stake, strict=not claim.feasible, tuning=1.0)

    def plan(self) -> float:
        """Half of what seems to be missing, but no more than doubles the run."""
        test, terms = self.test, self.level.terms
        if not test.drawn:
            mean, error, variance = self._forecast()
            needed = observations_needed(max(self._gap(mean), error / 2), variance, 0.0, test.stake)
            needed = min(max(needed, terms.least(exact=False)), terms.settings.patience)
            test.tuning = TUNING * needed
            return float(needed / 2)
        missing = min(test.radius / test.mean, 2.0) ** 2 - 1 if test.mean > 0 else math.inf
        return float(test.drawn * min(missing / 2, 1.0))

    def take(self, columns: list[Column]) -> None:
        """Add the gains to the batches."""
        self.test.take(self._gains(columns))

    def review(self, congestion: float = 0.0) -> None:
        """`congestion` is how far past the threshold the next b has stayed for a whole batch.

        A run that has met almost no loss cannot know how long its own congested periods are. So it must
        outweigh one such period that lasts for a whole long run.
        """
        test, level = self.test, self.level
        test.reach = self._reach(level.points[self.index].series[self.measure].tally.mean, stretch=1.0)
        if test.quiet:
            test.reach = max(
                test.reach,
                level.terms.least(exact=False, long=True) * min(congestion, CONGESTION_CAP * test.mean),
            )
