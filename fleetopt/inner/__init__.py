"""Inner searches: at one b, is there a feasible u?"""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from fleetopt import checks
from fleetopt.controls import Choices
from fleetopt.problem import Control, Problem, Seed
from fleetopt.result import Estimate
from fleetopt.sampling import Run, Sampler, generator
from fleetopt.verdicts import quantile


class SearchAtOneB(Protocol):
    """An inner search at work."""

    def test(self, alpha: float) -> Control | None:
        """Return a u that passes as feasible, or None to reject b."""

    def evidence(self) -> list[Estimate]:
        """The rows for `Result.table`."""


def limit_and_box(problem: Problem, method: str, *, scalar: bool) -> tuple[float, Any]:
    """The limit and the range of u, or the reason why `method` cannot take the problem.

    Without a control the range is one point, which the simulator never sees.
    """
    if isinstance(problem.control, Choices):
        raise ValueError(f"{method} needs a range for u, and cannot take Choices; use the certified method")
    if len(problem.measures) > 1:
        names = ", ".join(map(repr, problem.limit))
        raise ValueError(
            f"{method} takes one limit, and cannot take several ({names}); use the certified method"
        )
    if scalar and np.ndim(problem.control) > 1:
        raise ValueError(
            f"{method} needs a scalar control (low, high); "
            "for an array u use 'certified', 'gradient/bayesian' or 'gradient/bisection'"
        )
    return problem.measures[0].limit, problem.control or (0.0, 0.0)


def estimate(run: Run, u: Any, runs: int, mean: float, error: float) -> Estimate:
    """A row of evidence from the means of `Run.draw`, which for a ratio are not in its units."""
    problem, (total, count) = run.sampler.problem, run.weight
    name, limit, *_ = problem.measures[0]
    scale = total / count if total else 1.0
    mean, half = limit + (mean - limit) / scale, quantile(0.025) * error / scale
    return Estimate(run.b, u if problem.control else None, name or "G", runs, mean, mean - half, mean + half)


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
