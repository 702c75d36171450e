"""The certified search over b: guess the boundary, then prove both of its sides."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fleetopt import checks
from fleetopt.certified import claims
from fleetopt.certified.certificate import MAX_STEP, Certificate
from fleetopt.certified.level import Level
from fleetopt.certified.points import FINE, Survey, looks_correlated
from fleetopt.certified.wording import describe
from fleetopt.problem import Problem, count, interval, resource_at
from fleetopt.result import Result
from fleetopt.sampling import Run, Sampler

# These steer the search. They change its cost and never its confidence. The first four are scores.
MOVE_ON = 2.0  # bisect further
CLAIM_FEASIBLE = 2.0
CLAIM_INFEASIBLE = 3.0  # higher, because this claim visits the whole grid
GIVE_UP = -2.0  # drop a claim
GROWTH = 0.6  # a step adds this share to the observations at a level
AROUND, AROUND_WHEN_CLAIMED = 0.55, 0.2  # the share of a step that goes to locating the minimum
FIRST_FENCE = 4_000_000
PILOT = 1024


@dataclass(frozen=True, kw_only=True)
class Certified:
    """Settings of the certified method, for a scalar u.

    Parameters
    ----------
    grid : int
        The evenly spaced values of u, ends included, at which the next cheaper b must be shown
        infeasible. A feasible range narrower than their spacing can be missed.
    patience : int
        Without a `budget`, the observations after which a question is left as too close to call.
    min_run : int, optional
        The shortest run behind any bound: 64 for independent observations, 4,096 for correlated ones.
    long_run : int, optional
        The shortest run at the returned u, and at the lowest point of the next cheaper b: 64 times
        `min_run` for independent observations, 16 times for correlated ones. An event much rarer than
        this, or a drift much slower, can go unseen.
    jump : float
        How far from its mean an observation may lie, if you know of extremes too rare to show up.
        Observations that are 0 or 1 need no such warning.

    References
    ----------
    Howard, Ramdas, McAuliffe and Sekhon, "Time-uniform, nonparametric, nonasymptotic confidence
    sequences", arXiv:1810.08240.

    Kaufmann, Koolen and Garivier (2018), "Sequential Test for the Lowest Mean: From Thompson to Murphy
    Sampling", arXiv:1806.00973.
    """

    grid: int = 101
    patience: int = 50_000_000
    min_run: int | None = None
    long_run: int | None = None
    jump: float = 0.0

    def __post_init__(self) -> None:
        checks.real("jump", self.jump, 0)
        checks.store(
            self,
            grid=checks.whole("grid", self.grid, 2, 100_001),
            patience=checks.whole("patience", self.patience, 1),
            min_run=None if self.min_run is None else checks.whole("min_run", self.min_run, 16),
            long_run=None if self.long_run is None else checks.whole("long_run", self.long_run, 16),
        )

    def _start(self, sampler: Sampler, confidence: float, tolerance: float = 0.0) -> "CertifiedSearch":
        return CertifiedSearch(self, sampler, confidence)


class CertifiedSearch:
    """All state lives in attributes and none in a generator, so a search can be copied and continued."""

    def __init__(self, settings: Certified, sampler: Sampler, confidence: float) -> None:
        self.settings, self.sampler, self.confidence = settings, sampler, confidence
        self.terms = _terms(sampler.problem)
        self.low, self.high = interval(sampler.problem, "the certified method")
        self.size = count(sampler.problem)
        self.certificate = Certificate(self.size, 1 - confidence)
        self.levels: dict[int, Level] = {}
        self.survey: Survey | None = None
        self.widened = False

    def continued(
        self, problem: Problem, confidence: float, budget: int | None, tolerance: float
    ) -> "CertifiedSearch":
        if _terms(problem) != self.terms:
            raise ValueError("resume needs the problem that the result came from; its ranges or limit differ")
        if confidence != self.confidence:
            raise ValueError(f"resume needs the confidence that the search began with, {self.confidence}")
        if budget is not None and budget < self.sampler.used:
            raise ValueError(f"budget counts the {self.sampler.used:,} observations already made; raise it")
        search = copy.deepcopy(self)
        search.sampler.problem, search.sampler.budget = problem, budget or math.inf
        return search

    def steps(self) -> Iterator[None]:
        sampler, certificate = self.sampler, self.certificate
        if sampler.budget == math.inf:
            sampler.budget = sampler.used + self.settings.patience
        survey = self.survey = self.survey or self._survey()
        grid_cost = len(survey.grid) * survey.min_run + 2 * survey.long_run
        reserve = 2 * grid_cost if 0.12 < 2 * grid_cost / sampler.budget < 0.35 else 0.12 * sampler.budget
        last_fence = sampler.budget - reserve
        fence = min(max(FIRST_FENCE, 2 * sampler.used), last_fence)
        while not certificate.complete:
            if sampler.used >= fence and self.levels:
                final = sampler.used >= last_fence
                yield from self._fence(survey, sampler.budget - sampler.used if final else 0.1 * sampler.used)
                fence = math.inf if final else min(3 * sampler.used, last_fence)
            else:
                self._step(survey, min(MAX_STEP, fence - sampler.used))
                yield
        if not self.widened and certificate.upper_bounds:
            self.widened = True
            yield from certificate.widen(self.levels[certificate.feasible])

    def result(self, stopped: str | None) -> Result:
        problem, certificate = self.sampler.problem, self.certificate
        rank = self._bracket()[1]
        shown = (
            [bound.u for bound in certificate.upper_bounds.values()] if rank == certificate.feasible else []
        )
        u = None
        if rank < self.size:
            level = self.levels[rank]
            u = shown[0] if shown else level.survey.control(level.guess.position)
        first, last = certificate.infeasible + 1, min(certificate.feasible, self.size - 1)
        ends = (resource_at(problem, first), resource_at(problem, last))
        result = Result(
            b=resource_at(problem, rank) if rank < self.size else None,
            u=u,
            certified=certificate.complete,
            observations=self.sampler.used,
            message="",
            open_range=(min(ends), max(ends)) if first <= last else None,
            feasible_controls=(min(shown), max(shown)) if shown else None,
            bounds=(*sorted(certificate.upper_bounds.values()), *certificate.lower_bounds),
            confidence=self.confidence,
            resolution=(self.high - self.low) / (self.settings.grid - 1),
        )
        return describe(result, problem, stopped)

    def _survey(self) -> Survey:
        settings, sampler = self.settings, self.sampler
        correlated = sampler.markov
        if not correlated:  # a plain function promises independence, but it is cheap to look
            run = Run(sampler, resource_at(sampler.problem, self.size // 2))
            size = int(min(PILOT, max(sampler.budget // 20, 2)))
            correlated = looks_correlated(run.draw((self.low + self.high) / 2, size)[0])
        min_run = settings.min_run or (4096 if correlated else 64)
        return Survey(
            sampler=sampler,
            limit=sampler.problem.limit,
            low=self.low,
            high=self.high,
            last=(settings.grid - 1) * FINE if self.high > self.low else 0,
            correlated=correlated,
            min_run=min_run,
            long_run=max(settings.long_run or min_run * (16 if correlated else 64), min_run),
            jump=settings.jump,
        )

    def _bracket(self) -> tuple[int, int]:
        """The neighbouring visited ranks between which the boundary most likely lies."""
        left, right = self.certificate.infeasible, self.certificate.feasible
        ranks = sorted(rank for rank, level in self.levels.items() if left < rank < right and level.points)
        best, cut, likelihood = 0.0, 0, 0.0
        for index, rank in enumerate(ranks):
            z = self.levels[rank].score / math.sqrt(2)
            likelihood += math.log(math.erfc(z) / math.erfc(-z))  # the log odds that it is infeasible
            if likelihood > best:
                best, cut = likelihood, index + 1
        edges = [left, *ranks, right]
        return edges[cut], edges[cut + 1]

    def _visit(self, survey: Survey, rank: int) -> Level:
        if rank not in self.levels or not self.levels[rank].points:
            near = min(self.levels, key=lambda other: abs(other - rank), default=None)
            b = resource_at(self.sampler.problem, rank)
            self.levels[rank] = Level(survey, b, None if near is None else self.levels[near])
            self.levels[rank].first_look()
        return self.levels[rank]

    def _step(self, survey: Survey, most: float) -> None:
        certificate, levels = self.certificate, self.levels
        left, right = self._bracket()
        doubt = {rank: sign * levels[rank].score for rank, sign in ((left, -1), (right, 1))
                 if certificate.infeasible < rank < certificate.feasible}  # fmt: skip
        ranks = sorted(doubt, key=doubt.__getitem__)
        if left in doubt and right in levels:
            # The cheaper side may look infeasible only because it has not tried the u that works next door.
            lead = levels[right].guess.position
            if all(
                abs(lead - position) > max(FINE, levels[right].width / 2) for position in levels[left].points
            ):
                levels[left].draw(lead, min(levels[left].used / 4, most))
                return
        if right - left > 1:
            unsure = [r for r in ranks if doubt[r] < MOVE_ON and levels[r].used < 0.2 * self.sampler.used]
            if unsure:
                self._explore(unsure[0], most)
            else:
                self._visit(survey, (left + right) // 2)
            return

        self._settle(doubt, right, most)

    def _settle(self, doubt: dict[int, float], right: int, most: float) -> None:
        """Work on one side of the boundary. `doubt` holds each unproved side's score for being on that side."""
        certificate, levels = self.certificate, self.levels
        for rank, held in list(certificate.open.items()):
            if rank not in doubt or levels[rank].score * (1 if held.feasible else -1) < GIVE_UP:
                certificate.drop(rank)
        rank, other = min(doubt, key=doubt.__getitem__), max(doubt, key=doubt.__getitem__)
        if doubt[other] < CLAIM_INFEASIBLE and levels[other].used < 0.05 * levels[rank].used:
            self._explore(other, most)  # a near tie must not starve its neighbour
            return
        if right in certificate.open and doubt[rank] > CLAIM_FEASIBLE:
            rank = right
        level, claim = levels[rank], certificate.open.get(rank)
        if rank != right and doubt[rank] > (1 if claim and not claim.feasible else CLAIM_INFEASIBLE):
            certificate.claim(rank, level, feasible=False)
            certificate.advance(
                rank, min(max(2 * level.used, len(level.survey.grid) * level.survey.min_run), most)
            )
            return
        # Where most of the effort goes, an early claim lets it count towards the proof. It is a gamble, and
        # is not taken after a loss, or on the less trustworthy errors of correlated runs.
        survey, used = level.survey, self.sampler.used
        early = level.used > used / 2 and certificate.account.stakes_lost < 1 and not survey.correlated
        if (claim and claim.feasible) or (rank == right and doubt[rank] > (0 if early else CLAIM_FEASIBLE)):
            certificate.claim(rank, level, feasible=True, caution=max(used, 2 * survey.long_run))
        self._explore(rank, most)

    def _explore(self, rank: int, most: float) -> None:
        """Sharpen a level's guess. Draws at its best point go towards an open claim of feasibility."""
        level, claim = self.levels[rank], self.certificate.open.get(rank)
        n = min(max(GROWTH * level.used, 32 * level.survey.glance), most)
        claimed, best = claim is not None and claim.feasible, level.guess.position
        share = AROUND if not claimed else AROUND_WHEN_CLAIMED if level.score < CLAIM_FEASIBLE else 0
        if share:
            level.look_around(share * n)
        if claimed:
            self.certificate.advance(rank, (1 - share) * n)
        else:
            level.draw(best, (1 - share) * n)

    def _fence(self, survey: Survey, allowance: float) -> Iterator[None]:
        """While the boundary stays in doubt, narrow the open range: prove the nearest levels that are cheap."""
        certificate, sampler = self.certificate, self.sampler
        end = sampler.used + allowance
        left, right = self._bracket()
        for rank in (left - 1, right + 1):
            if certificate.infeasible < rank < certificate.feasible:
                level = self._visit(survey, rank)
                while abs(level.score) < 4 and level.used < allowance / 20 and rank not in certificate.open:
                    self._explore(rank, MAX_STEP)
        for feasible in (True, False):
            side = (
                range(right, certificate.feasible)
                if feasible
                else range(certificate.infeasible + 1, left + 1)
            )
            for rank in sorted((r for r in self.levels if r in side), reverse=not feasible):
                level, sign = self.levels[rank], 1 if feasible else -1
                spare = (end - sampler.used) * (0.4 if feasible else 1)
                if not level.points or sign * level.score < MOVE_ON:
                    continue
                if claims.expected_cost(level, feasible, certificate.account.next_stake) < 0.8 * spare:
                    certificate.claim(rank, level, feasible)
                    if (yield from certificate.pursue(rank, spare)):
                        break
        yield


def _terms(problem: Problem) -> tuple[object, ...]:
    return problem.resources, problem.control, problem.limit, problem.seek, problem.warm_up
