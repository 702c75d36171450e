"""Hand work to a Dask cluster, whose workers may come late and may go.

joblib's Dask backend counts the workers once, at the start, and with one it runs everything on the client.
"""

import queue
import random
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from itertools import islice
from typing import Any

from fleetopt.running.parcel import Parcel

POLL_SECONDS = 1.0  # between counts of the workers
BATCH_SECONDS = (
    0.1  # quick items go in batches of about this long, as a task costs the scheduler milliseconds
)
SPARE_TASKS = 8  # queued beyond two a thread, so that an adaptive cluster sees a reason to grow
LARGE_BYTES = (
    1_000_000  # a larger parcel is sent once; a smaller goes with each task, which spreads them sooner
)
DASK_USES_RANDOM = (
    "dask.sizeof", "distributed.comm.core", "distributed.protocol.compression", "distributed.scheduler",
    "distributed.utils_comm",
)  # fmt: skip


class WorkerLost(RuntimeError):
    """A worker's process died, or the connection to it did."""

    def __init__(self, cause: BaseException) -> None:
        super().__init__(f"a worker was lost ({type(cause).__name__})")


class _Batch:
    """Dask would take a bare list apart, to look for tasks in it."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items


class Cluster(ExitStack):
    """A client, or an address to which one is connected when there is work."""

    def __init__(self, client: Any, wait: float, quiet: bool) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise ValueError('a cluster needs the dask extra: pip install ".[dask]"') from None
        if not isinstance(client, Client | str):
            raise ValueError(f"client must be a distributed.Client or a scheduler's address, not {client!r}")
        self.client: Any = client
        self.wait, self.quiet = wait, quiet
        self.threads, self.counted, self.empty_since, self.told = 0, -POLL_SECONDS, 0.0, False
        self.sent: tuple[Parcel, Any] | None = None
        self.seconds_each = BATCH_SECONDS
        self.check_time: Callable[[], None] = lambda: None  # raises if a search may wait no longer

    def outcomes(self, parcel: Parcel, items: Iterator[Any], singly: bool) -> Iterator[tuple[Any, Any]]:
        """Yield what `Parcel.attempt` makes of each item, as it ends."""
        self._connect()
        pending, done = set[Any](), queue.SimpleQueue[Any]()
        self.empty_since = time.monotonic()
        try:
            while True:
                self._count_workers()
                size = 1 if singly else max(int(BATCH_SECONDS / self.seconds_each), 1)
                room = max(2 * self.threads + SPARE_TASKS - len(pending), 0)
                if batches := [_Batch(batch) for _ in range(room) if (batch := list(islice(items, size)))]:
                    keys = [_key() for _ in batches]
                    for future in self.client.map(_run, batches, key=keys, parcel=self._send(parcel)):
                        future.add_done_callback(done.put)
                        pending.add(future)
                if not pending:
                    return
                try:
                    ready = [done.get(timeout=POLL_SECONDS)]
                except queue.Empty:
                    self._bear_waiting()
                    continue
                ready += [done.get() for _ in range(done.qsize())]  # fetched together, in one round trip
                pending.difference_update(ready)
                for outcomes, seconds in self.client.gather(ready):
                    self.seconds_each = seconds
                    yield from outcomes
        except Exception as error:
            if isinstance(error, OSError) or type(error).__module__.startswith(("distributed", "concurrent")):
                raise WorkerLost(error) from error
            raise
        finally:
            for future in pending:
                future.release()

    def _connect(self) -> None:
        from distributed import Client

        if isinstance(self.client, str):
            try:
                self.client = self.enter_context(Client(self.client, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ValueError(f"no Dask scheduler answers at {self.client}: {error}") from None

    def _send(self, parcel: Parcel) -> Any:
        if sum(part.nbytes for part in parcel.parts) < LARGE_BYTES:
            return parcel
        if self.sent is None or self.sent[0] is not parcel:
            # As a task and not scattered, so that the scheduler can send it again when a worker is lost.
            with warnings.catch_warnings(action="ignore"):  # Dask advises against large tasks
                self.sent = parcel, self.client.submit(_same, parcel, key=_key("model"))
        return self.sent[1]

    def _count_workers(self) -> None:
        if (now := time.monotonic()) >= self.counted + POLL_SECONDS:
            self.threads, self.counted = sum(self.client.nthreads().values()), now
        if self.threads:
            self.empty_since, self.told = now, False

    def _bear_waiting(self) -> None:
        self.check_time()
        self._count_workers()
        if self.threads:
            return
        if time.monotonic() - self.empty_since >= self.wait:
            raise ValueError(
                f"the Dask cluster has had no worker for {self.wait:g} seconds; "
                "start some, or wait longer with wait= (--wait on the command line)"
            )
        if not self.told and not self.quiet:
            print(f"Waiting up to {self.wait:g} seconds for a Dask worker to start.", file=sys.stderr)
        self.told = True


def _key(name: str = "work") -> str:
    return f"fleetopt_{name}-{uuid.uuid4().hex}"


def _same(parcel: Parcel) -> Parcel:
    return parcel


def _run(batch: _Batch, parcel: Parcel) -> tuple[list[tuple[Any, Any]], float]:
    _give_dask_its_own_generator()
    began = time.perf_counter()
    outcomes = [parcel.attempt(item) for item in batch.items]
    return outcomes, max((time.perf_counter() - began) / len(outcomes), 1e-4)


@cache
def _give_dask_its_own_generator() -> None:
    """A worker draws from `random` for its messages, which takes numbers from a model that has seeded it."""
    own = random.Random()
    for module in filter(None, map(sys.modules.get, DASK_USES_RANDOM)):
        for name, value in list(vars(module).items()):
            if value is random or value is random.randint:
                setattr(module, name, own if value is random else own.randint)
