"""The problem: which simulator, which ranges, which limit."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from fleetopt import checks, controls
from fleetopt.outputs import Measure
from fleetopt.replications import Replications

Array: TypeAlias = NDArray[np.float64]
Control: TypeAlias = float | Array
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Simulator: TypeAlias = Callable[[Any, int, int, np.random.Generator], Any]

MAX_RESOURCE = 10**15  # every b stays exact as a float
TERMS = ("resources", "control", "limit", "seek", "warm_up", "bounds")
NO_LIMIT = float("nan")  # `limit` follows an optional argument, so it needs a default


@runtime_checkable
class MarkovModel(Protocol):
    """A simulator whose observations form one correlated run.

    The solver keeps many runs at once, so everything that changes belongs in the state and nothing
    in the model. A run keeps its b; its u may change from one call to the next.
    """

    def start(self, b: int, rng: np.random.Generator) -> Any:
        """Return the state of a new run with resource `b`."""

    def advance(self, state: Any, u: Any, b: int, n: int, rng: np.random.Generator) -> tuple[Any, Any]:
        """Return the next `n` observations and the state after them. `state` may be changed in place."""


@dataclass(frozen=True)
class Problem:
    """Find the cheapest integer b for which some control u keeps G(u, b) at or under a limit.

    G is the long-run mean of the simulator's observations. With several limits, one u must meet them all.
    If one b is feasible, every more costly b must be too.

    Parameters
    ----------
    simulate : callable or MarkovModel
        ``simulate(u, b, n, rng)`` returns `n` independent observations: an array, a `Ratio` of two arrays,
        or a dict of those with an entry for each limit.
    resources : (int, int)
        The lowest and highest b, both included; at most 10**15 in size.
    control : (float, float), a sequence of such pairs, or Choices, optional
        The values of u. Without a control, u is None. With one pair for each coordinate, u is an array.
    limit : float or dict of str to float
        The level c that G may not exceed, or one for each named measure. It must be given.
    seek : {"smallest", "largest"}
        Which end of the feasible values of b is wanted.
    gradient : callable or MarkovModel, optional
        A simulator of dG/du, called like `simulate`. It returns shape (n,), or (n, d) for an array u.
    warm_up : int
        Observations that each new run of a Markov model discards.
    bounds : (float, float) or dict of str to such pairs, optional
        The least and greatest values that an observation, or either part of a `Ratio`, can take; one
        outside them is an error. With independent observations, a finite top makes "feasible" exact and a
        finite bottom makes "infeasible" exact; a ratio needs a finite top for both. Booleans imply (0, 1).
    cost : callable, optional
        A known function ``cost(u, b)``. The certified method then returns the cheapest u that it
        could show feasible at the answer, where it would otherwise return the safest.
    """

    simulate: Simulator | MarkovModel
    resources: tuple[int, int]
    control: Any = None
    limit: Any = NO_LIMIT
    seek: Literal["smallest", "largest"] = "smallest"
    gradient: Simulator | MarkovModel | None = None
    warm_up: int = 0
    bounds: Any = None
    cost: Callable[[Any, int], float] | None = None

    @classmethod
    def from_replications(
        cls,
        run: Callable[[Any, int, int], Any],
        resources: tuple[int, int],
        control: Any = None,
        limit: float | Mapping[str, float] = NO_LIMIT,
        seek: Literal["smallest", "largest"] = "smallest",
        *,
        bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
        cost: Callable[[Any, int], float] | None = None,
    ) -> "Problem":
        """A problem whose model makes one run a call, as SimPy and Ciw models do.

        Parameters
        ----------
        run : callable
            ``run(u, b, seed)`` returns a number, a `Ratio`, or a dict of those with an entry for each
            limit. It takes all its randomness from `seed`: an int under 2**32 that is never repeated
            within a search. The other arguments are those of `Problem`.
        """
        if not callable(run):
            raise ValueError(f"run must be a function (u, b, seed), not {run!r}")
        if not _takes(run, 3):
            raise ValueError("run must take the three arguments (u, b, seed); u is None without a control")
        return cls(Replications(run), resources, control, limit, seek, bounds=bounds, cost=cost)

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        """Each limit, with its name and bounds."""
        limits = self.limit if isinstance(self.limit, dict) else {None: self.limit}
        bounds = each_measure("bounds", self.bounds, self.limit, None)
        return tuple(Measure(*item, *(ends or ())) for item, ends in zip(limits.items(), bounds, strict=True))

    @property
    def _terms(self) -> dict[str, Any]:
        """The fields that are data, and not code."""
        return {name: getattr(self, name) for name in TERMS}

    @property
    def _kind(self) -> str:
        if isinstance(self.simulate, MarkovModel):
            return "markov"
        return "replications" if isinstance(self.simulate, Replications) else "function"

    def __post_init__(self) -> None:
        _check_simulator("simulate", self.simulate)
        if self.gradient is not None:
            _check_simulator("gradient", self.gradient)
        checks.one_of("seek", self.seek, ("smallest", "largest"))
        if self.limit is NO_LIMIT:
            raise ValueError("a problem needs limit=, the level that G may not exceed")
        names = self.limit if isinstance(self.limit, Mapping) else ["G"]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise ValueError(f"limit must name at least one measure, each by a string, not {names!r:.60}")
        if self.cost is not None and not callable(self.cost):
            raise ValueError(f"cost must be a function (u, b), not {self.cost!r}")
        checks.store(
            self,
            resources=checks.pair(
                "resources", self.resources, partial(checks.whole, low=-MAX_RESOURCE, high=MAX_RESOURCE)
            ),
            control=controls.checked(self.control),
            bounds=None if self.bounds is None else _by_name("bounds", self.bounds, _bounds),
            limit=_by_name("limit", self.limit, checks.real),
            warm_up=checks.whole("warm_up", self.warm_up, 0),
        )
        each_measure("bounds", self.bounds, self.limit, None)


def each_measure(name: str, given: Any, limit: Any, default: Any) -> list[Any]:
    """A setting for each limit, from one for them all or from a dict that names some of them."""
    if not isinstance(given, Mapping):
        return [given] * (len(limit) if isinstance(limit, dict) else 1)
    if not isinstance(limit, dict):
        raise ValueError(f"{name} names measures, so limit must name them too: limit={{name: value}}")
    for key in given:
        if key not in limit:
            raise ValueError(f"{name} has an {checks.unknown('measure', key, limit)}")
    return [given.get(key, default) for key in limit]


def tolerances(problem: Problem, tolerance: float | Mapping[str, float]) -> list[float]:
    """The tolerance of each measure, from the argument of `solve`."""
    given = _by_name("tolerance", tolerance, partial(checks.real, low=0))
    return each_measure("tolerance", given, problem.limit, 0.0)


def count(problem: Problem) -> int:
    """How many values of b there are."""
    return problem.resources[1] - problem.resources[0] + 1


def resource_at(problem: Problem, rank: int) -> int:
    """The b with this rank. Rank 0 is the cheapest, so feasibility rises with rank for either `seek`."""
    low, high = problem.resources
    return low + rank if problem.seek == "smallest" else high - rank


def rank_of(problem: Problem, b: int) -> int:
    """The inverse of `resource_at`."""
    low, high = problem.resources
    return b - low if problem.seek == "smallest" else high - b


def _check_simulator(name: str, model: object) -> None:
    if isinstance(model, type) and issubclass(model, MarkovModel):
        raise ValueError(f"{name} is the class {model.__name__}; pass an instance, {model.__name__}()")
    if not callable(model) and not isinstance(model, MarkovModel):
        raise ValueError(
            f"{name} must be a function (u, b, n, rng) or an object with start and advance, not {model!r}"
        )
    if not isinstance(model, MarkovModel) and not _takes(model, 4):
        raise ValueError(
            f"{name} must take the four arguments (u, b, n, rng); u is None without a control. "
            "For a function (u, b, seed) that makes one run, use Problem.from_replications"
        )


def _takes(function: Any, arguments: int) -> bool:
    if inspect.isfunction(function) and not hasattr(function, "__signature__"):  # others may misreport
        try:
            inspect.signature(function, follow_wrapped=False).bind(*range(arguments))
        except TypeError:
            return False
    return True


def _bounds(name: str, ends: Any) -> tuple[float, float]:
    def end(name: str, value: Any) -> float:
        if value is None:
            raise ValueError(f"{name} must be a number; write an open end as math.inf or -math.inf")
        return float(value) if isinstance(value, float) and math.isinf(value) else checks.real(name, value)

    low, high = checks.pair(name, ends, end)
    if low == math.inf or high == -math.inf:
        raise ValueError(f"{name} holds no finite number: ({low}, {high})")
    return low, high


def _by_name(name: str, given: Any, convert: Callable[[str, Any], Any]) -> Any:
    if not isinstance(given, Mapping):
        return convert(name, given)
    return {key: convert(f"{name}[{key!r}]", value) for key, value in given.items()}
