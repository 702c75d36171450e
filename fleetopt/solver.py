"""The one entry point that joins a problem to a method."""

import math
import os
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, Protocol, TypeAlias

import numpy as np

from fleetopt import checks, wording
from fleetopt.certified.search import CertifiedSearch
from fleetopt.certified.settings import Certified
from fleetopt.inner.golden import Golden
from fleetopt.inner.gradient import Gradient
from fleetopt.mixed import Mixed
from fleetopt.outer.bayesian import Bayesian
from fleetopt.outer.bisection import Bisection
from fleetopt.problem import Problem, Seed, tolerances
from fleetopt.result import Finding, Result, Status, Trace
from fleetopt.resuming import Paused
from fleetopt.running.progress import SearchBar, watched
from fleetopt.running.settings import describe
from fleetopt.sampling import BudgetSpent, Sampler, generator
from fleetopt.version import __version__
from fleetopt.writeup import plain

SEED_BITS = 53  # of a seed that is drawn for want of one: every reader of JSON holds that many exactly
WITHIN_REACH = (
    "The result so far is this exception's `result`: at a prompt or in a notebook, `sys.last_value.result`."
)
ONE_CORE = (
    "this search runs on one core, as each call of its simulator goes on from the random numbers of the last. "
    "To run replications side by side, write the model for Problem.from_replications"
)


class Search(Protocol):
    """A method at work on one problem."""

    sampler: Sampler

    def steps(self) -> Iterator[None]:
        """Do the work, yielding wherever it is safe to stop."""

    def result(self, status: Status | None) -> Result:
        """What is known now; `status` says why the steps were not finished."""


class Uncertified(Protocol):
    """The settings of a search that takes no tolerance."""

    def _start(self, sampler: Sampler, confidence: float) -> Search: ...


Method: TypeAlias = Certified | Uncertified
PAPER_METHODS = {
    "golden/bayesian": Mixed(Golden(), Bayesian()),
    "gradient/bayesian": Mixed(Gradient(), Bayesian()),
    "golden/bisection": Mixed(Golden(), Bisection()),
    "gradient/bisection": Mixed(Gradient(), Bisection()),
}
METHODS: dict[str, Method] = {"certified": Certified(), **PAPER_METHODS}


def method_named(method: str | Method) -> Method:
    """The settings for an argument `method`."""
    if isinstance(method, str) and (name := method.strip().lower()) in METHODS:
        return METHODS[name]
    if isinstance(method, str):
        raise ValueError(checks.unknown("method", method, METHODS))
    if isinstance(method, type) or not (isinstance(method, Certified) or hasattr(method, "_start")):
        raise ValueError(f"method must be a name, Certified(...) or Mixed(inner, outer), not {method!r}")
    return method


def check_terms(
    problem: Problem, method: Method, confidence: float, budget: int | None, tolerance: Any
) -> dict[str, Any]:
    """The arguments that `solve` and `run_trials` share, in their plain forms."""
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a fleetopt.Problem, not {problem!r}")
    if any(each := tolerances(problem, tolerance)) and not isinstance(method, Certified):
        raise ValueError("tolerance needs the certified method")
    return {
        "confidence": checks.between("confidence", confidence, 0, 1),
        "budget": None if budget is None else checks.whole("budget", budget, 1),
        "tolerance": dict(zip(problem.limit, each, strict=True))
        if isinstance(tolerance, Mapping)
        else each[0],
    }


def start(
    problem: Problem, method: Method, rng: Seed, confidence: float, budget: int | None, tolerance: Any
) -> Search:
    """A search that has drawn nothing yet. A method that cannot take the problem refuses it here."""
    sampler = Sampler(problem, generator(rng), budget or math.inf)
    if isinstance(method, Certified):  # which has caps of its own, and can be resumed
        sampler.kept = {}
        return CertifiedSearch(method, sampler, confidence, tolerance)
    if budget is None and sampler.seeds:
        sampler.budget = Certified().replication_patience
    return method._start(sampler, confidence)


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
    tolerance: float | Mapping[str, float] = 0.0,
    jobs: int | None = None,
    client: Any = None,
    wait: float = checks.WAIT,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    seconds: float | None = None,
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
        The most observations to simulate, those of a resumed search and those taken from `out`
        included. Without it, every method stops at 100,000 replications; see also `Certified`.
    rng : int, SeedSequence or Generator, optional
        The same seed gives the same result. Without one, a seed is drawn and kept in ``result.question``.
    trace : bool
        Record the course of the search on ``result.trace``.
    callback : callable
        Called after every step with the result so far. Raise `StopIteration` to end the search.
    resume : Result, optional
        Continue the certified search that gave this result, with its settings and random stream.
        Give the same problem, confidence and tolerance. Some earlier draws are made again, uncounted,
        and a model that does not repeat them is refused.
    tolerance : float, or dict of str to float
        A margin t, in the units of G, within which either verdict will do. The certified method then
        shows G ≤ limit + t at the answer and G > limit - t at the next cheaper b, so that even a tie
        with the limit ends. A dict gives one for each measure that it names.
    jobs : int, optional
        Local processes that run the replications of `Problem.from_replications` side by side: one by
        default, -1 for every core. The result does not depend on it.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address, to use instead.
    wait : float
        Seconds for which the cluster may have no worker before the search gives up.
    out : path, optional
        A folder in which each replication, or each call of a plain simulator, is saved as it ends. The
        same call then goes on where it was cut short, and another limit, tolerance, confidence, range or
        method uses the saved runs before it makes new ones. A few are run again to check the model.
    progress : bool, optional
        Show a bar. By default one appears after two seconds, on a terminal and in a live notebook,
        unless there is a `callback`.
    seconds : float, optional
        The most wall time for this call. After that no replication, or call of another simulator, is begun,
        and the result so far is returned. Without `out`, a certified search that is running out of time
        turns to ruling out what it can, so its path then depends on the clock.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        For a bad argument; as `SimulatorError`, for bad output of the simulator; as `StoreError`, if
        `out` holds another model's runs. An exception in the simulator is passed on, with a note of where.
    KeyboardInterrupt
        After Ctrl-C, with the result so far as its attribute `result`.

    Examples
    --------
    >>> import fleetopt
    >>> result = fleetopt.solve(fleetopt.paper_problem(), rng=0)
    >>> result.b, result.certified
    (76, True)
    """
    began = perf_counter()
    chosen = method_named(method)
    terms = check_terms(problem, chosen, confidence, budget, tolerance)
    seconds = None if seconds is None else checks.between("seconds", seconds, 0)
    shared = client is not None or jobs not in (None, 1)
    checks.workers(jobs, client, wait)
    if shared and problem._kind != "replications":
        warnings.warn(ONE_CORE, stacklevel=2)
        client, shared = None, False
    folder = None if out is None else _folder(problem, out)

    if resume is None:
        if rng is None:
            stored = folder and folder.manifest.get("entropy")
            rng = secrets.randbits(SEED_BITS) if stored is None else stored
        seed, search = _seed(rng), start(problem, chosen, rng, **terms)
    elif isinstance(chosen, Certified) and isinstance(getattr(resume, "_search", None), Paused):
        seed, search = resume.question.get("seed"), resume._search.continued(problem, **terms)
        chosen = search.settings
    else:
        raise ValueError("resume needs the certified method, and a result that it returned in this version")
    sampler = search.sampler
    problem = sampler.problem  # a resumed search may have changed it
    question = problem._terms | terms
    question |= {"control": plain(problem.control), "method": describe(chosen)}
    question |= {"seconds": seconds, "seed": seed, "version": __version__}

    with ExitStack() as stack:
        stack.callback(sampler.attach, problem)  # the result keeps no worker, folder or bar
        if shared:
            from fleetopt.running.workers import Workers

            workers = Workers(jobs, client, wait, quiet=progress is False, singly=bool(folder or seconds))
            sampler.share, workers.check_time = stack.enter_context(workers).share, sampler.check_time
        if resume is not None:
            resume._search.check_model(sampler)
        if folder:
            sitting = {"budget": terms.pop("budget"), "cluster": client is not None}
            stack.enter_context(folder).open(sampler, chosen, terms, sitting, seed)
        sampler.deadline = began + (seconds or math.inf)  # only now, so that it cuts no check short
        bar = None
        if progress or (progress is None and callback is None and watched()):
            bar = stack.enter_context(closing(SearchBar(sampler, question["budget"], bool(progress))))
        record, before = Trace() if trace else None, sampler.seconds
        sampler.trace = record
        result, interrupt = _finish(search, question, callback, bar)
        if folder and sampler.kept is not None:
            sampler.kept[problem.resources[0]] = folder.latest_checks()
    if record:
        record.simulation_seconds = sampler.seconds - before
        record.other_seconds = perf_counter() - began - record.simulation_seconds
    paused = Paused(search, problem._terms | {"_kind": problem._kind})
    result = replace(result, trace=record, _search=paused if isinstance(chosen, Certified) else None)
    if interrupt:
        interrupt.result = result  # type: ignore[attr-defined]
        interrupt.add_note(f"{result.message}\n{WITHIN_REACH}")
        raise interrupt
    return result


def _folder(problem: Problem, out: str | os.PathLike[str]) -> Any:
    from fleetopt.running.journal import SavedCalls, SavedReplications

    if problem._kind == "markov":
        raise ValueError(
            "out cannot save a Markov model's runs; give a budget, pickle the result and resume it"
        )
    return SavedReplications(out) if problem._kind == "replications" else SavedCalls(out)


def _seed(rng: Any) -> Any:
    """What it takes to make `rng` again."""
    if isinstance(rng, np.random.SeedSequence):
        return describe(rng.state)
    return describe(rng.bit_generator.state if isinstance(rng, np.random.Generator) else rng)


def _finish(
    search: Search,
    question: dict[str, Any],
    callback: Callable[[Result], object] | None,
    bar: SearchBar | None,
) -> tuple[Result, KeyboardInterrupt | None]:
    """Take a search's steps until something ends it."""
    result = partial(_result, search, question)
    try:
        for _ in search.steps():
            if bar:
                bar.label(result)
            if callback is not None:
                callback(result())
    except StopIteration:  # the callback's, as one from the model cannot leave `steps`
        return result("interrupted"), None
    except BudgetSpent as spent:
        return result(spent.status), None
    except KeyboardInterrupt as interrupt:
        return result("interrupted"), interrupt
    return result(None), None


def _result(search: Search, question: dict[str, Any], status: Status | None = "running") -> Result:
    sampler = search.sampler
    found = search.result(status)
    found = replace(
        found,
        u=None if sampler.problem.control is None else found.u,
        status=status if status and found.status == "finished" else found.status,
        question=question | ({"reused": sampler.folder.reused} if sampler.folder else {}),
    )
    if not (sampler.folder and sampler.folder.second_question):
        return found
    note = wording.sentence(reused := Finding("reused"))
    return replace(
        found,
        findings=(*found.findings, reused),
        notes=(*found.notes, note),
        message=f"{found.message} {note}",
    )
