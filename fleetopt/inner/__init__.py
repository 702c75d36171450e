"""Inner searches: at one b, is there a feasible u?"""

from abc import ABC, abstractmethod
from typing import Protocol

from fleetopt import checks
from fleetopt.problem import Control, Problem, Seed
from fleetopt.sampling import Sampler, generator


class SearchAtOneB(Protocol):
    def test(self, alpha: float) -> Control | None: ...


class InnerSearch(ABC):
    """What the settings of both inner searches can do by themselves."""

    def test(self, problem: Problem, b: int, *, alpha: float = 0.05, rng: Seed = None) -> Control | None:
        """Test one b, with no outer search: return a u that passes as feasible, or None to reject b.

        `alpha` is the one-sided error level of each confidence bound, and not of the verdict. For a
        problem without a control a pass is 0.0, so compare the result with None.
        """
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a fleetopt.Problem, not {problem!r}")
        b, alpha = checks.whole("b", b, *problem.resources), checks.between("alpha", alpha, 0, 0.5)
        return self._at(Sampler(problem, generator(rng)), b).test(alpha)

    @abstractmethod
    def _at(self, sampler: Sampler, b: int) -> SearchAtOneB: ...
