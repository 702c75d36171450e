"""What a search returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from fleetopt.problem import Control


class Draw(NamedTuple):
    """One call of the simulator: `n` observations at (u, b), and their mean."""

    b: int
    u: Control | None
    n: int
    mean: float


class Decision(NamedTuple):
    """One verdict on b, after `observations` in all.

    `belief` is the Bayesian search's posterior after it, as runs (first b, last b, probability of
    the run). The run one step past the dear end of the range stands for "no b is feasible".
    """

    b: int
    feasible: bool
    observations: int
    belief: tuple[tuple[int, int, float], ...] = ()


@dataclass
class Trace:
    """The course of a search.

    Attributes
    ----------
    draws : list of Draw
    decisions : list of Decision
    simulation_seconds : float
        Wall time in the simulator.
    other_seconds : float
        Wall time outside it.
    """

    draws: list[Draw] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    simulation_seconds: float = 0.0
    other_seconds: float = 0.0


class Bound(NamedTuple):
    """A one-sided confidence bound on G(u, b); the other side is infinite."""

    b: int
    u: Any  # a float, or None without a control
    estimate: float
    lower: float
    upper: float
    observations: int


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of `solve`. Every method fills the same fields.

    Attributes
    ----------
    b : int or None
        The best answer; None if no b in the range was found feasible.
    u : float, array or None
        The control that goes with `b`; None if the problem has no control.
    certified : bool
        Whether it is shown, at `confidence`, that `b` is feasible at `u` and that the next cheaper b
        is feasible at no u on a grid of spacing `resolution` (or that no b in range is feasible).
    observations : int
        Everything simulated, warm-up and gradients included.
    message : str
        The answer and why the search ended, in words.
    open_range : (int, int) or None
        The lowest and highest b not ruled out as the answer; None if all are. Only the certified
        method rules any out.
    feasible_controls : (float, float) or None
        A range around `u` in which every grid point is shown feasible at `b`.
    bounds : tuple of Bound
        The evidence for `open_range` and `feasible_controls`.
    confidence : float or None
        None for the paper's methods.
    resolution : float or None
        The spacing of the grid of u on which the cheaper b was ruled out.
    guarantee : {"exact", "approximate", None}
        "exact" if the confidence is a theorem for this search as it ran, given bounded, independent
        observations. "approximate" if it rests on a further assumption, which `message` states. None
        if nothing is claimed.
    tolerance : float
        The t of `solve`: feasible was shown as G ≤ limit + t, and infeasible as G > limit - t.
    notes : tuple of str
        The sentences of `message` that say what was assumed, and what spoke against it.
    trace : Trace or None
        Present if asked for.
    """

    b: int | None
    u: Control | None
    certified: bool = False
    observations: int
    message: str
    open_range: tuple[int, int] | None
    feasible_controls: tuple[float, float] | None = None
    bounds: tuple[Bound, ...] = field(default=(), repr=False)
    confidence: float | None = None
    resolution: float | None = None
    guarantee: Literal["exact", "approximate"] | None = None
    tolerance: float = 0.0
    notes: tuple[str, ...] = field(default=(), repr=False)
    trace: Trace | None = field(default=None, repr=False, compare=False)
    _search: Any = field(default=None, repr=False, compare=False)
