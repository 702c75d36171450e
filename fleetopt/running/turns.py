"""The threads of a Dask worker share the global generators, so a model that seeds those must run alone.

Ciw does, and so do most SimPy models. Calls take turns until they are seen to leave the generators be.
"""

import functools
import random
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

QUIET_CALLS = 2  # in a row; one could be a repeated replication, which ends in the state that it began in
QUIET_SECONDS = 2.0  # of one long call will do as well

_turn = threading.Lock()


class Turns:
    """One model's calls in one process."""

    def __init__(self) -> None:
        self.quiet = 0
        self.current: tuple[Any, float] | None = None  # the generators and the time as the present call began

    def run(self, work: Callable[[Any], Any], item: Any) -> Any:
        """Do the work, alone unless the model is known to leave the global generators be."""
        while self.quiet < QUIET_CALLS:
            if _turn.acquire(timeout=QUIET_SECONDS):
                try:
                    if self.quiet < QUIET_CALLS:
                        return self._watched(work, item)
                finally:
                    _turn.release()
            elif (
                (call := self.current) and time.monotonic() - call[1] >= QUIET_SECONDS and _keys() == call[0]
            ):
                self.quiet = QUIET_CALLS
        return work(item)

    def _watched(self, work: Callable[[Any], Any], item: Any) -> Any:
        self.current = call = _keys(), time.monotonic()
        try:
            return work(item)
        finally:
            self.current, self.quiet = None, self.quiet + 1 if _keys() == call[0] else 0


@functools.lru_cache(maxsize=16)
def turns_for(model: str) -> Turns:
    """What all threads share for the model with this key."""
    return Turns()


def _keys() -> Any:
    """Enough of the two Mersenne Twisters to see that one has been seeded."""
    state: Any = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    return random.getstate()[1][:4], repr(state["key"][:4].tolist() if "key" in state else state)
