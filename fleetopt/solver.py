"""The one entry point that joins a problem to a method."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Protocol

from fleetopt import checks
from fleetopt.certified.search import Certified, CertifiedSearch
from fleetopt.inner.golden import Golden
from fleetopt.inner.gradient import Gradient
from fleetopt.mixed import Mixed
from fleetopt.outer.bayesian import Bayesian
from fleetopt.outer.bisection import Bisection
from fleetopt.problem import Problem, Seed
from fleetopt.result import Result, Trace
from fleetopt.sampling import BudgetSpent, Sampler, generator


class Search(Protocol):
    sampler: Sampler

    def steps(self) -> Iterator[None]:
        """Do the work, yielding wherever it is safe to stop."""

    def result(self, stopped: str | None) -> Result:
        """What is known now; `stopped` says why the steps were not finished."""


class Method(Protocol):
    def _start(self, sampler: Sampler, confidence: float) -> Search: ...


PAPER_METHODS = {
    "golden/bayesian": Mixed(Golden(), Bayesian()),
    "gradient/bayesian": Mixed(Gradient(), Bayesian()),
    "golden/bisection": Mixed(Golden(), Bisection()),
    "gradient/bisection": Mixed(Gradient(), Bisection()),
}
METHODS: dict[str, Method] = {"certified": Certified(), **PAPER_METHODS}


def method_named(method: str | Method) -> Method:
    if isinstance(method, str) and (name := method.strip().lower()) in METHODS:
        return METHODS[name]
    if isinstance(method, str):
        raise ValueError(checks.unknown("method", method, METHODS))
    if isinstance(method, type) or not hasattr(method, "_start"):
        raise ValueError(f"method must be a name, Certified(...) or Mixed(inner, outer), not {method!r}")
    return method


def check_terms(problem: Problem, confidence: float, budget: int | None) -> tuple[float, int | None]:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a fleetopt.Problem, not {problem!r}")
    return (
        checks.between("confidence", confidence, 0, 1),
        None if budget is None else checks.whole("budget", budget, 1),
    )


def solve(
    problem: Problem,
    method: str | Method = "certified",
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    rng: Seed = None,
    trace: bool = False,
    callback: Callable[[Result], object] | None = None,
    resume: Result | None = None,
    tolerance: float = 0.0,
) -> Result:
    """Find the cheapest feasible b, and a u that makes it feasible.

    Parameters
    ----------
    problem : Problem
    method : str, Certified or Mixed
        "certified", "golden/bayesian", "golden/bisection", "gradient/bayesian", "gradient/bisection",
        or an object that carries hyperparameters.
    confidence : float
        The certified method makes a false claim with probability at most ``1 - confidence``. The
        paper's methods state no confidence and ignore it.
    budget : int, optional
        The most observations to simulate, those of a resumed search included.
    rng : int, SeedSequence or Generator, optional
        The same seed gives the same result.
    trace : bool
        Record the course of the search on ``result.trace``.
    callback : callable
        Called after every step with the result so far. Raise `StopIteration` to end the search.
    resume : Result, optional
        Continue the certified search that gave this result, with its settings and random stream.
        Give the same problem, confidence and tolerance.
    tolerance : float
        A margin t, in the units of G, within which either verdict will do. The certified method then
        shows G ≤ limit + t at the answer and G > limit - t at the next cheaper b, so that even a tie
        with the limit ends.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        For a bad argument, or (as `SimulatorError`) bad output of the simulator.

    Examples
    --------
    >>> import fleetopt
    >>> result = fleetopt.solve(fleetopt.paper_problem(), rng=0)
    >>> result.b, result.certified
    (76, True)
    """
    began = perf_counter()
    chosen = method_named(method)
    confidence, budget = check_terms(problem, confidence, budget)
    tolerance = checks.real("tolerance", tolerance, 0)
    if tolerance and not isinstance(chosen, Certified):
        raise ValueError("tolerance needs the certified method")
    if resume is None:
        sampler = Sampler(problem, generator(rng), budget or math.inf)
        if isinstance(chosen, Certified):
            search: Search = chosen._start(sampler, confidence, tolerance)
        else:
            search = chosen._start(sampler, confidence)
    elif isinstance(chosen, Certified) and isinstance(getattr(resume, "_search", None), CertifiedSearch):
        search = resume._search.continued(problem, confidence, budget, tolerance)
    else:
        raise ValueError("resume needs the certified method, and a result that it returned")
    record = search.sampler.trace = Trace() if trace else None

    stopped = None
    try:
        for _ in search.steps():
            if callback is not None and _stops(callback, search.result("it is still running")):
                stopped = "it was interrupted"
                break
    except BudgetSpent:
        stopped = f"the budget of {search.sampler.budget:,} observations is spent"
    result = search.result(stopped)
    if record:
        record.other_seconds = perf_counter() - began - record.simulation_seconds
    if problem.control is None:
        result = replace(result, u=None)
    return replace(result, trace=record, _search=search if isinstance(search, CertifiedSearch) else None)


def _stops(callback: Callable[[Result], object], result: Result) -> bool:
    try:
        callback(result)
    except StopIteration:
        return True
    return False
