"""The one way to run repeated trials."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fleetopt import checks
from fleetopt.experiments import identity
from fleetopt.experiments.parallel import Row, Task, Trial, TrialError, finished_rows, number_of
from fleetopt.experiments.store import COLUMNS, Store, StoreError
from fleetopt.problem import Problem
from fleetopt.running import settings
from fleetopt.running.parcel import summary
from fleetopt.running.progress import bar as progress_bar
from fleetopt.running.workers import Failed, Workers
from fleetopt.solver import Method, check_terms, check_tolerance, method_named, solve
from fleetopt.witnesses import CURE, agree

MAX_TRIALS = 10_000_000
REPLAYS = 3
UNSTEADY = (
    "the model does not repeat itself: {}. Its trials cannot be reproduced, may be copies of each other, "
    f"and cannot be added to in a folder. {CURE}"
)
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
    tolerance: float = 0.0,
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
        If the model gives other values when it is given the same random numbers again.
    """
    chosen = method_named(method)
    confidence, budget = check_terms(problem, confidence, budget)
    trials, seed = checks.whole("trials", trials, 1, MAX_TRIALS), checks.whole("seed", seed, 0)
    terms = {"confidence": confidence, "budget": budget, "tolerance": check_tolerance(chosen, tolerance)}
    jobs, wait = checks.workers(jobs, client, wait)
    trial = partial(_solve_once, problem, chosen, terms)
    rows: dict[int, Row] = {}
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(jobs, client, wait, quiet=progress is False))
        store = None if out is None else Store(out)
        if store:
            experiment: dict[str, Any] = {
                "problem": settings.of_problem(problem),
                "method": settings.of_method(chosen, problem),
            }
            experiment |= {"seed": seed, **terms}
            stack.enter_context(store.claimed(experiment))
            rows = store.rows()
            _check_model(store, problem, workers)
            _check_replay(store, rows, trial, seed, workers)

        missing, begun = [number for number in range(trials) if number not in rows], False
        # Whichever trial ends first must bring probes, so each is asked for them until one has ended.
        tasks = ((number, not begun) for number in missing)
        bar = stack.enter_context(progress_bar(progress, total=len(missing), unit="trial"))
        arriving = stack.enter_context(
            _arriving(trial, tasks if missing else None, seed, workers, rows, _frame)
        )
        for row in arriving:
            probes, unsteady = row.pop("probes", ([], None))
            if not begun and unsteady:
                warnings.warn(UNSTEADY.format(unsteady), stacklevel=2)
            if not begun and store:  # only now, so that a run that cannot start leaves no mark
                run = {"trials": trials, "cluster": client is not None}
                store.begin_run(experiment, run, probes=[probe._asdict() for probe in probes])
                store.rewrite(rows)
            if store:
                store.append(row)
            rows[row["trial"]], begun = row, True
            bar.update()
        if store:
            store.rewrite(rows)
    return _frame(rows[number] for number in range(trials))


def repeat(trial: Trial, trials: int, seed: int, jobs: int | None = None) -> pd.DataFrame:
    """Run ``trial(rng)``, which returns a row as a dict, on the streams and workers of `run_trials`."""
    trials = checks.whole("trials", trials, 1, MAX_TRIALS)
    rows: dict[int, Row] = {}
    with (
        Workers(checks.workers(jobs, None, checks.WAIT)[0], None) as workers,
        progress_bar(None, total=trials, unit="trial") as bar,
        _arriving(trial, zip(range(trials)), seed, workers, rows, pd.DataFrame) as arriving,
    ):
        for row in arriving:
            rows[row["trial"]] = row
            bar.update()
    return pd.DataFrame([rows[number] for number in range(trials)])


def each(work: Callable[[Item, np.random.Generator], Value], items: Sequence[Item], seed: int) -> list[Value]:
    """Run ``work(item, rng)`` with each item as one trial."""

    def trial(rng: np.random.Generator) -> Row:
        return {"value": work(items[number_of(rng)], rng)}

    return list(repeat(trial, len(items), seed)["value"])


def load_trials(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the trials in a folder, finished or not. ``frame.attrs`` holds its experiment.json."""
    store = Store(folder)
    if (manifest := store.manifest()) is None:
        raise StoreError(f"{folder} holds no experiment.json")
    frame = _frame(row for _, row in sorted(store.rows().items()))
    frame.attrs.update(manifest)
    return frame


def _solve_once(
    problem: Problem, method: Method, terms: dict[str, Any], rng: np.random.Generator, probe: bool = False
) -> Row:
    began, clock = time.thread_time(), time.perf_counter()
    result = solve(problem, method, rng=rng, progress=False, **terms)
    row = {
        "b": result.b,
        "u": None if result.u is None else np.asarray(result.u).tolist(),
        "certified": result.certified,
        "observations": result.observations,
        "cpu_seconds": round(time.thread_time() - began, 6),
    }
    if probe:
        probes = identity.take_probes(problem, result, time.perf_counter() - clock)
        row["probes"] = probes, identity.first_change(problem, probes)
    return row


@contextmanager
def _arriving(
    trial: Callable[..., Row],
    tasks: Iterable[Task] | None,
    seed: int,
    workers: Workers,
    rows: dict[int, Row],
    tabulate: Callable[[list[Row]], pd.DataFrame],
) -> Iterator[Iterable[Row]]:
    """Rows as they finish. If one fails, the error carries those that have been put in `rows`."""
    if tasks is None:  # so that no worker is started for nothing
        yield ()
        return
    try:
        with closing(finished_rows(trial, tasks, seed, workers)) as arriving:
            yield arriving
    except TrialError as error:
        error.finished = tabulate([rows[number] for number in sorted(rows)])
        raise


def _frame(rows: Iterable[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(COLUMNS)).astype({"b": "Int64"})
    return frame if frame["u"].notna().any() else frame.astype({"u": float})


def _check_model(store: Store, problem: Problem, workers: Workers) -> None:
    """The model must answer the folder's probes as before. A cluster's model may run nowhere else."""
    if not (probes := store.probes()):
        return
    asker = workers if workers.cluster else Workers(1, None)
    try:
        ((_, change),) = asker.map(partial(identity.first_change, problem), [probes])
    except Failed as failed:
        change = f"asked for draws that it made before, the model fails with {summary(failed.error)}"
    if change:
        raise store.refusal(f"{change}. Either the model has changed, or it does not repeat itself. {CURE}")


def _check_replay(store: Store, rows: dict[int, Row], trial: Trial, seed: int, workers: Workers) -> None:
    """After an upgrade, or with no probes to go by, a run may go on only if it repeats stored trials."""
    manifest, now = store.manifest(), identity.environment()
    if manifest is None or not rows:
        return
    if store.probes() and all(manifest["runs"][-1].get(key) == now[key] for key in ("code", "versions")):
        return
    with _arriving(trial, zip(sorted(rows)[:REPLAYS]), seed, workers, rows, _frame) as arriving:
        replayed = sorted(arriving, key=lambda row: row["trial"])
    for again in replayed:
        stored = rows[again["trial"]]
        if any(again[key] != stored[key] for key in ("b", "observations")) or not agree(
            again["u"] or 0, stored["u"] or 0
        ):
            raise StoreError(
                f"{store.folder} was written by another model, other code or other package versions: trial "
                f"{again['trial']} now comes out differently. It can still be read; choose another folder to run more"
            )
