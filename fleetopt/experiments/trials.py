"""The one way to run repeated trials."""

import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from fleetopt import checks
from fleetopt.experiments import continuing, identity
from fleetopt.experiments.parallel import Row, finished_rows
from fleetopt.experiments.store import COLUMNS, Store, line
from fleetopt.problem import Problem
from fleetopt.replay import CURE, first_change
from fleetopt.running.folder import StoreError
from fleetopt.running.progress import bar as progress_bar
from fleetopt.running.workers import Workers
from fleetopt.solver import Method, check_terms, method_named, solve, start

MAX_TRIALS = 10_000_000
UNSTEADY = (
    "the model does not repeat itself: {}. Its trials cannot be reproduced, may be copies of each other, "
    f"and cannot be added to in a folder. {CURE}"
)
Item = TypeVar("Item")
Value = TypeVar("Value")


class Planned(NamedTuple):
    """A route's problem, which a folder records, and the search for it that each version fits in its own way."""

    asked: Problem
    problem: Problem
    method: Method


def run_trials(
    problem: Problem,
    method: str | Method = "certified",
    trials: int = 100,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    budget: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    tolerance: float | Mapping[str, float] = 0.0,
    wait: float = checks.WAIT,
) -> pd.DataFrame:
    """Solve a problem many times.

    Trial k draws from ``SeedSequence(seed, spawn_key=(k,))``, so the rows do not depend on where, or in
    how many sittings, they are run.

    Parameters
    ----------
    problem, method, confidence, budget, tolerance
        As for `solve`.
    trials : int
        At most ten million.
    seed : int
    out : path, optional
        A folder in which each trial is saved as it finishes. Trials already there are not run again.
    jobs : int, optional
        Local processes; by default one for each core.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address, to use instead.
    wait : float
        Seconds for which the cluster may have no worker before the run gives up.
    progress : bool, optional
        Show a bar; by default on a terminal and in a live notebook.

    Returns
    -------
    pandas.DataFrame
        The columns trial, b, u, certified, observations and cpu_seconds. b and u are missing where no
        b was found feasible.

    Raises
    ------
    TrialError
        If a trial raises, or a worker dies.
    StoreError
        If `out` holds a different experiment, or another run is writing to it.

    Warns
    -----
    UserWarning
        If the model gives other values when it is given the same random numbers again, or if some
        of the trials in `out` are from an earlier version and would come out differently now.
    """
    chosen = method_named(method)
    planned = isinstance(problem, Planned)
    plan = problem if isinstance(problem, Planned) else Planned(problem, problem, chosen)
    problem = plan.asked
    terms = check_terms(problem, chosen, confidence, budget, tolerance)
    trials, seed = checks.whole("trials", trials, 1, MAX_TRIALS), checks.whole("seed", seed, 0)
    start(problem, chosen, seed, **terms)  # what the method refuses is bad input, and no failed trial
    rows: dict[int, Row] = {}
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(jobs, client, wait, quiet=progress is False))
        run = partial(finished_rows, partial(_solve_once, plan, terms), seed, workers, lambda: _frame(rows))
        if store := None if out is None else stack.enter_context(Store(out)):
            sitting = {"trials": trials, "cluster": client is not None, "planned": planned}
            if rows := continuing.open_trials(store, problem, chosen, {"seed": seed, **terms}, sitting):
                continuing.check_trials(store, problem, rows, trials, workers, run)

        missing, begun = [number for number in range(trials) if number not in rows], False
        # Whichever trial ends first must bring probes, so each is asked for them until one has ended.
        arriving = run((number, not begun) for number in missing)
        for number, row in progress_bar(progress, iterable=arriving, total=len(missing), unit="trial"):
            probes, unsteady = row.pop("probes", ([], None))
            if unsteady and not begun:
                warnings.warn(UNSTEADY.format(unsteady), stacklevel=2)
            if store:
                store.manifest["probes"] = store.manifest.get("probes") or probes
                store.add(line(row))
            rows[number], begun = row, True
        if store and list(rows) != sorted(rows):
            store.sort(rows)
    return _frame({number: rows[number] for number in range(trials)})


def repeat(
    trial: Callable[[np.random.Generator], Row], trials: int, seed: int, jobs: int | None = None
) -> pd.DataFrame:
    """Run ``trial(rng)``, which returns a row as a dict, on the streams and workers of `run_trials`."""
    trials = checks.whole("trials", trials, 1, MAX_TRIALS)
    rows: dict[int, Row] = {}
    table = partial(_table, rows)
    with Workers(jobs) as workers:
        arriving = finished_rows(trial, seed, workers, table, zip(range(trials)))
        rows.update(progress_bar(None, iterable=arriving, total=trials, unit="trial"))
    return table()


def each(work: Callable[[Item, np.random.Generator], Value], items: Sequence[Item], seed: int) -> list[Value]:
    """Run ``work(item, rng)`` with each item as one trial."""

    def trial(rng: Any) -> Row:
        (number,) = rng.bit_generator.seed_seq.spawn_key
        return {"value": work(items[number], rng)}

    return list(repeat(trial, len(items), seed)["value"])


def load_trials(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the trials in a folder, finished or not. ``frame.attrs`` holds its experiment.json."""
    store = Store(folder)
    if not store.manifest:
        raise StoreError(f"{folder} holds no experiment.json")
    frame = _frame(store.rows())
    frame.attrs.update(store.manifest)
    return frame


def _solve_once(plan: Planned, terms: dict[str, Any], rng: np.random.Generator, probe: bool = False) -> Row:
    began, clock = time.thread_time(), time.perf_counter()
    result = solve(plan.problem, plan.method, rng=rng, progress=False, **terms)
    row = {
        "b": result.b,
        "u": result.u.tolist() if isinstance(result.u, np.ndarray) else result.u,
        "certified": result.certified,
        "observations": result.observations,
        "cpu_seconds": round(time.thread_time() - began, 6),
        "open_range": result.open_range,
    }
    if probe:
        probes = identity.take_probes(plan.asked, result, time.perf_counter() - clock)
        row["probes"] = list(map(identity.written, probes)), first_change(plan.asked, probes)
    return row


def _table(rows: dict[int, Row], columns: Any = None) -> pd.DataFrame:
    return pd.DataFrame([rows[number] for number in sorted(rows)], columns=columns)


def _frame(rows: dict[int, Row]) -> pd.DataFrame:
    frame = _table(rows, COLUMNS).astype({"b": "Int64"})
    return frame if frame["u"].notna().any() else frame.astype({"u": float})
