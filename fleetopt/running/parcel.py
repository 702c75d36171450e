"""Send a function to another process so that it does there what it would have done here, or fails as it would."""

import io
import pickle
import random
import threading
import traceback
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import cloudpickle
import numpy as np

from fleetopt.replay import CURE
from fleetopt.running.environment import code_digest
from fleetopt.running.turns import Turns

# A copy of these would ignore the model's own random.seed or np.random.seed, and repeat in every worker.
# Every scipy distribution holds one, and so does a name such as `from random import expovariate`.
GLOBAL_GENERATORS = [(random, "_inst"), (np.random, "mtrand._rand")]

_thread = threading.local()


class WorkerLost(RuntimeError):
    """A worker's process died, or the connection to it did."""

    def __str__(self) -> str:
        return f"a worker was lost ({type(self.__cause__).__name__})"


@dataclass(eq=False)
class Failed(Exception):
    """Work on `item` raised `error`. Of all items, it was the `number`th."""

    number: int
    item: Any
    error: Exception
    traceback: str

    def __reduce__(self) -> Any:
        """Many errors with their own constructor do not survive the way back from a worker."""
        try:
            error = pickle.loads(cloudpickle.dumps(self.error))
        except Exception:
            error = RuntimeError(summary(self.error))
        return Failed, (self.number, self.item, error, self.traceback)


def attempt(work: Callable[[Any], Any], number: int, item: Any) -> Any:
    """The item with its outcome, or else a `Failed`."""
    try:
        return item, work(item)
    except Exception as error:
        return Failed(number, item, error, traceback.format_exc())


class Parcel:
    """A pickled ``work(item)``. Each thread that opens it gets one copy of its own, with writable arrays."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        try:
            pickler = _Pickler(work, set())
            if shared := {owner for owner, arrays in pickler.owners.items() if arrays > 1}:
                pickler = _Pickler(work, shared)
        except Exception as error:
            raise ValueError(
                f"the model cannot be sent to other processes ({error}). Create such things as open files, "
                "locks and SimPy environments inside the model's function, or pass jobs=1"
            ) from error
        self.key, self.code = uuid.uuid4().hex, code_digest()
        # As arrays, so that joblib shares the large ones between its processes.
        parts = [pickler.file.getbuffer(), *(each.raw() for each in pickler.buffers)]
        self.parts = [np.frombuffer(part, np.uint8) for part in parts]

    def __call__(self, item: Any) -> Any:
        if getattr(_thread, "key", None) != self.key:
            _thread.copy, _thread.key = _Copy(self), self.key
        return Turns(self.key).run(_thread.copy, item)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles `work`, then the generators in it. Views of the `shared` arrays stay views, not copies."""

    def __init__(self, work: Callable[[Any], Any], shared: set[int]) -> None:
        self.file, self.buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        super().__init__(self.file, protocol=5, buffer_callback=self.buffers.append)
        self.generators: list[Any] = []
        self.shared, self.owners = shared, Counter[int]()  # by id: how many arrays use each one's memory
        self.dump(work)
        self.dump(tuple(self.generators))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
            for module, name in GLOBAL_GENERATORS:
                if value is attrgetter(name)(module):
                    return attrgetter(name), (module,)
            self.generators.append(value)
        if type(value) is np.memmap:
            return np.asarray, (np.asarray(value),)
        if type(value) is np.ndarray and (owner := _owner(value)) is not None:
            self.owners[id(owner)] += 1
            if owner is not value and id(owner) in self.shared:
                offset = value.ctypes.data - owner.ctypes.data
                return np.ndarray, (value.shape, value.dtype, owner, offset, value.strides)
        return super().reducer_override(value)


def _owner(array: Any) -> Any:
    """The array whose memory this one uses, if that is one block of numbers that may be written to."""
    owner = array if array.base is None else array.base
    if type(owner) is np.ndarray and array.size and not array.dtype.hasobject:
        return owner if owner.flags.writeable and owner.flags.forc else None
    return None


class _Copy:
    def __init__(self, parcel: Parcel) -> None:
        if code_digest() != parcel.code:
            raise RuntimeError("this worker runs other fleetopt code; install one version everywhere")
        pickled, *parts = parcel.parts
        buffers = [part if getattr(part, "mode", "") == "c" else part.copy() for part in parts]
        unpickler = pickle.Unpickler(io.BytesIO(pickled.tobytes()), buffers=buffers)
        self.work, self.generators = unpickler.load(), unpickler.load()

    def __call__(self, item: Any) -> Any:
        if not self.generators:
            return self.work(item)
        # The model holds generators. Unless it seeds them from its arguments, all copies draw alike.
        before, value = pickle.dumps(self.generators), self.work(item)
        if (after := pickle.dumps(self.generators)) != before:
            self.work(item)
            if pickle.dumps(self.generators) != after:
                raise ValueError(
                    "the model draws from a random generator of its own, so every worker's copy would "
                    f"repeat the same numbers. {CURE}"
                )
            self.generators = ()
        return value


def summary(error: BaseException) -> str:
    """An exception and its notes in one line."""
    return " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
