"""The paper's methods: an outer search over b that asks an inner search over u."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from fleetopt import checks
from fleetopt.inner.golden import Golden, GoldenSearch
from fleetopt.inner.gradient import Gradient, GradientSearch
from fleetopt.outer.bayesian import Bayesian
from fleetopt.outer.bisection import Bisection
from fleetopt.problem import Control, count, resource_at
from fleetopt.result import Decision, Result, Status
from fleetopt.sampling import Sampler
from fleetopt.wording import ending


@dataclass(frozen=True)
class Mixed:
    """One of the paper's methods, with its hyperparameters.

    It returns the last u that passed at the answer, and makes no use of a problem's `cost`. It takes one
    limit, on a number or on a `Ratio` (as numerator - limit * denominator), and no `Choices`.

    Parameters
    ----------
    inner : Golden or Gradient
    outer : Bayesian or Bisection
    alpha : float
        α, the one-sided error level of each confidence bound in the inner search.

    References
    ----------
    Vázquez-Abad and Fenn (2016), "Mixed Optimization for Constrained Resource Allocation, an
    Application to a Local Bus Service", Winter Simulation Conference.
    """

    inner: Golden | Gradient = field(default_factory=Golden)
    outer: Bayesian | Bisection = field(default_factory=Bayesian)
    alpha: float = 0.05

    def __post_init__(self) -> None:
        if not isinstance(self.inner, Golden | Gradient):
            raise ValueError(f"inner must be Golden(...) or Gradient(...), not {self.inner!r}")
        if not isinstance(self.outer, Bayesian | Bisection):
            raise ValueError(f"outer must be Bayesian(...) or Bisection(...), not {self.outer!r}")
        checks.between("alpha", self.alpha, 0, 0.5)

    def _start(self, sampler: Sampler, confidence: float) -> "MixedSearch":
        return MixedSearch(self, sampler)


class MixedSearch:
    """The outer search, and an inner one for each b that it has asked about."""

    def __init__(self, settings: Mixed, sampler: Sampler) -> None:
        self.settings, self.sampler = settings, sampler
        settings.inner._at(sampler, 0)  # which refuses a problem that it cannot take
        self.size = count(sampler.problem)
        self.answer = self.size
        self.inner: dict[int, GoldenSearch | GradientSearch] = {}
        self.witnesses: dict[int, Control] = {}  # by rank, the last u that passed

    def steps(self) -> Iterator[None]:
        """Yield after each test of a b."""
        settings, sampler = self.settings, self.sampler
        for answer, belief in settings.outer._search(self._test, self.size, settings.alpha, sampler.rng):
            self.answer = answer
            if sampler.trace and belief:
                runs = [(*sorted(map(self._b, (first, last))), mass) for first, last, mass in belief]
                last_decision = sampler.trace.decisions.pop()
                sampler.trace.decisions.append(last_decision._replace(belief=tuple(sorted(runs))))  # type: ignore[arg-type]
            yield

    def result(self, status: Status | None) -> Result:
        """What has been found so far."""
        # A search cut short may favour a b that has never passed; the next costlier one that has is returned.
        rank = min((rank for rank in self.witnesses if rank >= self.answer), default=None)
        problem = self.sampler.problem
        low, high = problem.resources
        found = f"No b in {low}..{high} was found" if rank is None else f"b = {self._b(rank)} was found"
        why = (
            f"Stopped early: {ending(status, self.sampler.budget)}."
            if status
            else "This method states no confidence."
        )
        u = None if rank is None or problem.control is None else self.witnesses[rank]
        if problem.cost is not None and u is not None:
            why += " The cost played no part in choosing u; only the certified method uses it."
        return Result(
            b=None if rank is None else self._b(rank),
            u=u,
            observations=self.sampler.used,
            message=f"{found} feasible. {why}",
            open_range=(low, high),
            evidence=tuple(
                row for rank in sorted(self.inner, key=self._b) for row in self.inner[rank].evidence()
            ),
        )

    def _b(self, rank: int) -> int:
        return resource_at(self.sampler.problem, rank)

    def _test(self, rank: int, alpha: float) -> bool:
        if rank not in self.inner:
            self.inner[rank] = self.settings.inner._at(self.sampler, self._b(rank))
        u = self.inner[rank].test(alpha)
        if u is not None:
            self.witnesses[rank] = u
        if self.sampler.trace:
            self.sampler.trace.decisions.append(Decision(self._b(rank), u is not None, self.sampler.used))
        return u is not None
