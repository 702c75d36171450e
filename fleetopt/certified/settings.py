"""What a user may set in the certified method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fleetopt import checks
from fleetopt.controls import MAX_CONTROLS
from fleetopt.problem import MAX_RESOURCE, Problem


class DefaultGrid(int):
    """The points of a scalar's grid, when the user has not chosen them. A vector then gets fewer."""


DEFAULT_GRID = DefaultGrid(101)


@dataclass(frozen=True, kw_only=True)
class Certified:
    """Settings of the certified method.

    Parameters
    ----------
    grid : int, or one for each coordinate
        The evenly spaced values of u, ends included, at which the next cheaper b must be shown
        infeasible. A feasible range narrower than their spacing can be missed. By default a scalar has
        101, and a vector of 2, 3 or 4 coordinates has 21, 11 or 5 on each; a longer vector needs this
        setting. The whole grid may have at most 100,001 points. `Choices` ignore it.
    patience : int
        Without a `budget`, the observations after which a question is left as too close to call.
    replication_patience : int
        The same for a problem made by `Problem.from_replications`. The smaller of the two applies.
    min_run : int, optional
        The shortest run behind any bound: 64 independent observations, 4 replications, or 4,096
        observations of a Markov model. An exact test needs no minimum.
    long_run : int, optional
        The shortest run at the returned u, and at the lowest point of the next cheaper b: 64 times
        `min_run` for independent observations, 32 times for replications, and 16 times for a Markov
        model. An event much rarer than this, or a drift much slower, can go unseen. An exact test
        needs no minimum.
    jump : float
        How far from its mean an observation may lie, if you know of extremes too rare to show up.
        A problem's `bounds` say this better.
    first_b : int, optional
        A guess at the answer, where the search starts. A bad guess costs only observations.
    first_u : callable, optional
        ``first_u(b)`` guesses the best u at each b, in the same spirit.
    refine : float
        With a `cost`, the search for a cheaper u may take this many times the observations that
        certifying b took.
    observation_cost : callable, optional
        ``observation_cost(b)`` says for how many, at least 1, an observation at b counts against the
        patience or the budget. It suits a model that is slower at some b than at others.

    References
    ----------
    Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting", arXiv:2010.09686.

    Howard, Ramdas, McAuliffe and Sekhon, "Time-uniform, nonparametric, nonasymptotic confidence
    sequences", arXiv:1810.08240.

    Kaufmann, Koolen and Garivier (2018), "Sequential Test for the Lowest Mean: From Thompson to Murphy
    Sampling", arXiv:1806.00973.
    """

    grid: Any = DEFAULT_GRID
    patience: int = 50_000_000
    replication_patience: int = 100_000
    min_run: int | None = None
    long_run: int | None = None
    jump: float = 0.0
    first_b: int | None = None
    first_u: Callable[[int], Any] | None = None
    refine: float = 1.0
    observation_cost: Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        def optional(name: str, low: int) -> int | None:
            value = getattr(self, name)
            return None if value is None else checks.whole(name, value, low)

        def points(count: Any) -> int:
            return count if isinstance(count, DefaultGrid) else checks.whole("grid", count, 2, MAX_CONTROLS)

        checks.real("jump", self.jump, 0)
        checks.real("refine", self.refine, 0)
        for name in ("first_u", "observation_cost"):
            if (hint := getattr(self, name)) is not None and not callable(hint):
                raise ValueError(f"{name} must be a function of b, not {hint!r}")
        checks.store(
            self,
            grid=tuple(map(points, self.grid)) if isinstance(self.grid, tuple | list) else points(self.grid),
            patience=checks.whole("patience", self.patience, 1),
            replication_patience=checks.whole("replication_patience", self.replication_patience, 1),
            min_run=optional("min_run", 16),
            long_run=optional("long_run", 16),
            first_b=optional("first_b", -MAX_RESOURCE),
        )

    def cap(self, problem: Problem) -> int:
        """The observations that a search may take without a budget."""
        return (
            min(self.patience, self.replication_patience)
            if problem._kind == "replications"
            else self.patience
        )
