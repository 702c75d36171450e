"""The one entry point that joins a problem to a method."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from time import perf_counter
from typing import Any, Protocol

from fleetopt import checks
from fleetopt.certified.search import Certified, CertifiedSearch
from fleetopt.inner.golden import Golden
from fleetopt.inner.gradient import Gradient
from fleetopt.mixed import Mixed
from fleetopt.outer.bayesian import Bayesian
from fleetopt.outer.bisection import Bisection
from fleetopt.problem import Problem, Seed
from fleetopt.result import Result, Trace
from fleetopt.resuming import check_model
from fleetopt.running.progress import SearchBar, watched
from fleetopt.sampling import BudgetSpent, Sampler, generator
from fleetopt.witnesses import Witnesses

ONE_CORE = (
    "this search runs on one core, as each call of its simulator goes on from the random numbers of the last. "
    "To run replications side by side, write the model for Problem.from_replications"
)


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


def check_tolerance(method: Method, tolerance: float) -> float:
    if checks.real("tolerance", tolerance, 0) and not isinstance(method, Certified):
        raise ValueError("tolerance needs the certified method")
    return float(tolerance)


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
    jobs: int | None = None,
    client: Any = None,
    wait: float = checks.WAIT,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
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
        Give the same problem, confidence and tolerance. Some earlier draws are made again, uncounted,
        and a model that does not repeat them is refused.
    tolerance : float
        A margin t, in the units of G, within which either verdict will do. The certified method then
        shows G ≤ limit + t at the answer and G > limit - t at the next cheaper b, so that even a tie
        with the limit ends.
    jobs : int, optional
        Local processes that run the replications of `Problem.from_replications` side by side: one by
        default, -1 for every core. The result does not depend on it.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address, to use instead.
    wait : float
        Seconds for which the cluster may have no worker before the search gives up.
    out : path, optional
        A folder in which each replication, or each call of a plain simulator, is saved as it ends. The
        same call then goes on where it was cut short. Unless the model is plainly the same, a few are
        run again to check it.
    progress : bool, optional
        Show a bar. By default one appears after two seconds, on a terminal and in a live notebook,
        unless there is a `callback`.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        For a bad argument; as `SimulatorError`, for bad output of the simulator; as `StoreError`, if
        `out` holds another search. An exception in the simulator is passed on, with a note of where.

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
    tolerance = check_tolerance(chosen, tolerance)
    shared = client is not None or jobs not in (None, 1)
    jobs, wait = checks.workers(1 if jobs is None and client is None else jobs, client, wait)
    if out is not None and problem._kind == "markov":
        raise ValueError(
            "out cannot save a Markov model's runs; give a budget, pickle the result and resume it"
        )
    if shared and problem._kind != "replications":
        warnings.warn(ONE_CORE, stacklevel=2)
        jobs, client, shared = 1, None, False
    entropy = None
    if out is not None and rng is None and resume is None:
        from fleetopt.running.runner import seed_for

        rng = entropy = seed_for(problem, out)

    if resume is None:
        sampler = Sampler(problem, generator(rng), budget or math.inf)
        if isinstance(chosen, Certified):
            sampler.witnesses = Witnesses(problem)
            search: Search = chosen._start(sampler, confidence, tolerance)
        else:
            search = chosen._start(sampler, confidence)
    elif isinstance(chosen, Certified) and isinstance(getattr(resume, "_search", None), CertifiedSearch):
        search = resume._search.continued(problem, confidence, budget, tolerance)
    else:
        raise ValueError("resume needs the certified method, and a result that it returned")
    sampler = search.sampler

    with ExitStack() as stack:
        bar, runner = None, None
        if progress or (progress is None and callback is None and watched()):
            unit = "replications" if sampler.seeds else "observations"
            bar = stack.enter_context(closing(SearchBar(unit, sampler.used, budget, bool(progress))))
        if bar or shared or out is not None:
            from fleetopt.running.runner import Runner
            from fleetopt.running.workers import Workers

            workers = Workers(jobs, client, wait, quiet=progress is False, singly=out is not None)
            runner = sampler.runner = stack.enter_context(Runner(problem, workers))
            stack.callback(setattr, sampler, "runner", None)
        if resume is not None:
            check_model(resume._search.sampler, sampler)
        if runner and out is not None:
            method = search.settings if resume else chosen  # type: ignore[attr-defined]
            terms = {"method": method, "confidence": confidence, "tolerance": tolerance}
            runner.keep_in(out, sampler, terms, {"budget": budget, "cluster": client is not None}, entropy)
        if runner:
            runner.used, runner.tick = sampler.used, bar.tick if bar else None
        record = sampler.trace = Trace() if trace else None
        result = _finish(search, callback, bar)
    if record:
        record.other_seconds = perf_counter() - began - record.simulation_seconds
    return replace(result, trace=record, _search=search if isinstance(search, CertifiedSearch) else None)


def _finish(search: Search, callback: Callable[[Result], object] | None, bar: SearchBar | None) -> Result:
    def result(stopped: str | None = "it is still running") -> Result:
        found = search.result(stopped)
        return replace(found, u=None) if search.sampler.problem.control is None else found

    try:
        for _ in search.steps():
            if bar:
                bar.label(result)
            if callback is not None and _stops(callback, result()):
                return result("it was interrupted")
    except BudgetSpent:
        return result(f"the budget of {search.sampler.budget:,} observations is spent")
    return result(None)


def _stops(callback: Callable[[Result], object], result: Result) -> bool:
    try:
        callback(result)
    except StopIteration:
        return True
    return False
