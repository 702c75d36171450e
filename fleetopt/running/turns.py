"""The threads of a Dask worker share the global generators, so a model that seeds those must run alone.

Ciw does, and so do most SimPy models. Calls take turns until they are seen to leave the generators be.
"""

import functools
import pickle
import random
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

QUIET_CALLS = 2  # in a row; one could be a repeated replication, which ends in the state that it began in
QUIET_SECONDS = 2.0  # of one long call will do as well

_turn = threading.Lock()


@functools.lru_cache(maxsize=16)
class Turns:
    """One model's calls in one process. All threads get the same instance for the same key."""

    def __init__(self, key: str) -> None:
        self.quiet = 0
        self.before = None  # the generators as the present call found them

    def run(self, work: Callable[[Any], Any], item: Any) -> Any:
        """Do the work, alone unless the model is known to leave the global generators be."""
        while self.quiet < QUIET_CALLS:
            awaited = self.before
            if _turn.acquire(timeout=QUIET_SECONDS):
                try:
                    if self.quiet < QUIET_CALLS:
                        self.before = _keys()
                        outcome = work(item)
                        self.quiet = self.quiet + 1 if _keys() == self.before else 0
                        return outcome
                finally:
                    self.before = None
                    _turn.release()
            elif awaited is self.before and awaited == _keys():  # one call took all that time
                self.quiet = QUIET_CALLS
        return work(item)


def _keys() -> Any:
    """Enough to see that a global generator has been seeded, but not that a library has drawn from `random`."""
    return random.getstate()[1][:4], pickle.dumps(np.random.get_bit_generator().state)  # type: ignore[attr-defined]
