"""The loop of the certified search: update a belief, choose a claim, draw, bet."""

import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any

from fleetopt import wording
from fleetopt.certified import audit, boundary, finish, narrowing, report
from fleetopt.certified.audit import Dependence
from fleetopt.certified.claims import Moves
from fleetopt.certified.runs import CALL, STEP, Kind, Terms
from fleetopt.certified.settings import Certified as Certified  # released under this module's name
from fleetopt.certified.state import Move, State
from fleetopt.problem import resource_at, tolerances
from fleetopt.result import Finding, Result
from fleetopt.sampling import CHUNK, BudgetSpent, Sampler

REPORTS = 0.1  # the caller gets a turn whenever the observations have grown by this share,
MAX_STEP, MAX_REPLICATIONS = 500_000, 1_000  # or by this many observations or replications
GUESSING = 1000  # calls that go on a best guess once nothing can be certified


class CertifiedSearch:
    """All that a search has learnt lives in attributes, so it can be copied, and continued after any move."""

    answer: tuple[int, float] | None  # its rank, and what had been spent when it was proved
    drawing: Move | None  # the move whose call of the model is under way

    def __init__(self, settings: Certified, sampler: Sampler, confidence: float, tolerance: Any) -> None:
        self.settings, self.sampler, self.confidence, self.tolerance = (
            settings,
            sampler,
            confidence,
            tolerance,
        )
        kind = sampler.problem._kind
        self._begin("independent" if kind == "function" else "markov" if kind == "markov" else "replications")
        self.first_random_state = repr(sampler.rng.bit_generator.state)
        self.dependence: Finding | None = None  # the last that an audit found
        self.earlier_guess: tuple[int, Any] | None = None  # rank and u, from before that audit
        self.guess_until = math.inf
        self.finished = False

    def steps(self) -> Iterator[None]:
        """Do the work, yielding wherever it is safe to stop."""
        if self.sampler.budget == math.inf:
            self.sampler.budget = self.sampler.used + self.settings.cap(self.sampler.problem)
        told = self.sampler.used
        most = MAX_REPLICATIONS if self.state.terms.kind == "replications" else MAX_STEP
        while not self.finished:
            state = self.state
            state.end = state.spent + self.sampler.budget - self.sampler.used
            for level in state.levels.values():
                level.update()  # its pilot run may have been cut short
            try:
                for move in self._moves():
                    for n in self._calls(move):
                        self._draw_and_bet(move, n)
                        if self.sampler.used > told + min(REPORTS * told, most):
                            told = self.sampler.used
                            yield
                    if state.terms.surprised and state.review():
                        break  # a proof was withdrawn, so the moves are chosen afresh
                else:
                    self.finished = True
            except Dependence as found:
                self._start_again(found)
            except BudgetSpent:
                raise
            except Exception as error:
                # Many models are not meant for every b, and an answer is worth keeping.
                if self.drawing is None or not state.certificate.complete:
                    raise
                self._give_up(self.drawing, error)
        for finding in self._findings():
            if finding.kind in ("deterministic", "limit"):
                warnings.warn(wording.sentence(finding), stacklevel=4)  # solve's caller

    def result(self, stopped: str | None) -> Result:
        """What is known now; `stopped` says why the steps were not finished."""
        return report.result(
            self.state,
            self._guess(stopped == "running"),
            self.confidence,
            self.tolerance,
            stopped,
            self._findings(),
        )

    def _draw_and_bet(self, move: Move, n: int) -> None:
        level, index, _ = move
        tactics = level.pursuit.at(index) if level.pursuit else []
        for tactic in tactics:
            tactic.plan()  # each bet is placed before the draw, as the theorem requires
        self.drawing, point = move, level.point(index)
        columns = point.draw(n)
        self.drawing = None
        for tactic in tactics:
            tactic.take(columns)
        self.state.record(level, point, n)

    def _calls(self, move: Move) -> Iterator[int]:
        """Split a move into calls of the model, cut to what the budget allows."""
        step = STEP if self.sampler.seeds else 2
        left = step * math.ceil(move.n / step) or step
        while left > 0:
            warm_up = self.sampler.problem.warm_up * (
                self.sampler.markov and not move.level.drawn_at(move.control)
            )
            room = (self.state.end - self.state.spent) / move.level.price - warm_up
            if room < 1:
                raise BudgetSpent
            yield (n := int(min(left, CHUNK, room)))
            left -= n

    def _moves(self) -> Moves[None]:
        state = self.state
        while not state.certificate.complete and self.sampler.used < self.guess_until:
            yield from narrowing.if_due(state)
            if not state.certificate.complete:
                yield from boundary.step(state)
        if state.certificate.complete and not state.terms.refuted:
            yield from self._finish()
        for level in state.levels.values():
            state.close(level)
            for point in level.points.values():
                point.calls.clear()  # a result holds its search, and should be small

    def _finish(self) -> Moves[None]:
        state, checked = self.state, self.checked
        answer, state.terms.room = state.certificate.feasible, math.inf
        for level in state.levels.values():
            state.close(level)
        if self.answer is None or self.answer[0] != answer:
            deciding = [each for each in state.proved if each.claim.rank in (answer - 1, answer)]
            audit.last_audit(
                max((each.level.points[each.key] for each in deciding), key=lambda p: p.drawn),
                report.exact(deciding),
            )
            self.answer = answer, state.spent
            checked.clear()
        spent = self.answer[1]
        while (rank := self._unchecked()) is not None:
            found = yield from finish.contradicts(state, rank, finish.PROBING * spent)
            kind = "cheaper" if rank < answer else "costlier"
            checked[rank] = Finding(kind, state.levels[rank].b) if found else None
        if answer < state.size and answer not in checked and self._cheaper() is None:
            if self.sampler.problem.cost and state.terms.grid.size > 1:
                yield from finish.cheapen(state, state.levels[answer], spent)
            if state.terms.grid.scalar:
                yield from finish.widen(state, state.levels[answer], self._control(), spent)

    def _begin(self, kind: Kind) -> None:
        terms = Terms(self.settings, self.sampler, tolerances(self.sampler.problem, self.tolerance), kind)
        self.state = State(terms, 1 - self.confidence)
        self.answer = self.drawing = None
        self.checked: dict[int, Finding | None] = {}  # by rank, what the check of monotonicity found

    def _start_again(self, found: Dependence) -> None:
        """Void all that was proved. Whole calls may still be independent, and give a better guess if not."""
        terms, self.earlier_guess = self.state.terms, self._guess()
        self.dependence = Finding(found.fault, found.b, terms.grid.values[found.index], value=CALL)
        if terms.kind == "independent":
            self._begin("calls")
        if found.fault != "correlated":
            self.state.terms.refuted = True
            self.guess_until = self.sampler.used + GUESSING * (1 if terms.kind == "replications" else CALL)

    def _give_up(self, move: Move, error: Exception) -> None:
        u, self.drawing = self.state.terms.grid.values[move.control], None
        self.checked[move.level.rank] = Finding(
            "failed", move.level.b, u, value=f"{type(error).__name__}: {error}"
        )

    def _unchecked(self) -> int | None:
        return next((rank for rank in finish.ranks_to_check(self.state) if rank not in self.checked), None)

    def _cheaper(self) -> int | None:
        return min(
            (rank for rank, found in self.checked.items() if found and found.kind == "cheaper"), default=None
        )

    def _findings(self) -> list[Finding]:
        state = self.state
        found = [self.dependence] if self.dependence else []
        if state.certificate.complete and not state.terms.refuted:
            by_kind = {each.kind: each for _, each in sorted(self.checked.items(), reverse=True) if each}
            found += by_kind.values()
            if self.answer is None or self._unchecked() is not None:
                found.append(Finding("unchecked"))
        unused = repr(self.sampler.rng.bit_generator.state) == self.first_random_state
        if (
            self.finished
            and unused
            and not self.dependence
            and not any(o.widest for o in state.terms.outputs)
        ):
            found.append(Finding("deterministic", value=state.terms.kind))
        return found + report.slips(state)

    def _control(self) -> int:
        """The cheapest control that is proved feasible or, without a cost, the first."""
        state, shown = self.state, self.state.shown_feasible()
        if self.sampler.problem.cost and len(shown) > 1:
            b = resource_at(self.sampler.problem, state.certificate.feasible)
            return shown[finish.prices(state, b, shown).argmin()]
        return shown[0]

    def _guess(self, passing: bool = False) -> tuple[int, Any]:
        """The best rank and u. Beliefs are renewed in a copy, so that watching a search cannot change it."""
        state = copy.copy(self.state)
        state.levels = {rank: copy.copy(level) for rank, level in state.levels.items()}
        for level in state.levels.values():
            level.update(now=not passing)
        left, rank = state.bracket()
        if self.earlier_guess and rank - left > 1 and left < self.earlier_guess[0] <= rank:
            return self.earlier_guess
        if state.certificate.complete and (cheaper := self._cheaper()) is not None:
            rank = cheaper
        if rank == state.size:
            return rank, None
        index = self._control() if rank == state.certificate.feasible else state.levels[rank].best
        return rank, state.terms.grid.control(index)
