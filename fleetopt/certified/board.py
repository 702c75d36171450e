"""The state of a search: the levels visited, their open claims, and the certificate so far."""

import math
from collections.abc import Generator

from fleetopt.certified import pursuit, tactics
from fleetopt.certified.level import Level
from fleetopt.certified.proof import Certificate, Claim
from fleetopt.certified.pursuit import Pursuit
from fleetopt.certified.survey import Survey
from fleetopt.certified.tactics import Forecast
from fleetopt.problem import count, resource_at
from fleetopt.result import Decision

MAX_STEP, MAX_REPLICATIONS = 500_000, 1_000  # the most observations, or replications, between callbacks
GROWTH = 0.6  # a step adds this share to a level: more would overshoot, and less would take many steps
LOOKS = 32  # glances in the least step with a control, which must fill a window; without one, 2
AROUND = 0.5  # the share of a step that goes to locating the minimum rather than measuring it
HOPELESS = -4.0  # the log wealth at which a claim made on the side is abandoned


class Board:
    def __init__(self, survey: Survey, confidence: float) -> None:
        self.survey, self.size = survey, count(survey.sampler.problem)
        self.certificate = Certificate(self.size, 1 - confidence)
        self.levels: dict[int, Level] = {}  # by rank, as are the open claims
        self.open: dict[int, Pursuit] = {}

    @property
    def max_step(self) -> float:
        return MAX_REPLICATIONS if self.survey.kind == "replications" else MAX_STEP / self.survey.price

    def is_open(self, rank: int) -> bool:
        return self.certificate.infeasible < rank < self.certificate.feasible

    def bracket(self) -> tuple[int, int]:
        """The neighbouring visited ranks between which the boundary most likely lies."""
        ranks = sorted(filter(self.is_open, self.levels))
        best, cut, likelihood = 0.0, 0, 0.0
        for index, rank in enumerate(ranks):
            z = self.levels[rank].score / math.sqrt(2)
            likelihood += math.log(math.erfc(z) / math.erfc(-z))  # the log odds that it is infeasible
            if likelihood > best:
                best, cut = likelihood, index + 1
        edges = [self.certificate.infeasible, *ranks, self.certificate.feasible]
        return edges[cut], edges[cut + 1]

    def visit(self, rank: int) -> Level:
        if rank not in self.levels:
            near = min(self.levels, key=lambda other: abs(other - rank), default=None)
            b = resource_at(self.survey.sampler.problem, rank)
            level = Level(self.survey, b, None if near is None else self.levels[near])
            try:
                level.first_look()
            finally:  # the budget may end in the middle
                if level.points:
                    self.levels[rank] = level
        return self.levels[rank]

    def explore(self, rank: int, most: float, around: float = AROUND) -> None:
        """Sharpen a level's guess. Draws at its best point go towards an open claim of feasibility."""
        level, survey = self.levels[rank], self.survey
        n = min(max(GROWTH * level.used, (LOOKS if survey.last else 2) * survey.glance), most)
        best, around = level.guess.position, around if survey.last else 0.0
        if around:
            level.look_around(around * n)
        if level.claimed or (level.claimed is False and not survey.last):
            self.advance(rank, (1 - around) * n)
        else:
            level.draw(best, (1 - around) * n)

    def expected_cost(self, rank: int, feasible: bool, expected: dict[int, Forecast] | None = None) -> float:
        """Roughly the observations that a claim would take, by default the one that `claim` would make."""
        level, survey = self.levels[rank], self.survey
        guess, stake = level.guess, self.certificate.account.next_stake
        reach = tactics.reach(level, level.point(guess.position), guess.value, feasible)
        if survey.exact:  # a bet that is held back by the bounds earns twice what the formula allows
            reach = tactics.room(survey.bounds, survey.threshold(feasible), feasible) / 2
        each = (expected or pursuit.forecasts(level, feasible)).values()
        costs = (tactics.observations_needed(one.gap, one.variance, reach, stake) for one in each)
        return sum(max(cost, survey.min_run) for cost in costs)

    def claim(self, rank: int, feasible: bool) -> None:
        """Make sure that a level has an open claim of this kind; if feasible, at a good position."""
        held = self.open.get(rank)
        if not held or held.claim.feasible != feasible or (feasible and held.outdone()):
            self.stake(rank, feasible, pursuit.forecasts(self.levels[rank], feasible))

    def stake(self, rank: int, feasible: bool, expected: dict[int, Forecast], decisive: bool = True) -> None:
        self.close(rank)
        level, survey = self.levels[rank], self.survey
        stake, controls = self.certificate.account.stake(), map(survey.control, expected)
        claim = Claim(level.b, controls, feasible, survey.threshold(feasible), stake)
        self.open[rank], level.claimed = Pursuit(level, claim, expected, decisive), feasible

    def close(self, rank: int, proved: bool = False) -> None:
        if held := self.open.pop(rank, None):
            self.levels[rank].claimed = None
            self.certificate.close(rank, held.claim, proved)

    def advance(self, rank: int, n: float) -> bool:
        """Spend about `n` observations on a level's open claim, and return whether it is proved."""
        held, sampler = self.open[rank], self.survey.sampler
        feasible, news = held.claim.feasible, self.is_open(rank)
        beyond = [other for other in self.levels if (other < rank if feasible else other > rank)]
        if beyond and self.survey.correlated:
            held.spell = tactics.worst_spell(self.levels[(max if feasible else min)(beyond)], held.claim)
        if not held.advance(n):
            return False
        self.close(rank, proved=True)
        for other in [other for other in self.open if not self.is_open(other)]:
            self.close(other)
        if news and sampler.trace:
            sampler.trace.decisions.append(Decision(held.claim.b, feasible, sampler.used))
        return True

    def pursue(self, rank: int, allowance: float) -> Generator[None, None, bool]:
        """Work on an open claim until it is proved, looks false or has used its allowance."""
        claim, end = self.open[rank].claim, self.survey.used + allowance
        while (left := end - self.survey.used) > 0 and claim.log_wealth > HOPELESS:
            if self.advance(rank, min(left, self.max_step)):
                return True
            yield
        return False
