"""Do pieces of work here, on local cores through joblib, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any

import joblib
from joblib.parallel import LokyBackend

from fleetopt import checks
from fleetopt.running.parcel import Failed as Failed
from fleetopt.running.parcel import Parcel, Work, WorkerLost, attempt


class _Local(LokyBackend):  # type: ignore[misc]
    """joblib's processes, with smaller batches: rows are saved sooner, and no core idles long at the end."""

    MIN_IDEAL_BATCH_DURATION = 0.04
    MAX_IDEAL_BATCH_DURATION = 0.4


class Workers(ExitStack):
    """A cluster if there is a `client`, and otherwise `jobs` local processes: None or -1 for all cores.

    With `singly`, each outcome comes back as it ends, and not with its batch.
    """

    def __init__(
        self,
        jobs: int | None,
        client: Any = None,
        wait: float = checks.WAIT,
        quiet: bool = False,
        singly: bool = False,
    ) -> None:
        super().__init__()
        jobs, wait = checks.workers(jobs, client, wait)
        self.jobs, self.singly, self.cluster = jobs or joblib.cpu_count(), singly, None
        self.check_time: Callable[[], None] = lambda: None  # raises if a search may wait no longer
        self.packed = lru_cache(1)(Parcel)
        if client is not None:
            try:
                from fleetopt.running.cluster import Cluster
            except ImportError:
                raise ValueError('a cluster needs the dask extra: pip install ".[dask]"') from None
            self.cluster = self.enter_context(Cluster(client, wait, quiet))

    @cached_property
    def cores(self) -> Any:
        """The local processes, begun as late as can be: a model that uses joblib here would shut them down."""
        return self.enter_context(
            joblib.Parallel(
                self.jobs,
                _Local(initializer=_serve, initargs=(os.getpid(),)),
                return_as="generator_unordered",
                batch_size=1 if self.singly else "auto",
                mmap_mode="c",  # large arrays are shared until they are written to
            )
        )

    def map(self, work: Work, items: Iterable[Any]) -> Iterator[Any]:
        """Yield (item, outcome) as each ends. A loop that is left early drops the work that is under way.

        After a failure, that work still ends and no more begins. Then the first item's `Failed` is raised.
        """
        failures: list[Failed] = []
        tasks = takewhile(lambda _: not failures, enumerate(items))
        if self.cluster:
            outcomes = self.cluster.outcomes(self.packed(work), tasks, self.singly, self.check_time)
        elif self.jobs > 1:
            outcomes = self._on_cores(work, tasks)
        else:
            outcomes = (attempt(work, *task) for task in tasks)
        for outcome in outcomes:
            if isinstance(outcome, Failed):
                failures.append(outcome)
            else:
                yield outcome
        if failures:
            raise min(failures, key=lambda failed: failed.number)

    def share(self, work: Work, items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """As `map`, but a failure is raised as it would be on one core."""
        try:
            yield from self.map(work, items)
        except Failed as failed:
            raise failed.error from RuntimeError(f"in a worker:\n{failed.traceback}")

    def _on_cores(self, work: Work, tasks: Iterator[Any]) -> Iterator[Any]:
        arriving = self.cores(joblib.delayed(attempt)(self.packed(work), *task) for task in tasks)
        try:
            for outcome in arriving:  # noqa: UP028 (yield from would close it outside the filter below)
                yield outcome
        except BrokenExecutor as error:
            raise WorkerLost from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on the tasks that it drops
                arriving.close()


def _serve(parent: int) -> None:
    """In a local worker: leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
