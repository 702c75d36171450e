"""The problem: which simulator, which ranges, which limit."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetopt import checks
from fleetopt.replications import Replications

Array: TypeAlias = NDArray[np.float64]
Control: TypeAlias = float | Array
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Simulator: TypeAlias = Callable[[Any, int, int, np.random.Generator], ArrayLike]

MAX_RESOURCE = 10**15  # every b stays exact as a float
NO_LIMIT = float("nan")  # `limit` follows an optional argument, so it needs a default


@runtime_checkable
class MarkovModel(Protocol):
    """A simulator whose observations form one correlated run.

    The solver keeps many runs at once, so everything that changes belongs in the state and nothing
    in the model. A run keeps its b; its u may change from one call to the next.
    """

    def start(self, b: int, rng: np.random.Generator) -> Any:
        """Return the state of a new run with resource `b`."""

    def advance(self, state: Any, u: Any, b: int, n: int, rng: np.random.Generator) -> tuple[ArrayLike, Any]:
        """Return the next `n` observations and the state after them. `state` may be changed in place."""


@dataclass(frozen=True)
class Problem:
    """Find the cheapest integer b for which some control u keeps G(u, b) at or under a limit.

    G is the long-run mean of the simulator's observations. If one b is feasible, every dearer b
    must be too.

    Parameters
    ----------
    simulate : callable or MarkovModel
        ``simulate(u, b, n, rng)`` returns `n` independent observations as an array.
    resources : (int, int)
        The lowest and highest b, both included; at most 10**15 in size.
    control : (float, float), or a sequence of such pairs, optional
        The range of u. Without one, u is None. With one pair per coordinate, u is an array; only the
        gradient methods take that.
    limit : float
        The level c that G may not exceed. It must be given.
    seek : {"smallest", "largest"}
        Which end of the feasible values of b is wanted.
    gradient : callable or MarkovModel, optional
        A simulator of dG/du, called like `simulate`. It returns shape (n,), or (n, d) for an array u.
    warm_up : int
        Observations that each new run of a Markov model discards.
    bounds : (float, float), optional
        The least and greatest values that an observation can take; one outside them is an error.
        With independent observations they make the certificate exact. Booleans imply (0, 1).
    cost : callable, optional
        A known function ``cost(u, b)``. The certified method then returns the cheapest u that it
        could show feasible at the answer, where it would otherwise return the safest.
    """

    simulate: Simulator | MarkovModel
    resources: tuple[int, int]
    control: tuple[float, float] | Sequence[tuple[float, float]] | None = None
    limit: float = NO_LIMIT
    seek: Literal["smallest", "largest"] = "smallest"
    gradient: Simulator | MarkovModel | None = None
    warm_up: int = 0
    bounds: tuple[float, float] | None = None
    cost: Callable[[Any, int], float] | None = None

    @classmethod
    def from_replications(
        cls,
        run: Callable[[Any, int, int], Any],
        resources: tuple[int, int],
        control: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
        limit: float = NO_LIMIT,
        seek: Literal["smallest", "largest"] = "smallest",
        *,
        bounds: tuple[float, float] | None = None,
        cost: Callable[[Any, int], float] | None = None,
    ) -> "Problem":
        """A problem whose model makes one run a call, as SimPy and Ciw models do.

        Parameters
        ----------
        run : callable
            ``run(u, b, seed)`` returns one number, and takes all its randomness from `seed`: an int
            under 2**32 that is never repeated within a search. The other arguments are those of
            `Problem`.
        """
        if not callable(run):
            raise ValueError(f"run must be a function (u, b, seed), not {run!r}")
        if not _takes(run, 3):
            raise ValueError("run must take the three arguments (u, b, seed); u is None without a control")
        return cls(Replications(run), resources, control, limit, seek, bounds=bounds, cost=cost)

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
        if self.cost is not None and not callable(self.cost):
            raise ValueError(f"cost must be a function (u, b), not {self.cost!r}")
        checks.store(
            self,
            resources=_range("resources", self.resources, _resource),
            control=None if self.control is None else _box(self.control),
            bounds=None if self.bounds is None else _range("bounds", self.bounds, checks.real),
            limit=checks.real("limit", self.limit),
            warm_up=checks.whole("warm_up", self.warm_up, 0),
        )


def count(problem: Problem) -> int:
    """How many values of b there are."""
    return problem.resources[1] - problem.resources[0] + 1


def resource_at(problem: Problem, rank: int) -> int:
    """The b with this rank. Rank 0 is the cheapest, so feasibility rises with rank for either `seek`."""
    low, high = problem.resources
    return low + rank if problem.seek == "smallest" else high - rank


def box(problem: Problem) -> Any:
    """The range of u that a method searches. Without a control it is one point, which the simulator never sees."""
    return problem.control or (0.0, 0.0)


def interval(problem: Problem, method: str) -> tuple[float, float]:
    """The range of u, for a method that needs it to be a scalar."""
    low, high = box(problem)[0], box(problem)[-1]
    if isinstance(low, tuple) or isinstance(high, tuple):
        raise ValueError(
            f"{method} needs a scalar control (low, high); "
            "for an array u use 'gradient/bayesian' or 'gradient/bisection'"
        )
    return low, high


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


def _resource(name: str, value: object) -> int:
    return checks.whole(name, value, -MAX_RESOURCE, MAX_RESOURCE)


def _range(name: str, pair: Any, convert: Callable[[str, object], Any]) -> tuple[Any, Any]:
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (low, high), not {pair!r}")
    low, high = (convert(f"each end of {name}", end) for end in pair)
    if low > high:
        raise ValueError(f"{name} is empty: its ends ({low}, {high}) are reversed")
    return low, high


def _box(control: Any) -> tuple[Any, ...]:
    if isinstance(control, tuple | list | np.ndarray) and len(control) and np.ndim(control[0]):
        return tuple(_range(f"control[{i}]", pair, checks.real) for i, pair in enumerate(control))
    return _range("control", control, checks.real)
