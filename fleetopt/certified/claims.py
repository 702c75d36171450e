"""The work on a claim: what it may cost, whose turn it is, and when to give up."""

import math
from collections import deque
from typing import Any

import numpy as np

from fleetopt.certified import audit
from fleetopt.certified.levels import Level
from fleetopt.certified.moves import Move, Moves, explore
from fleetopt.certified.proof import Claim
from fleetopt.certified.tactics import Batching, Betting, observations_needed
from fleetopt.problem import Array
from fleetopt.result import Decision

STRIDE = 0.35  # of what a long test needs without noise, drawn at once: a stale bet can lose the stake
AMPLE = 2.5  # times that, drawn at once by a short test, so that it seldom needs a second call
# A claim is dropped at these values. The second of each is for one on many controls, of which one may be unlucky.
HOPELESS = -3.0, -15.0  # the log wealth at which a fresh claim would be proved sooner
GIVE_UP = -1.0, -2.0  # the lead at which it is better to get back what is left of the stake
LOWER = 2  # standard errors by which a control must undercut the key to get a long run too, or ties never end
WORTH_A_CLAIM = 2.0  # the lead at which a claim away from the boundary is tried,
SAFE = 0.4  # if it is affordable even with gains this many standard errors under the belief
BOLD = 1.5  # and no longer looked at if it is too costly even with gains this many over
CHECKS = 8  # times that such a claim's cost is judged anew, within what it was expected to take
OVERRUN = 1.4  # a proof takes about this many times what the best bets would


class Pursuit(Claim):
    """A claim with the work on it. It takes the place of any that its level has.

    "Feasible" is claimed at `control`, or else at the best. In "infeasible" the most doubtful controls go first.
    """

    def __init__(self, level: Level, feasible: bool, share: float = 1.0, control: int | None = None) -> None:
        level.drop_claim()
        level.fit()
        self.level, self.state, level.claim = level, level.state, self
        order = [level.best if control is None else control] if feasible else range(len(level.heights))
        super().__init__(level.rank, feasible, level.state.certificate.account.stake(share), list(order))
        self.pending = deque(order)  # the controls that need more, in the order of their turns
        self.ordered_at = 0  # the level's `fitted_at` when they were last sorted
        # The control that is run long and audited. Of many it is the lowest, which shows once all are tested.
        self.key: Any = order[0] if len(order) == 1 else None
        self.long_run = level.state.longest[feasible]

    @property
    def doubted(self) -> bool:
        """Whether it should be dropped."""
        level, many = self.level, len(self.tests) > 1
        lead = level.scores[True][self.key] if self.feasible else level.leads[False]
        latest = self.tests[self.pending[-1]] if self.pending else []
        return lead < GIVE_UP[many] or any(test.log_wealth < HOPELESS[many] for test in latest)

    def place_bets(self, index: int) -> tuple[list[Any], float]:
        """Return the tests that bet on the next draw at a control, and how many observations they want."""
        level, state = self.level, self.state
        if index not in self.tests:
            return [], 0
        if not (tests := self.tests[index]):
            measures = range(len(state.outputs)) if self.feasible else [None]
            tests += [(Batching if state.markov else Betting)(self, index, k) for k in measures]
        least, drawn = self._least(index), tests[0].drawn
        wanted = max(test.plan(least) for test in tests)
        grain = min(state.pace.grain * level.drawn / math.sqrt(len(self.tests)), AMPLE * wanted + drawn / 4)
        # Until the tests are passed, their least length is neared by doubling.
        missing = min(least - drawn, max(drawn, state.min_run) if wanted > 0 else least)
        most = max(min(level.stride, level.leap(index)), state.min_run)
        return tests, min(max(STRIDE * wanted, grain, missing), most)

    def pursue(self, allowance: float) -> Moves[bool]:
        """Give the controls their turns until the allowance is spent or it is doubted. Return whether it is passed."""
        level, end = self.level, self.state.spent + allowance
        while self.pending:
            if self.state.spent >= end or self.doubted:
                return False
            if self.ordered_at != level.fitted_at:
                self.ordered_at = level.fitted_at
                self.pending = deque(sorted(self.pending, key=level.scores[False].item))
            yield Move(level, self.pending[0])
            self._judge(self.pending.popleft())
            if not self.pending and not self.feasible:  # with the whole grid seen, judge it all again
                level.fit()
                lowest = min(self.tests, key=level.heights.item)
                if (
                    self.key is None
                    or level.heights[self.key] - level.heights[lowest] > LOWER * level.errors[lowest]
                ):
                    self.key = lowest
                for index in self.tests:
                    self._judge(index)
                for index in [] if self.pending else self.state.grid.refine(level.heights, level.errors):
                    self.tests[index] = []  # one more test can only make a false claim harder to prove
                    self.pending.append(index)
                level.fit()
        audit.audit(level.points[self.key])
        return True

    def prove(self, allowance: float) -> Moves[bool]:
        """Pursue it once, end it, and return whether it is proved."""
        self.close(passed := (yield from self.pursue(allowance)))
        return passed

    def close(self, proved: bool = False) -> None:
        """End it, and settle its stake."""
        certificate, sampler = self.state.certificate, self.state.sampler
        if proved and sampler.trace and self.passed and certificate.is_open(self.rank):
            sampler.trace.decisions.append(Decision(self.level.b, self.feasible, sampler.used))
        certificate.close(self, proved)
        self.level.claim = None

    def _least(self, index: int) -> int:
        return self.long_run if index == self.key else self.state.shortest[self.feasible]

    def _judge(self, index: int) -> None:
        """Give a control another turn unless it is done."""
        for test in (tests := self.tests[index]):
            test.review(index == self.key)
        if any(test.drawn < self._least(index) or test.margin() is None for test in tests):
            self.pending.append(index)


def costs(level: Level, feasible: bool, caution: float) -> Array:
    """What a claim's tests at each control may cost, if its gains are `caution` standard errors under the belief."""
    state, gaps = level.state, level.gaps[feasible]
    worst = [[(each.worst_loss if state.exact[feasible] else each.jumps)[feasible]] for each in state.outputs]
    gaps = np.maximum(gaps - caution * level.sd, 0 if feasible else gaps / 2)
    each = OVERRUN * observations_needed(
        gaps, level.noise + 1e-100, worst, state.certificate.account.next_stake
    )
    return np.asarray(
        np.maximum(each.max(axis=0) if feasible else each.min(axis=0), state.shortest[feasible]) * level.price
    )


def cost(level: Level, feasible: bool, caution: float) -> float:
    """The same for a whole claim."""
    each = costs(level, feasible, caution)
    each = each[[level.best]] if feasible else each
    return float(each.sum() + max(level.state.longest[feasible] * level.price - each.max(), 0))


def attempt(
    level: Level, feasible: bool, scouting: float, share: float, hopeful: float = math.inf
) -> Moves[bool]:
    """Pass a claim at a `share` of the usual stake, if a look shows room for it.

    The look may cost `scouting`, and more while the claim's lead is over `hopeful`.
    """
    state = level.state
    while (expected := cost(level, feasible, SAFE)) > state.room or level.leads[feasible] < WORTH_A_CLAIM:
        scouted = level.spent > scouting and level.leads[feasible] < hopeful
        if scouted or cost(level, feasible, -BOLD) > state.room:
            return False
        yield from explore(level)
    claim = (
        level.claim if level.claim and level.claim.feasible == feasible else Pursuit(level, feasible, share)
    )
    # It may run over, as what is spent is sunk; but not if the runs show that the rest will be far more costly.
    for _ in range(2 * CHECKS):
        if (yield from claim.pursue(expected / CHECKS)):
            return True
        if claim.doubted or costs(level, feasible, -SAFE)[claim.pending].sum() > 2 * expected:
            break
    return False
