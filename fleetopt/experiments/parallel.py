"""Run numbered trials through joblib, on local cores or a Dask cluster."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from itertools import takewhile
from typing import Any, NamedTuple, TypeAlias

import joblib
import numpy as np
from joblib.parallel import LokyBackend
from tqdm import tqdm

from fleetopt import checks
from fleetopt.experiments.identity import code_digest

Row: TypeAlias = dict[str, Any]
Trial: TypeAlias = Callable[[np.random.Generator], Row]


class TrialError(RuntimeError):
    """A trial raised an exception, or its worker died. Finished trials are kept.

    Attributes
    ----------
    trial : int or None
        The trial's number; None if a worker died.
    seed : int
        The experiment's seed.
    finished : pandas.DataFrame
        The trials that did finish.
    """

    def __init__(self, message: str, trial: int | None = None, seed: int | None = None) -> None:
        super().__init__(message)
        self.trial, self.seed = trial, seed
        self.finished: Any = None


class _Local(LokyBackend):  # type: ignore[misc]
    """joblib's processes, with smaller batches: rows are saved sooner, and no core idles long at the end."""

    MIN_IDEAL_BATCH_DURATION = 0.04
    MAX_IDEAL_BATCH_DURATION = 0.4


class _Failure(NamedTuple):
    trial: int
    cause: str
    traceback: str


def stream(seed: int, trial: int) -> np.random.Generator:
    """A trial's random numbers depend on the seed and its number, and on nothing else."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial,)))


def number_of(rng: Any) -> int:
    """The trial that a `stream` belongs to."""
    return int(rng.bit_generator.seed_seq.spawn_key[0])


def finished_rows(
    trial: Trial, numbers: Sequence[int], seed: int, jobs: int | None, client: Any, progress: bool | None
) -> Generator[Row, None, None]:
    """Yield rows as they finish. After a failure, trials under way still finish and no more begin."""
    failures: list[_Failure] = []
    digest = code_digest()
    with ExitStack() as stack:
        stack.enter_context(_backend(jobs, client, stack))
        shown = _watched() if progress is None else progress
        bar = stack.enter_context(tqdm(total=len(numbers), unit="trial", disable=not shown, leave=False))
        wanted = takewhile(lambda _: not failures, numbers)
        tasks = (joblib.delayed(_attempt)(trial, seed, number, digest) for number in wanted)
        try:
            for outcome in joblib.Parallel(return_as="generator_unordered")(tasks):
                if isinstance(outcome, _Failure):
                    failures.append(outcome)
                else:
                    bar.update()
                    yield outcome
        except Exception as error:
            if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed"):
                raise TrialError(f"a worker was lost ({type(error).__name__})", seed=seed) from error
            raise
    if failures:
        first = min(failures)
        failure = TrialError(f"trial {first.trial} with seed {seed} failed: {first.cause}", first.trial, seed)
        failure.add_note(first.traceback)
        raise failure


def _attempt(trial: Trial, seed: int, number: int, digest: str) -> Row | _Failure:
    try:
        if code_digest() != digest:
            raise RuntimeError("this worker runs other fleetopt code; install one version everywhere")
        return {"trial": number, **trial(stream(seed, number))}
    except Exception as error:
        cause = " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
        return _Failure(number, cause, traceback.format_exc())


def check_jobs(jobs: int | None, client: Any) -> int | None:
    if jobs is not None and client is not None:
        raise ValueError("give jobs or a cluster, not both: a cluster uses all of its workers")
    return None if jobs in (None, -1) else checks.whole("jobs", jobs, 1, 1024)


def _backend(jobs: int | None, client: Any, stack: ExitStack) -> Any:
    if client is None:
        return joblib.parallel_config(_Local(initializer=_serve, initargs=(os.getpid(),)), n_jobs=jobs or -1)
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('a cluster needs the dask extra: pip install ".[dask]"') from None
    if isinstance(client, str):
        try:
            client = stack.enter_context(Client(client, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {client}: {error}") from None
    if not isinstance(client, Client):
        raise ValueError(f"client must be a distributed.Client or a scheduler's address, not {client!r}")
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        raise ValueError("the Dask cluster has had no worker for 60 seconds") from None
    return joblib.parallel_config("dask", n_jobs=-1, client=client)


def _serve(parent: int) -> None:
    """In a local worker: leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _watched() -> bool:
    """Whether a person is looking: a terminal, or a notebook that can ask for input (papermill's cannot)."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return bool(getattr(shell.kernel, "_allow_stdin", False))  # type: ignore[union-attr]
    return sys.stderr is not None and sys.stderr.isatty()
