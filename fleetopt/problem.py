"""The problem: which simulator, which ranges, which limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetopt import checks

Array: TypeAlias = NDArray[np.float64]
Control: TypeAlias = float | Array
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Simulator: TypeAlias = Callable[[Any, int, int, np.random.Generator], ArrayLike]

MAX_RESOURCE = 10**15  # every b stays exact as a float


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
    control : (float, float), or a sequence of such pairs
        The range of u. With one pair per coordinate, u is an array; only the gradient methods
        take that.
    limit : float
        The level c that G may not exceed.
    seek : {"smallest", "largest"}
        Which end of the feasible values of b is wanted.
    gradient : callable or MarkovModel, optional
        A simulator of dG/du, called like `simulate`. It returns shape (n,), or (n, d) for an array u.
    warm_up : int
        Observations that each new run of a Markov model discards.
    """

    simulate: Simulator | MarkovModel
    resources: tuple[int, int]
    control: tuple[float, float] | Sequence[tuple[float, float]]
    limit: float
    seek: Literal["smallest", "largest"] = "smallest"
    gradient: Simulator | MarkovModel | None = None
    warm_up: int = 0

    def __post_init__(self) -> None:
        _check_simulator("simulate", self.simulate)
        if self.gradient is not None:
            _check_simulator("gradient", self.gradient)
        checks.one_of("seek", self.seek, ("smallest", "largest"))
        checks.store(
            self,
            resources=_range("resources", self.resources, _resource),
            control=_box(self.control),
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


def interval(problem: Problem, method: str) -> tuple[float, float]:
    """The range of u, for a method that needs it to be a scalar."""
    low, high = problem.control[0], problem.control[-1]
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
