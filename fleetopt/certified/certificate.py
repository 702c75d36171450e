"""What has been proved so far, and the claims still open."""

from collections.abc import Generator, Iterator

from fleetopt.certified.bounds import Account, observations_needed
from fleetopt.certified.claims import Claim, Feasible, Infeasible, noise_at
from fleetopt.certified.level import Level
from fleetopt.result import Bound, Decision

MAX_STEP = 500_000  # observations between callbacks


class Certificate:
    """The answer lies among the ranks above `infeasible`, up to and including `feasible`."""

    def __init__(self, size: int, risk: float) -> None:
        self.account = Account(risk)
        self.infeasible, self.feasible = -1, size
        self.lower_bounds: tuple[Bound, ...] = ()
        self.upper_bounds: dict[int, Bound] = {}  # by position; the first is at the returned u
        self.open: dict[int, Claim] = {}  # by rank

    @property
    def complete(self) -> bool:
        return self.feasible - self.infeasible == 1

    def claim_feasible(
        self, rank: int, level: Level, position: int, gap: float, min_run: int, caution: float = 0
    ) -> None:
        self.drop(rank)
        self.open[rank] = Feasible(level, self.account.stake(), position, gap, min_run, caution)

    def claim(self, rank: int, level: Level, feasible: bool, caution: float = 0) -> None:
        """Make sure that a level has an open claim of this kind; if feasible, at a good position."""
        claim = self.open.get(rank)
        if feasible and (not isinstance(claim, Feasible) or claim.outdone()):
            guess, survey = level.guess, level.survey
            gap = max(survey.limit - guess.value - guess.error / 2, guess.error / 2)
            self.claim_feasible(rank, level, guess.position, gap, survey.long_run, caution)
        elif not feasible and not isinstance(claim, Infeasible):
            self.drop(rank)
            self.open[rank] = Infeasible(level, self.account.stake())

    def drop(self, rank: int) -> None:
        if claim := self.open.pop(rank, None):
            self.account.refund(claim.stake, claim.log_evidence())

    def advance(self, rank: int, n: float) -> bool:
        """Spend about `n` observations on a level's open claim, and return whether it is proved."""
        claim = self.open[rank]
        claim.advance(n)
        if not claim.proof:
            return False
        del self.open[rank]
        self.account.refund(claim.stake)
        if isinstance(claim, Feasible) and rank == self.feasible:
            self.upper_bounds[claim.position] = claim.proof[0]
            return True
        if isinstance(claim, Feasible):
            self.feasible, self.upper_bounds = rank, {claim.position: claim.proof[0]}
        else:
            self.infeasible, self.lower_bounds = rank, claim.proof
        sampler = claim.level.survey.sampler
        if sampler.trace:
            sampler.trace.decisions.append(Decision(claim.level.b, claim.feasible, sampler.used))
        return True

    def pursue(self, rank: int, allowance: float) -> Generator[None, None, bool]:
        """Work on an open claim until it is proved, looks false or has used its allowance."""
        claim = self.open[rank]
        end = claim.level.used + allowance
        while (left := end - claim.level.used) > 0:
            if self.advance(rank, min(left, MAX_STEP)):
                return True
            yield
            if claim.log_evidence() < -4:
                break
        return False

    def widen(self, level: Level) -> Iterator[None]:
        """Show more of the grid feasible, outwards from the answer, for up to a tenth more work each way."""
        survey, rank = level.survey, self.feasible
        allowance, noise = 0.1 * survey.sampler.used, noise_at(level, feasible=True)
        ((start, first),) = self.upper_bounds.items()
        for other in list(self.open):
            self.drop(other)
        for side in ([p for p in survey.grid if p > start], [p for p in survey.grid[::-1] if p < start]):
            end, gap = level.used + allowance, survey.limit - first.estimate
            for position in side:
                spare = end - level.used
                if max(observations_needed(gap, *noise, self.account.next_stake), survey.min_run) > spare:
                    break
                self.claim_feasible(rank, level, position, gap, survey.min_run)
                if not (yield from self.pursue(rank, spare)):
                    break
                gap = survey.limit - self.upper_bounds[position].estimate
            self.drop(rank)
