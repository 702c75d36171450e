"""The course of a certified search, from its first draw to its result."""

import copy
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fleetopt.certified import audit, boundary, finish, wording
from fleetopt.certified.audit import Dependence
from fleetopt.certified.board import Board
from fleetopt.certified.finish import Contradictions
from fleetopt.certified.settings import Certified as Certified  # released under this module's name
from fleetopt.certified.survey import CALL, Kind, Survey
from fleetopt.problem import Problem, resource_at
from fleetopt.result import Result
from fleetopt.sampling import Sampler

# A search that runs long stops now and then to narrow the range that is open, in case it never ends.
FIRST_PAUSE = 0.08  # of the patience; most searches are over by then
PAUSE_GROWTH = 3  # the next pause comes when this many times as much has been used
PAUSE_COST = 0.1  # of the observations so far
RESERVE = (0.12, 0.35)  # the least and greatest share of a budget that is kept for the last pause
GUESSING = 1000  # calls that go on a best guess once nothing can be certified


class CertifiedSearch:
    """All state lives in attributes and none in a generator, so a search can be copied and continued."""

    def __init__(self, settings: Certified, sampler: Sampler, confidence: float, tolerance: float) -> None:
        self.settings, self.sampler, self.confidence, self.tolerance = (
            settings,
            sampler,
            confidence,
            tolerance,
        )
        self.terms = _terms(sampler.problem)
        self.stands_for: dict[tuple[object, ...], dict[str, Any]] = {}  # see `stand_for`
        self.board = self._board(
            "markov" if sampler.markov else "replications" if sampler.seeds else "independent"
        )
        self.first_state = _state(sampler)
        self.dependence: Dependence | None = None  # the last that an audit found
        self.guess_until = math.inf
        self.earlier_guess: tuple[int, float | None] | None = None  # rank and u, from before that audit
        self.contradictions: Contradictions | None = None
        self.finished = False

    def stand_for(self, original: Problem) -> None:
        """Let `original` resume this search, which ran on a copy of it with another control and warm-up."""
        problem = self.sampler.problem
        self.stands_for[_terms(original)] = {"control": problem.control, "warm_up": problem.warm_up}

    def continued(
        self, problem: Problem, confidence: float, budget: int | None, tolerance: float
    ) -> "CertifiedSearch":
        if changes := self.stands_for.get(_terms(problem)):
            problem = replace(problem, **changes)
        if _terms(problem) != self.terms:
            raise ValueError(
                "resume needs the problem that the result came from; its ranges, bounds or limit differ"
            )
        for name, given in (("confidence", confidence), ("tolerance", tolerance)):
            if given != getattr(self, name):
                raise ValueError(f"resume needs the {name} that the search began with, {getattr(self, name)}")
        if budget is not None and budget < self.sampler.used:
            raise ValueError(f"budget counts the {self.sampler.used:,} observations already made; raise it")
        search = copy.deepcopy(self)
        search.sampler.problem, search.sampler.budget = problem, budget or math.inf
        return search

    @property
    def patience(self) -> int:
        settings = self.settings
        return (
            min(settings.patience, settings.replication_patience) if self.sampler.seeds else settings.patience
        )

    def steps(self) -> Iterator[None]:
        if self.sampler.budget == math.inf:
            self.sampler.budget = self.sampler.used + self.patience
        while not self.finished:
            try:
                yield from self._locate()
                if self._sound and self.board.certificate.complete:
                    yield from self._finish()
                self.finished = True
            except Dependence as found:
                self._start_again(found)
        if self._deterministic:
            warnings.warn(wording.deterministic(bool(self.sampler.seeds)), stacklevel=4)  # solve's caller

    def result(self, stopped: str | None) -> Result:
        rank, u = self._guess()
        doubts = wording.Doubts(self.dependence, self.contradictions or Contradictions(), self._deterministic)
        b = resource_at(self.sampler.problem, rank) if rank < self.board.size else None
        return wording.result(self.board, b, u, self.confidence, stopped, doubts)

    def _board(self, kind: Kind) -> Board:
        return Board(Survey(self.settings, self.sampler, self.tolerance, kind), self.confidence)

    @property
    def _sound(self) -> bool:
        return self.dependence is None or self.dependence.fault == "correlated"

    @property
    def _deterministic(self) -> bool:
        """Whether a finished search saw no variation, from a model that it never saw use its randomness."""
        if not self.finished or self.board.survey.widest or self.dependence:
            return False
        return _state(self.sampler) == self.first_state

    def _locate(self) -> Iterator[None]:
        board, survey = self.board, self.board.survey
        budget = self.sampler.budget / survey.price
        pause = max(FIRST_PAUSE * self.patience / survey.price, 2 * survey.used)
        narrowed = False
        while not board.certificate.complete and self.sampler.used < self.guess_until:
            last_pause = math.inf if narrowed else budget - _reserve(survey, budget)
            if survey.used >= min(pause, last_pause) and board.levels:
                narrowed = survey.used >= last_pause
                yield from boundary.narrow(
                    board, budget - survey.used if narrowed else PAUSE_COST * survey.used
                )
                pause = math.inf if narrowed else PAUSE_GROWTH * survey.used
            else:
                boundary.step(board, min(board.max_step, min(pause, last_pause) - survey.used))
                yield

    def _finish(self) -> Iterator[None]:
        board, cost = self.board, self.sampler.problem.cost
        if self.contradictions is None:
            if board.survey.kind == "independent":
                ranks = {board.certificate.infeasible, board.certificate.feasible} & board.levels.keys()
                runs = (board.levels[rank].longest for rank in sorted(ranks))
                audit.try_a_long_call(max(runs, key=lambda point: point.total.count))
            self.contradictions = yield from finish.check_monotonicity(board)
        if board.certificate.upper_bounds and board.survey.last and self.contradictions.cheaper is None:
            if cost:
                yield from finish.cheapen(board, cost)
            yield from finish.widen(board, self._control())

    def _start_again(self, found: Dependence) -> None:
        """Void all that was proved. Whole calls may still be independent, and give a better guess if not."""
        self.earlier_guess = self._guess()
        self.dependence, self.contradictions = found, None
        if self.board.survey.kind == "independent":
            self.board = self._board("calls")
        self.board.survey.audited = self._sound
        if not self._sound:
            self.guess_until = self.sampler.used + GUESSING * (1 if self.sampler.seeds else CALL)

    def _control(self) -> float:
        """The cheapest u that is proved feasible or, without a cost, the first."""
        bounds, cost = self.board.certificate.upper_bounds, self.sampler.problem.cost
        if cost and self.board.survey.last:
            return float(min(bounds, key=lambda bound: finish.price(cost, bound.u, bound.b)).u)
        return float(bounds[0].u)

    def _guess(self) -> tuple[int, float | None]:
        board = self.board
        left, rank = board.bracket()
        if self.earlier_guess and rank - left > 1 and left < self.earlier_guess[0] <= rank:
            return self.earlier_guess
        if self.contradictions and self.contradictions.cheaper is not None:
            rank = self.contradictions.cheaper
        if rank == board.size:
            return rank, None
        proved = rank == board.certificate.feasible
        return rank, self._control() if proved else board.survey.control(board.levels[rank].guess.position)


def _reserve(survey: Survey, budget: float) -> float:
    """Enough for two claims over the whole grid and their audits, if the budget can spare that."""
    key = max(survey.long_run, audit.PATIENCE if survey.kind == "independent" else 0)
    share = 2 * (len(survey.grid) * survey.min_run + 2 * key) / budget
    return budget * (share if RESERVE[0] < share < RESERVE[1] else RESERVE[0])


def _terms(problem: Problem) -> tuple[object, ...]:
    return problem.resources, problem.control, problem.limit, problem.seek, problem.warm_up, problem.bounds


def _state(sampler: Sampler) -> str:
    return repr(sampler.rng.bit_generator.state)
