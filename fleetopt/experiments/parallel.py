"""Numbered trials, each on its own random stream, wherever they run."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fleetopt.running.cluster import WorkerLost
from fleetopt.running.parcel import summary
from fleetopt.running.workers import Failed, Workers

Row: TypeAlias = dict[str, Any]
Trial: TypeAlias = Callable[[np.random.Generator], Row]
Task: TypeAlias = tuple[Any, ...]  # a trial's number, then any further arguments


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


def stream(seed: int, trial: int) -> np.random.Generator:
    """A trial's random numbers depend on the seed and its number, and on nothing else."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial,)))


def number_of(rng: Any) -> int:
    """The trial that a `stream` belongs to."""
    return int(rng.bit_generator.seed_seq.spawn_key[0])


def finished_rows(
    trial: Callable[..., Row], tasks: Iterable[Task], seed: int, workers: Workers
) -> Generator[Row, None, None]:
    """Yield rows as they finish. After a failure, trials under way still finish and no more begin."""
    try:
        with closing(workers.map(partial(_row, trial, seed), tasks)) as outcomes:
            yield from (row for _, row in outcomes)
    except WorkerLost as error:
        raise TrialError(str(error), seed=seed) from error
    except Failed as failed:
        number = failed.item[0]
        failure = TrialError(f"trial {number} with seed {seed} failed: {summary(failed.error)}", number, seed)
        failure.add_note(failed.traceback)
        raise failure from None


def _row(trial: Callable[..., Row], seed: int, task: Task) -> Row:
    number, *arguments = task
    return {"trial": number, **trial(stream(seed, number), *arguments)}
