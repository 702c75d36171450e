"""Do numbered pieces of work here, on local cores through joblib, or on a Dask cluster."""

import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing
from itertools import takewhile
from typing import Any

import joblib
from joblib.parallel import LokyBackend

from fleetopt import checks
from fleetopt.running.cluster import Cluster, WorkerLost
from fleetopt.running.parcel import Failure, Parcel


class Failed(Exception):
    """Work on `item` raised `error`. Of several such items, it is the least."""

    def __init__(self, item: Any, failure: Failure) -> None:
        self.item, self.error, self.traceback = item, *failure


class _Local(LokyBackend):  # type: ignore[misc]
    """joblib's processes, with smaller batches: rows are saved sooner, and no core idles long at the end."""

    MIN_IDEAL_BATCH_DURATION = 0.04
    MAX_IDEAL_BATCH_DURATION = 0.4


class Workers(ExitStack):
    """Nothing is started or connected to until there is work.

    `jobs` is None for all cores. With `singly`, each outcome comes back as it ends, and not with its batch.
    """

    def __init__(
        self,
        jobs: int | None,
        client: Any,
        wait: float = checks.WAIT,
        quiet: bool = False,
        singly: bool = False,
    ) -> None:
        super().__init__()
        self.jobs, self.singly = jobs or joblib.cpu_count(), singly
        self.cluster = None if client is None else self.enter_context(Cluster(client, wait, quiet))
        self.here = client is None and self.jobs == 1
        self.parallel: Any = None
        self.packed: tuple[Any, Parcel] | None = None

    def map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> Generator[tuple[Any, Any], None, None]:
        """Yield (item, outcome) as each ends. After a failure, work under way still ends and no more begins."""
        failures: list[tuple[Any, Failure]] = []
        with closing(self._outcomes(work, takewhile(lambda _: not failures, items))) as outcomes:
            for item, outcome in outcomes:
                if isinstance(outcome, Failure):
                    failures.append((item, outcome))
                else:
                    yield item, outcome
        if failures:
            raise Failed(*min(failures, key=lambda pair: pair[0]))

    def share(
        self, work: Callable[[Any], Any], items: Iterable[Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        """As `map`, but a failure is raised as it would be on one core. With no items, no worker starts."""
        try:
            if items := list(items):
                yield from self.map(work, items)
        except Failed as failed:
            raise failed.error from RuntimeError(f"in a worker:\n{failed.traceback}")

    def _outcomes(self, work: Callable[[Any], Any], items: Iterator[Any]) -> Generator[Any, None, None]:
        if self.here:
            yield from (_attempt(work, item) for item in items)
            return
        if self.packed is None or self.packed[0] is not work:
            self.packed = work, Parcel(work)
        parcel = self.packed[1]
        if self.cluster:
            yield from self.cluster.outcomes(parcel, items, self.singly)
            return
        self.parallel = self.parallel or self.enter_context(
            joblib.Parallel(
                self.jobs,
                _Local(initializer=_serve, initargs=(os.getpid(),)),
                return_as="generator_unordered",
                batch_size=1 if self.singly else "auto",
                mmap_mode="c",  # large arrays are shared until they are written to
            )
        )
        arriving = self.parallel(joblib.delayed(Parcel.attempt)(parcel, item) for item in items)
        try:
            for outcome in arriving:  # noqa: UP028 (yield from would close it outside the filter below)
                yield outcome
        except BrokenExecutor as error:
            raise WorkerLost(error) from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on the tasks that it drops
                arriving.close()


def _attempt(work: Callable[[Any], Any], item: Any) -> tuple[Any, Any]:
    try:
        return item, work(item)
    except Exception as error:
        return item, Failure(error, traceback.format_exc())


def _serve(parent: int) -> None:
    """In a local worker: leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
