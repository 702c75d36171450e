"""The state of a search: the levels that were tried, their open claims, and the certificate so far."""

import math
from collections import OrderedDict
from typing import NamedTuple

from fleetopt import checks
from fleetopt.certified.levels import Level
from fleetopt.certified.proof import Certificate, Claim
from fleetopt.certified.runs import CALL, Point, Terms
from fleetopt.certified.tactics import Batching, Betting, Tactic
from fleetopt.problem import count, resource_at
from fleetopt.result import Decision


class Move(NamedTuple):
    """Draw about `n` observations at one control of one level."""

    level: Level
    control: int
    n: float


class Pursuit:
    """A claim and its tactics, by control."""

    def __init__(self, level: Level, feasible: bool, stake: float, controls: list[int]) -> None:
        self.level, self.controls = level, dict.fromkeys(controls)
        self.measures = list(range(len(level.terms.outputs))) if feasible else [None]
        self.claim = Claim(level.rank, feasible, stake, [(i, k) for i in controls for k in self.measures])
        self.tactics: dict[int, list[Tactic]] = {}
        self.pending = OrderedDict.fromkeys(controls)  # those that need more, in the order of their turns
        self.key = controls[0]  # the control nearest the limit, which is run long and audited
        self.rounds = 0  # the times that `key` was chosen with all controls seen
        self.decisive = True  # whether the answer rests on it; if not, no run need be long

    def at(self, index: int) -> list[Tactic]:
        """The tactics that bet on a draw at this control."""
        if index in self.controls and index not in self.tactics:
            kind = Batching if self.level.terms.kind == "markov" else Betting
            self.tactics[index] = [kind(self.level, self.claim, index, k) for k in self.measures]
            self.claim.tests |= {(index, tactic.chosen): tactic.test for tactic in self.tactics[index]}
        terms, tactics = self.level.terms, self.tactics.get(index, [])
        for tactic in tactics:
            tactic.least = terms.least(tactic.exact, long=index == self.key and self.decisive)
        return tactics

    def extend(self, index: int) -> None:
        """Ask for one more test, which can only make a false claim harder to prove."""
        self.controls[index] = self.pending[index] = self.claim.tests[index, None] = None


class State:
    """Levels and claims are kept by rank: 0 is the cheapest b."""

    def __init__(self, terms: Terms, risk: float) -> None:
        self.terms, self.size = terms, count(terms.sampler.problem)
        self.certificate = Certificate(self.size, risk)
        self.levels: dict[int, Level] = {}
        self.proved: list[Pursuit] = []
        self.began = terms.sampler.used
        self.surcharge = 0.0  # what the observations so far count for, beyond their number
        self.end = math.inf  # of `spent`
        self.paused_at = 0.0  # `spent` at the latest pause to narrow
        self.narrowed_for = 0.0  # the `end` whose last pause has been taken

    @property
    def spent(self) -> float:
        """What the observations so far count for."""
        return self.terms.sampler.used - self.began + self.surcharge

    def is_open(self, rank: int) -> bool:
        """Whether nothing is proved of this rank."""
        return self.certificate.infeasible < rank < self.certificate.feasible

    def new_level(self, rank: int) -> Level:
        """A level, which joins `levels` with its first observation."""
        terms, cost = self.terms, self.terms.settings.observation_cost
        b = resource_at(terms.sampler.problem, rank)
        price = max(checks.real(f"observation_cost({b})", cost(b)), 1) if cost else 1
        return Level(terms, rank, b, price * (CALL if terms.kind == "calls" else 1))

    def record(self, level: Level, point: Point, n: int) -> None:
        """Count `n` observations that were just drawn, and let the belief follow."""
        self.levels[level.rank], level.points[point.index] = level, point
        self.surcharge += n * (level.price - (CALL if self.terms.kind == "calls" else 1))
        level.drawn += n
        if level.fitted_at:  # a pilot run is fitted as a whole
            level.update()

    def bracket(self) -> tuple[int, int]:
        """The neighbouring tried ranks between which the boundary most likely lies."""
        ranks = sorted(filter(self.is_open, self.levels))
        best, cut, likelihood = 0.0, 0, 0.0
        for index, rank in enumerate(ranks):
            z = self.levels[rank].score / math.sqrt(2)
            likelihood += math.log(math.erfc(z) / math.erfc(-z))  # the log odds that it is infeasible
            if likelihood > best:
                best, cut = likelihood, index + 1
        edges = [self.certificate.infeasible, *ranks, self.certificate.feasible]
        return edges[cut], edges[cut + 1]

    def open(self, level: Level, feasible: bool, controls: list[int], share: float = 1.0) -> None:
        """Stake a claim, in place of any that the level has."""
        self.close(level)
        level.pursuit = Pursuit(level, feasible, self.certificate.account.stake(share), controls)

    def close(self, level: Level, proved: bool = False) -> None:
        """End a level's open claim, if it has one."""
        if (pursuit := level.pursuit) is None:
            return
        level.pursuit, news, sampler = None, self.is_open(level.rank), self.terms.sampler
        self.certificate.close(pursuit.claim, proved)
        if pursuit.claim in self.certificate.proved:
            self.proved.append(pursuit)
            if news and sampler.trace:
                sampler.trace.decisions.append(Decision(level.b, pursuit.claim.feasible, sampler.used))

    def review(self) -> bool:
        """Withdraw the claims that a newly seen outlier undoes, and return whether there were any."""
        self.terms.surprised, before = False, len(self.proved)
        for pursuit in self.proved if self.terms.kind != "markov" else []:
            for tactics in pursuit.tactics.values():
                for tactic in tactics:
                    tactic.review()
        self.proved = [pursuit for pursuit in self.proved if pursuit.claim.passed]
        self.certificate.keep([pursuit.claim for pursuit in self.proved])
        return len(self.proved) < before

    def shown_feasible(self) -> list[int]:
        """The controls that are proved feasible at the cheapest rank that has any, in the order of proof."""
        rank = self.certificate.feasible
        return [each.key for each in self.proved if each.claim.feasible and each.claim.rank == rank]
