"""One test of a claim, for independent or for Markov output: how much to draw, and how much to bet."""

import math
from typing import Any

import numpy as np

from fleetopt.certified import proof
from fleetopt.certified.correlated import Mixture
from fleetopt.certified.proof import MOST_AT_RISK, Wealth
from fleetopt.outputs import Column
from fleetopt.problem import Array

STRETCH = 1.3  # without bounds, an observation may lie this much further out than the furthest of very many
SPARE = 4  # an approximate test bets to reach its target at most this many times over in its least length
HOPE = 0.75  # the least mean gain that is bet on, in standard errors of the belief
BEND = 0.15  # the share by which a control's excess may differ from what its neighbours suggest
TUNING = 1 / 6  # of the expected length of a run; the mixture boundary is then tightest at that length
CONGESTION_CAP = 20  # a congested period elsewhere may stretch a run to about five times this many long runs


def observations_needed(gap: Any, variance: Any, worst: Any, stake: float) -> Any:
    """Roughly how many observations show that gains have a positive mean, if it is `gap`."""
    gap = np.maximum(gap, 1e-100)
    return (1 - math.log(stake)) * np.maximum(2 * variance / gap, worst) / gap


class Tactic:
    """What guides a claim's test at one control, of one measure or, if `chosen` is None, of whichever looks worst."""

    def __init__(self, claim: Any, index: int, chosen: int | None) -> None:
        self.level, self.state, self.feasible = claim.level, claim.state, claim.feasible
        self.index, self.chosen = index, chosen
        self.sign = -1 if claim.feasible else 1  # turns an excess into a gain
        self._choose_measure()

    def _choose_measure(self) -> None:
        level, measure = self.level, self.chosen or 0
        if self.chosen is None and len(level.sd) > 1:
            measure = int((level.gaps[False] / np.sqrt(level.noise + 1e-300))[:, self.index].argmax())
        self.measure, self.output = measure, self.state.outputs[measure]
        self.slack = level.slack.item(measure)

    def _gains(self, columns: list[Column]) -> Array:
        return self.sign * proof.excess(columns[self.measure], self.output.thresholds[self.feasible])

    def _forecast(self) -> tuple[float, float, float]:
        """The mean gain, its standard error, and the variance of one observation."""
        level, at = self.level, (self.measure, self.index)
        gap, error, variance = level.gaps[self.feasible].item(at), level.sd.item(at), level.noise.item(at)
        if point := level.points.get(self.index):  # its own run may be newer than the belief
            doubt = error**2 + (BEND * gap) ** 2
            own = self.slack + self.sign * point.series[self.measure].tally.mean
            gap += (own - gap) * doubt / (doubt + variance / point.drawn)
        return gap, error, variance

    def _reach(self, gap: float, stretch: float = 1.0) -> float:
        """How far under its mean, `gap`, a gain is assumed to lie."""
        level, side, output = self.level, self.feasible, self.output
        own, longest = (
            level.points.get(self.index, level.longest).series[self.measure],
            level.longest.series[self.measure],
        )
        mean = gap - self.slack
        seen = mean + max(own.extremes[side], longest.extremes[side])
        # A rare event may lie as far out as one has at any b, but past nothing that was seen.
        rare = min(output.jumps[side], mean + output.extremes[side])
        reach = max(stretch * seen, rare, own.unseen(side), self.state.settings.jump)
        return float(min(reach, output.worst_loss[side] + gap))


class Betting(Tactic, Wealth):
    """For independent observations. Given a bound the test is exact; otherwise `_reach` stands in for it."""

    def __init__(self, claim: Any, index: int, chosen: int | None) -> None:
        Tactic.__init__(self, claim, index, chosen)
        Wealth.__init__(self, claim.stake, strict=not claim.feasible)
        self.boldest: dict[int, float] = {}  # by measure, the largest bet on an assumed bound

    def plan(self, least: int) -> float:
        """Place the next bet, and return the fewest observations that should pass the test."""
        level, side = self.level, self.feasible
        self._choose_measure()
        gap, error, variance = self._forecast()
        hoped = max(gap, HOPE * error)
        bet, worst = hoped / (variance + hoped**2 / 2), self.output.worst_loss[side]
        if worst == math.inf or self.state.kind == "calls":
            worst = self._reach(gap, STRETCH + 2 / math.sqrt(level.drawn)) - gap
            bet = min(bet, SPARE * self.target / (least * hoped))  # the run must be long anyway
        elif self.log_wealth >= self.target:
            bet = 0.0
        self.bet, self.worst = min(bet, MOST_AT_RISK / worst) if worst > 0 else math.inf, worst
        # Without noise the wealth would grow at this rate; with it, at half the rate or more.
        growth = math.log1p(self.bet * hoped)
        return (self.target - self.log_wealth) / growth if 0 < growth < math.inf else 0.0

    def settle(self, columns: list[Column]) -> None:
        """Play that bet on new observations."""
        self.play(self._gains(columns), self.bet, self.worst)
        self.boldest[self.measure] = max(self.boldest.get(self.measure, 0.0), self.bet)

    def review(self, deciding: bool = False) -> None:
        """Void the winnings if an observation seen since would have ruined an earlier bet."""
        if self.state.exact[self.feasible]:
            return
        worst = self._reach(self.mean) - self.mean
        if worst > 0 and self.boldest.get(self.measure, 0.0) * worst > 1:
            self.forfeit()
            self.boldest.clear()


class Batching(Tactic, Mixture):
    """For a Markov model's run. Batch means cannot mix measures, so it keeps to its first."""

    def __init__(self, claim: Any, index: int, chosen: int | None) -> None:
        Tactic.__init__(self, claim, index, chosen)
        gap, error, variance = self._forecast()
        needed = observations_needed(max(gap, error / 2), variance, 0.0, claim.stake)
        self.expected = float(min(max(needed, self.state.min_run), self.state.settings.patience))
        Mixture.__init__(self, claim.stake, not claim.feasible, TUNING * self.expected)

    def plan(self, least: int) -> float:
        """Return how many observations seem to be missing. `STRIDE` of that never doubles the run."""
        if not self.drawn:
            return self.expected
        missing = min(self.radius / self.mean, 2.0) ** 2 - 1 if self.mean > 0 else math.inf
        return self.drawn * min(missing, 2.5)

    def settle(self, columns: list[Column]) -> None:
        """Add new observations to the batches."""
        self.take(self._gains(columns))

    def review(self, deciding: bool = False) -> None:
        """Allow for the rare events and congested periods that have come to light.

        A run that has met almost no loss cannot know how long its own congested periods are. So the one that
        decides a claim must outweigh a whole long run of the worst batch at the next b on its wrong side.
        """
        state, sign, self.reach = self.state, self.sign, self._reach(self.mean)
        beyond = [rank for rank in state.fitted[::sign] if sign * (rank - self.level.rank) > 0]
        if deciding and beyond and self.quiet:
            level = state.levels[beyond[0]]
            batches = level.points.get(level.best, level.longest).series[self.measure].tally.kept
            loss = min((-sign * batches).max() - self.slack, CONGESTION_CAP * self.mean)
            self.reach = max(self.reach, state.longest[True] * loss)
