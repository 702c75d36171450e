"""What a search returns."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeAlias

from fleetopt import writeup
from fleetopt.problem import Control

Status: TypeAlias = Literal[
    "certified", "finished", "budget", "seconds", "interrupted", "running", "assumption"
]


class Draw(NamedTuple):
    """One call of the simulator: `n` observations at (u, b), and their mean (of the first measure)."""

    b: int
    u: Control | None
    n: int
    mean: float


class Decision(NamedTuple):
    """One verdict on b, after `observations` in all.

    `belief` is the Bayesian search's posterior after it, as runs (first b, last b, probability of
    the run). The run one step past the costly end of the range stands for "no b is feasible".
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
    u: Any  # None without a control
    estimate: float
    lower: float
    upper: float
    observations: int


class Estimate(NamedTuple):
    """All the runs of one measure at (u, b): their mean, or ratio of totals, and an ordinary 95% interval.

    The interval describes those runs. It does not allow for how they were chosen, as a `Bound` does.
    """

    b: int
    u: Any
    measure: str
    runs: int
    mean: float
    low: float
    high: float


class Finding(NamedTuple):
    """One thing that a search assumed or noticed. The API reference lists the kinds, and their fields."""

    kind: str
    b: int | None = None
    u: Any = None
    measure: str | None = None
    value: Any = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of `solve`. Every method fills the same fields.

    Attributes
    ----------
    b : int or None
        The best answer; None if no b in the range was found feasible.
    u : float, array, one of the Choices, or None
        The control that goes with `b`; None if the problem has no control.
    certified : bool
        Whether it is shown, at `confidence`, that `b` is feasible at `u` and that the next cheaper b
        is feasible at no u on a grid of spacing `resolution` (or that no b in range is feasible).
    status : str
        Why the search ended: "certified"; "finished", for a method that certifies nothing; "budget",
        "seconds" or "interrupted", if it was cut short; "assumption", if one was found to fail; and
        "running", in a callback.
    findings : tuple of Finding
        What was assumed, and what spoke against it. `notes` has a sentence for each.
    observations : int
        Everything simulated, warm-up and gradients included.
    message : str
        The answer and why the search ended, in words.
    open_range : (int, int) or None
        The lowest and highest b not ruled out as the answer; None if all are. Only the certified
        method rules any out.
    feasible_controls : (float, float) or None
        A range around `u` in which every grid point is shown feasible at `b`. It needs a scalar range.
    bounds : tuple of Bound
        What is proved, behind `open_range` and `feasible_controls`. With several limits a feasible point
        has a bound for each, in their order, and an infeasible one a bound on the measure last tested.
    evidence : tuple of Estimate
        The rows of `table`.
    question : dict
        The problem's ranges, limit and bounds, and the arguments of `solve` with the seed and version.
    confidence : float or None
        None for the paper's methods.
    resolution : float, tuple of float or None
        The spacing of the grid of u on which the cheaper b was ruled out, in each coordinate.
    guarantee : {"exact", "approximate", None}
        "exact" if the confidence is a theorem for this search as it ran, given bounded, independent
        observations. "approximate" if it rests on a further assumption, which `message` states. None
        if nothing is claimed.
    tolerance : float or dict
        The t of `solve`: feasible was shown as G ≤ limit + t, and infeasible as G > limit - t.
    notes : tuple of str
        The sentences of `message` that say what was assumed, and what spoke against it.
    trace : Trace or None
        Present if asked for.
    """

    b: int | None
    u: Any
    certified: bool = False
    status: Status = "finished"
    observations: int
    message: str
    open_range: tuple[int, int] | None
    feasible_controls: tuple[float, float] | None = None
    bounds: tuple[Bound, ...] = field(default=(), repr=False)
    confidence: float | None = None
    resolution: Any = None
    guarantee: Literal["exact", "approximate"] | None = None
    tolerance: Any = 0.0
    notes: tuple[str, ...] = field(default=(), repr=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    evidence: tuple[Estimate, ...] = field(default=(), repr=False, compare=False)
    question: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    trace: Trace | None = field(default=None, repr=False, compare=False)
    _search: Any = field(default=None, repr=False, compare=False)

    def __eq__(self, other: object) -> bool:
        """Field by field, also where u is an array."""
        compared = [each.name for each in fields(self) if each.compare]
        return isinstance(other, Result) and self._plain(compared) == other._plain(compared)

    def table(self) -> Any:
        """A pandas DataFrame with a row for each (b, u, measure): b, u, measure, runs, mean, low, high."""
        import pandas as pd

        return pd.DataFrame(list(self.evidence), columns=Estimate._fields)

    def plot(self, axes: Any = None) -> Any:
        """Draw the evidence against b, and return the matplotlib Axes: an array of them for several measures.

        It shows the values of b near the answer, each at its most promising u. A dotted line marks a run
        too short for an interval. If a mean is far from the limit, the axis turns logarithmic beyond it.

        Parameters
        ----------
        axes : Axes, or one for each measure, optional
            Where to draw; by default in a new figure.
        """
        return writeup.plot(self, axes)

    def to_json(self) -> str:
        """Every field but `trace` as strict JSON, with the seed and fleetopt's version. Infinity becomes null."""
        record = self._plain([each.name for each in fields(self) if each.name not in ("trace", "_search")])
        record |= {name: record["question"].pop(name, None) for name in ("seed", "version")}
        return json.dumps(record, indent=2, allow_nan=False)

    def _repr_html_(self) -> str:
        return writeup.html(self)

    def _plain(self, names: list[str]) -> dict[str, Any]:
        return {name: writeup.plain(getattr(self, name)) for name in names}
