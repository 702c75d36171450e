"""What a user may set in the certified method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fleetopt import checks
from fleetopt.problem import MAX_RESOURCE
from fleetopt.sampling import Sampler

if TYPE_CHECKING:
    from fleetopt.certified.search import CertifiedSearch


@dataclass(frozen=True, kw_only=True)
class Certified:
    """Settings of the certified method, for a scalar u or none.

    Parameters
    ----------
    grid : int
        The evenly spaced values of u, ends included, at which the next cheaper b must be shown
        infeasible. A feasible range narrower than their spacing can be missed.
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

    References
    ----------
    Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting", arXiv:2010.09686.

    Howard, Ramdas, McAuliffe and Sekhon, "Time-uniform, nonparametric, nonasymptotic confidence
    sequences", arXiv:1810.08240.

    Kaufmann, Koolen and Garivier (2018), "Sequential Test for the Lowest Mean: From Thompson to Murphy
    Sampling", arXiv:1806.00973.
    """

    grid: int = 101
    patience: int = 50_000_000
    replication_patience: int = 100_000
    min_run: int | None = None
    long_run: int | None = None
    jump: float = 0.0
    first_b: int | None = None
    first_u: Callable[[int], float] | None = None
    refine: float = 1.0

    def __post_init__(self) -> None:
        def optional(name: str, low: int) -> int | None:
            value = getattr(self, name)
            return None if value is None else checks.whole(name, value, low)

        checks.real("jump", self.jump, 0)
        checks.real("refine", self.refine, 0)
        if self.first_u is not None and not callable(self.first_u):
            raise ValueError(f"first_u must be a function of b, not {self.first_u!r}")
        checks.store(
            self,
            grid=checks.whole("grid", self.grid, 2, 100_001),
            patience=checks.whole("patience", self.patience, 1),
            replication_patience=checks.whole("replication_patience", self.replication_patience, 1),
            min_run=optional("min_run", 16),
            long_run=optional("long_run", 16),
            first_b=optional("first_b", -MAX_RESOURCE),
        )

    def _start(self, sampler: Sampler, confidence: float, tolerance: float = 0.0) -> "CertifiedSearch":
        from fleetopt.certified.search import CertifiedSearch

        return CertifiedSearch(self, sampler, confidence, tolerance)
