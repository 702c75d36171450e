"""The loop of the certified search: choose a move, place the bets, draw, and update the belief."""

import math
import warnings
from collections.abc import Generator, Iterator
from typing import Any

from fleetopt import wording
from fleetopt.certified import boundary, finish, narrowing, report
from fleetopt.certified.audit import Dependence
from fleetopt.certified.moves import Move, Moves
from fleetopt.certified.settings import Certified as Certified  # released under this module's name
from fleetopt.certified.state import CALL, STEP, State
from fleetopt.result import Finding, Result
from fleetopt.sampling import CHUNK, BudgetSpent, Sampler

REPORTS = 0.1  # the caller gets a turn whenever the observations have grown by this share,
MAX_STEP, MAX_REPLICATIONS = 500_000, 1_000  # or by this many observations or replications
GUESSING = 1000  # calls that go on a best guess once nothing can be certified


class CertifiedSearch:
    """All that a search has learnt lives in attributes, so it can be copied, and continued after any move."""

    def __init__(self, settings: Certified, sampler: Sampler, confidence: float, tolerance: Any) -> None:
        self.settings, self.sampler = settings, sampler
        self.confidence, self.tolerance = confidence, tolerance
        self._begin(sampler.problem._kind.replace("function", "independent"))
        self.first_random_state = repr(sampler.rng.bit_generator.state)
        self.dependence: Finding | None = None  # the last that an audit found
        self.earlier_guess: tuple[int, Any] = (-1, None)  # rank and u, from before that audit
        self.guess_until = math.inf
        self.next_report = 0.0  # the observations at which the caller gets its next turn
        self.finished = False

    def steps(self) -> Iterator[None]:
        """Do the work, yielding wherever it is safe to stop."""
        sampler = self.sampler
        if sampler.budget == math.inf:
            sampler.budget = sampler.used + self.settings.cap(sampler.problem)
        while not self.finished:
            self.state.end = self.state.spent + sampler.budget - sampler.used
            try:
                for move in self._moves():
                    if not (yield from self._make(move)):
                        break  # and choose the moves afresh
                else:
                    self.finished = True
            except Dependence as found:
                self._start_again(found.finding)
        for finding in self._findings():
            if finding.kind in ("deterministic", "limit"):
                warnings.warn(wording.sentence(finding), stacklevel=4)  # solve's caller

    def result(self, stopped: str | None) -> Result:
        """What is known now; `stopped` says why the steps were not finished."""
        if stopped != "running":  # so watching a search cannot change it
            self._take_stock()
        return report.result(
            self.state, self._guess(), self.confidence, self.tolerance, stopped, self._findings()
        )

    def _moves(self) -> Moves[None]:
        state, certificate = self.state, self.state.certificate
        while not certificate.complete and self.sampler.used < self.guess_until:
            yield from narrowing.if_due(state)
            if not certificate.complete:
                yield from boundary.step(state)
        if certificate.complete and not state.refuted:
            yield from finish.finish(state)
        for level in state.levels.values():
            for point in level.points.values():
                point.calls.clear()  # a result holds its search, and should be small

    def _make(self, move: Move) -> Generator[None, None, bool]:
        """Make a move in calls that the budget allows, and return whether its premises still hold."""
        state, sampler, (level, index, n) = self.state, self.sampler, move
        # The bets are placed before the draw, as the theorem requires.
        tests, wanted = level.claim.place_bets(index) if level.claim else ([], 0)
        step = STEP if sampler.seeds else 2
        left = step * math.ceil((n or wanted) / step) or step
        while left > 0:
            warm_up = sampler.problem.warm_up * (state.markov and index not in level.points)
            size = int(min(left, CHUNK, (state.end - state.spent) / level.price - warm_up))
            if size < 1:
                raise BudgetSpent
            try:
                level.draw(index, size, tests)
            except Exception as error:
                if isinstance(error, BudgetSpent) or not state.certificate.complete:
                    raise
                # Many models are not meant for every b, and an answer is worth keeping.
                why = f"{type(error).__name__}: {error}"
                state.checked[level.rank] = Finding("failed", level.b, state.grid.values[index], value=why)
                return False
            left -= size
            if sampler.used > self.next_report:
                most = MAX_REPLICATIONS if sampler.seeds else MAX_STEP
                self.next_report = sampler.used + min(REPORTS * sampler.used, most)
                yield
        return not (state.surprised and state.review())

    def _begin(self, kind: str) -> None:
        self.state = State(self.settings, self.sampler, self.tolerance, 1 - self.confidence, kind)

    def _start_again(self, dependence: Finding) -> None:
        """Void all that was proved. Whole calls may still be independent, and give a better guess if not."""
        self._take_stock()
        self.dependence, self.earlier_guess = dependence, self._guess()
        if self.state.kind == "independent":
            self._begin("calls")
        if dependence.kind != "correlated":
            self.state.refuted = True
            self.guess_until = self.sampler.used + GUESSING * (1 if self.sampler.seeds else CALL)

    def _take_stock(self) -> None:
        for level in self.state.levels.values():
            level.fit()

    def _findings(self) -> list[Finding]:
        state = self.state
        found = [self.dependence] if self.dependence else []
        if state.certificate.complete and not state.refuted:
            cheapest = {each.kind: each for _, each in sorted(state.checked.items(), reverse=True) if each}
            found += cheapest.values()
            if not self.finished and (not state.answered_at or finish.unchecked(state)):
                found.append(Finding("unchecked"))
        varied = self.dependence or any(output.widest for output in state.outputs)
        if (
            self.finished
            and not varied
            and repr(self.sampler.rng.bit_generator.state) == self.first_random_state
        ):
            found.append(Finding("deterministic", value=state.kind))
        return found + report.slips(state)

    def _guess(self) -> tuple[int, Any]:
        """The best rank and u."""
        state = self.state
        left, rank = state.bracket()
        if rank - left > 1 and left < self.earlier_guess[0] <= rank:
            return self.earlier_guess
        rank = min([rank, *finish.cheaper(state)])
        if rank == state.certificate.size:
            return rank, None
        index = finish.shown(state)[0] if rank == state.certificate.feasible else state.levels[rank].best
        return rank, state.grid.control(index)
