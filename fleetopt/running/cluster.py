"""Hand work to a Dask cluster, whose workers may come late and may go.

joblib's Dask backend counts the workers once, at the start, and with one it runs everything on the client.
"""

import copy
import queue
import random
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any

from distributed import Client

from fleetopt.running.parcel import Parcel, WorkerLost, attempt

POLL_SECONDS = 1.0  # between looks at the clock, while no work comes back
BATCH_SECONDS = 0.1  # quick items go in batches of about this long, as a task takes milliseconds to schedule
SPARE_TASKS = 8  # queued beyond two a thread, so that an adaptive cluster sees a reason to grow
# A larger parcel is sent once. A smaller goes with each task, which spreads the tasks sooner.
LARGE_BYTES = 1_000_000
DASK_USES_RANDOM = (
    "dask.sizeof", "distributed.comm.core", "distributed.protocol.compression", "distributed.scheduler",
    "distributed.utils_comm",
)  # fmt: skip


class Cluster(ExitStack):
    """A client, or a connection of our own to a scheduler's address."""

    def __init__(self, client: Any, wait: float, quiet: bool) -> None:
        super().__init__()
        if isinstance(client, str):
            try:
                client = self.enter_context(Client(client, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ValueError(f"no Dask scheduler answers at {client}: {error}") from None
        elif not isinstance(client, Client):
            raise ValueError(f"client must be a distributed.Client or a scheduler's address, not {client!r}")
        self.client, self.wait, self.quiet, self.seconds_each = client, wait, quiet, BATCH_SECONDS
        self.sent = lru_cache(1)(self._send)
        self.callback(self.sent.cache_clear)  # which frees the workers' memory

    def outcomes(
        self, parcel: Parcel, items: Iterator[Any], singly: bool, check_time: Callable[[], None]
    ) -> Iterator[Any]:
        """Yield what `attempt` makes of each item, as it ends. `check_time` raises to end the waiting."""
        # Not the client's concurrent.futures executor, which logs errors when its work is cancelled.
        pending, done, idle = set[Any](), queue.SimpleQueue[Any](), 0.0
        try:
            while True:
                threads = sum(self.client.nthreads().values())
                size = 1 if singly else max(int(BATCH_SECONDS / self.seconds_each), 1)
                while len(pending) < 2 * threads + SPARE_TASKS and (batch := list(islice(items, size))):
                    # Dask would take a bare list apart, to look for tasks in it.
                    future = self.client.submit(partial(_run, batch), self.sent(parcel), pure=False)
                    future.add_done_callback(done.put)
                    pending.add(future)
                if not pending:
                    return
                try:
                    ready, idle = [done.get(timeout=POLL_SECONDS)], 0.0
                except queue.Empty:
                    check_time()
                    idle = 0.0 if threads else self._waited(idle)
                    continue
                ready += [done.get() for _ in range(done.qsize())]  # fetched together, in one round trip
                pending.difference_update(ready)
                for outcomes, seconds in self.client.gather(ready):
                    self.seconds_each = seconds
                    yield from outcomes
        except Exception as error:
            if isinstance(error, OSError) or type(error).__module__.startswith(("distributed", "concurrent")):
                raise WorkerLost from error
            raise
        finally:
            for future in pending:
                future.release()

    def _send(self, parcel: Parcel) -> Any:
        if len(parcel.pickled) + sum(map(len, parcel.arrays)) < LARGE_BYTES:
            return parcel
        # As a task and not scattered, so that the scheduler can send it again when a worker is lost.
        with warnings.catch_warnings(action="ignore"):  # Dask advises against large tasks
            return self.client.submit(copy.copy, parcel, pure=False)

    def _waited(self, idle: float) -> float:
        """The seconds without a worker, after one more poll."""
        if idle + POLL_SECONDS >= self.wait:
            raise ValueError(
                f"the Dask cluster has had no worker for {self.wait:g} seconds; "
                "start some, or wait longer with wait= (--wait on the command line)"
            )
        if not (idle or self.quiet):
            print(f"Waiting up to {self.wait:g} seconds for a Dask worker to start.", file=sys.stderr)
        return idle + POLL_SECONDS


def _run(batch: list[Any], parcel: Parcel) -> tuple[list[Any], float]:
    _give_dask_its_own_generator()
    began = time.perf_counter()
    outcomes = [attempt(parcel, *task) for task in batch]
    return outcomes, max((time.perf_counter() - began) / len(batch), 1e-4)


@cache
def _give_dask_its_own_generator() -> None:
    """A worker draws from `random` for its messages, which takes numbers from a model that has seeded it."""
    own = random.Random()
    for module in filter(None, map(sys.modules.get, DASK_USES_RANDOM)):
        for name, value in list(vars(module).items()):
            if value is random or value is random.randint:
                setattr(module, name, own if value is random else own.randint)
