"""The one way to run repeated trials."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fleetopt import checks
from fleetopt.experiments import identity
from fleetopt.experiments.parallel import Row, Trial, TrialError, check_jobs, finished_rows, number_of, stream
from fleetopt.experiments.store import COLUMNS, Store, StoreError
from fleetopt.problem import Problem
from fleetopt.solver import Method, check_terms, method_named, solve

MAX_TRIALS = 10_000_000
REPLAYS = 3
Item = TypeVar("Item")
Value = TypeVar("Value")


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
) -> pd.DataFrame:
    """Solve a problem many times.

    Trial k draws from ``SeedSequence(seed, spawn_key=(k,))``, so the rows do not depend on where, or in
    how many sittings, they are run.

    Parameters
    ----------
    problem, method, confidence, budget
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
    """
    chosen = method_named(method)
    confidence, budget = check_terms(problem, confidence, budget)
    trials, seed = checks.whole("trials", trials, 1, MAX_TRIALS), checks.whole("seed", seed, 0)
    trial = partial(_solve_once, problem, chosen, confidence, budget)
    collect = partial(_collect, trial, trials, seed, check_jobs(jobs, client), client, progress, _frame)
    if out is None:
        return collect({}, None)

    terms = {"problem": problem, "method": chosen, "seed": seed, "confidence": confidence, "budget": budget}
    experiment, store = identity.describe(terms), Store(Path(out))
    with store.claimed(experiment):
        rows, begun = store.rows(), False
        _check_replay(store, rows, trial, seed)

        def save(row: Row) -> None:
            nonlocal begun
            if not begun:  # only now, so that a run that cannot start leaves no mark
                store.begin_run(experiment, trials, cluster=client is not None)
                store.rewrite(rows)
                begun = True
            store.append(row)

        frame = collect(rows, save)
        store.rewrite(rows)
    return frame


def repeat(trial: Trial, trials: int, seed: int, jobs: int | None = None) -> pd.DataFrame:
    """Run ``trial(rng)``, which returns a row as a dict, on the streams and workers of `run_trials`."""
    trials = checks.whole("trials", trials, 1, MAX_TRIALS)
    return _collect(trial, trials, seed, jobs, None, None, pd.DataFrame, {}, None)


def each(work: Callable[[Item, np.random.Generator], Value], items: Sequence[Item], seed: int) -> list[Value]:
    """Run ``work(item, rng)`` with each item as one trial."""

    def trial(rng: np.random.Generator) -> Row:
        return {"value": work(items[number_of(rng)], rng)}

    return list(repeat(trial, len(items), seed)["value"])


def load_trials(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the trials in a folder, finished or not. ``frame.attrs`` holds its experiment.json."""
    store = Store(Path(folder))
    if (manifest := store.manifest()) is None:
        raise StoreError(f"{folder} holds no experiment.json")
    frame = _frame(row for _, row in sorted(store.rows().items()))
    frame.attrs.update(manifest)
    return frame


def _solve_once(
    problem: Problem, method: Method, confidence: float, budget: int | None, rng: np.random.Generator
) -> Row:
    began = time.thread_time()
    result = solve(problem, method, confidence=confidence, budget=budget, rng=rng)
    return {
        "b": result.b,
        "u": None if result.u is None else np.asarray(result.u).tolist(),
        "certified": result.certified,
        "observations": result.observations,
        "cpu_seconds": round(time.thread_time() - began, 6),
    }


def _collect(
    trial: Trial,
    trials: int,
    seed: int,
    jobs: int | None,
    client: Any,
    progress: bool | None,
    tabulate: Callable[[list[Row]], pd.DataFrame],
    rows: dict[int, Row],
    save: Callable[[Row], None] | None,
) -> pd.DataFrame:
    """Add the missing trials to `rows`."""
    missing = [number for number in range(trials) if number not in rows]
    try:
        if missing:
            arriving = finished_rows(trial, missing, seed, jobs, client, progress)
            with warnings.catch_warnings(), closing(arriving):
                warnings.filterwarnings(
                    "ignore", ".*adjusting the input task iterator"
                )  # joblib, on an abort
                for row in arriving:
                    if save:
                        save(row)
                    rows[row["trial"]] = row
    except TrialError as error:
        error.finished = tabulate([rows[number] for number in sorted(rows)])
        raise
    return tabulate([rows[number] for number in range(trials)])


def _frame(rows: Iterable[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(COLUMNS)).astype({"b": "Int64"})
    return frame if frame["u"].notna().any() else frame.astype({"u": float})


def _check_replay(store: Store, rows: dict[int, Row], trial: Trial, seed: int) -> None:
    """After an upgrade, a run may go on only if the new code repeats what the old code stored."""
    manifest, now = store.manifest(), identity.environment()
    if manifest is None or all(manifest["runs"][-1].get(key) == now[key] for key in ("code", "versions")):
        return
    for number in sorted(rows)[:REPLAYS]:
        again = trial(stream(seed, number))
        if any(again[key] != rows[number][key] for key in ("b", "u", "observations")):
            raise StoreError(
                f"{store.folder} was written by other code or package versions, and trial {number} now comes "
                "out differently. It can still be read; choose another folder to run more"
            )
