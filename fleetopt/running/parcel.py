"""Send a function to another process so that it does there what it would have done here, or fails as it would."""

import io
import pickle
import random
import threading
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, TypeAlias

import cloudpickle
import numpy as np

from fleetopt.replay import CURE
from fleetopt.running.environment import code_digest
from fleetopt.running.turns import Turns

Work: TypeAlias = Callable[[Any], Any]  # takes an item, and returns its outcome

# A copy of these would ignore the model's own random.seed or np.random.seed, and repeat in every worker.
# Every scipy distribution holds one, and so does a name such as `from random import expovariate`.
GLOBAL_GENERATORS = {random: attrgetter("_inst"), np.random: attrgetter("mtrand._rand")}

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


def attempt(work: Work, number: int, item: Any) -> Any:
    """The item with its outcome, or else a `Failed`."""
    try:
        return item, work(item)
    except Exception as error:
        return Failed(number, item, error, traceback.format_exc())


class Parcel:
    """A pickled ``work(item)``. Each thread that opens it gets one copy of its own, with writable arrays."""

    def __init__(self, work: Work) -> None:
        file, buffers = io.BytesIO(), list[Any]()
        pickler = _Pickler(file, protocol=5, buffer_callback=buffers.append)
        pickler.generators = []
        try:
            pickler.dump((work, pickler.generators))  # the list fills while `work` is pickled
        except Exception as error:
            raise ValueError(
                f"the model cannot be sent to other processes ({error}). Create such things as open files, "
                "locks and SimPy environments inside the model's function, or pass jobs=1"
            ) from error
        self.key, self.code = uuid.uuid4().hex, code_digest()
        # As arrays, so that joblib shares the large ones between its processes.
        self.pickled: Any = np.frombuffer(file.getvalue(), np.uint8)
        self.arrays = [np.frombuffer(each.raw(), np.uint8) for each in buffers]

    def __call__(self, item: Any) -> Any:
        if getattr(_thread, "key", None) != self.key:
            if code_digest() != self.code:
                raise RuntimeError("this worker runs other fleetopt code; install one version everywhere")
            own = [each if getattr(each, "mode", "") == "c" else each.copy() for each in self.arrays]
            _thread.work, _thread.generators = pickle.loads(self.pickled, buffers=own)
            _thread.key = self.key
        return Turns(self.key).run(_checked if _thread.generators else _thread.work, item)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Lists the `generators` that it meets, and keeps a view of an array a view, where pickle would copy it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
            for module, getter in GLOBAL_GENERATORS.items():
                if value is getter(module):
                    return getter, (module,)
            self.generators.append(value)
        if type(value) is np.memmap:
            return np.asarray, (np.asarray(value),)
        if type(value) is np.ndarray and value.size and _is_writable_block(value.base):
            offset = value.ctypes.data - value.base.ctypes.data  # type: ignore[union-attr]
            return np.ndarray, (value.shape, value.dtype, value.base, offset, value.strides)
        return super().reducer_override(value)


def _is_writable_block(base: Any) -> bool:
    return type(base) is np.ndarray and base.flags.writeable and base.flags.forc and not base.dtype.hasobject


def _checked(item: Any) -> Any:
    """Work with a model that holds generators. Unless it seeds them from its arguments, all copies draw alike."""
    state = partial(pickle.dumps, _thread.generators)
    before, outcome, after = state(), _thread.work(item), state()
    if after != before:
        _thread.work(item)
        if state() != after:
            raise ValueError(
                "the model draws from a random generator of its own, so every worker's copy would "
                f"repeat the same numbers. {CURE}"
            )
        _thread.generators = []
    return outcome


def summary(error: BaseException) -> str:
    """An exception and its notes in one line."""
    return " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
