"""Numbered trials, each on its own random stream, wherever they run."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from fleetopt.running.parcel import Failed, WorkerLost, summary
from fleetopt.running.workers import Workers

Row: TypeAlias = dict[str, Any]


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

    def __init__(
        self, message: str, trial: int | None = None, seed: int | None = None, finished: Any = None
    ) -> None:
        super().__init__(message)
        self.trial, self.seed, self.finished = trial, seed, finished


def finished_rows(
    trial: Callable[..., Row], seed: int, workers: Workers, so_far: Callable[[], Any], tasks: Iterable[Any]
) -> Iterator[tuple[int, Row]]:
    """Yield the number and ``trial(rng, *arguments)`` for each task (number, *arguments), as they finish.

    A trial's random numbers depend on the seed and its number, and on nothing else.
    After a failure, trials under way still finish and no more begin. The error carries the table `so_far`.
    """

    def work(task: Any) -> Row:
        number, *arguments = task
        return trial(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))), *arguments)

    try:
        for (number, *_), row in workers.map(work, tasks):
            yield number, {"trial": number, **row}
    except WorkerLost as error:
        raise TrialError(str(error), None, seed, so_far()) from error
    except Failed as failed:
        number = failed.item[0]
        message = f"trial {number} with seed {seed} failed: {summary(failed.error)}"
        failure = TrialError(message, number, seed, so_far())
        failure.add_note(failed.traceback)
        raise failure from None
