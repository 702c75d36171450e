"""Send a function to another process so that it does there what it would have done here."""

import io
import pickle
import random
import threading
import traceback
import uuid
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from fleetopt.running.environment import code_digest
from fleetopt.running.turns import turns_for
from fleetopt.witnesses import CURE

# A copy of these would ignore the model's own random.seed or np.random.seed, and repeat in every worker.
# Every scipy distribution holds one, and so does a name such as `from random import expovariate`.
GLOBAL_GENERATORS = [(random, "_inst"), (np.random, "mtrand._rand")]

_thread = threading.local()


class Failure(NamedTuple):
    error: Exception
    traceback: str


class Parcel:
    """A pickled ``work(item)``. Each thread that opens it gets one copy of its own, with writable arrays."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        pickler = _Pickler(file, buffers.append)
        try:
            pickler.dump(work)
        except Exception as error:
            raise ValueError(
                f"the model cannot be sent to other processes ({error}). Create such things as open files, "
                "locks and SimPy environments inside the model's function, or pass jobs=1"
            ) from error
        pickler.dump(tuple(pickler.generators))
        self.key, self.code = uuid.uuid4().hex, code_digest()
        # As arrays, so that joblib shares the large ones between its processes.
        parts = [file.getbuffer(), *(each.raw() for each in buffers)]
        self.parts = [np.frombuffer(part, np.uint8) for part in parts]

    def attempt(self, item: Any) -> tuple[Any, Any]:
        """Return the item with its outcome, which is a `Failure` if it raised."""
        try:
            if getattr(_thread, "key", None) != self.key:
                _thread.copy, _thread.turns, _thread.key = _Copy(self), turns_for(self.key), self.key
            return item, _thread.turns.run(_thread.copy, item)
        except Exception as error:
            return item, Failure(_portable(error), traceback.format_exc())


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, out_of_band: Callable[[pickle.PickleBuffer], None]) -> None:
        super().__init__(file, protocol=5, buffer_callback=out_of_band)
        self.generators: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
            for module, name in GLOBAL_GENERATORS:
                if value is attrgetter(name)(module):
                    return attrgetter(name), (module,)
            self.generators.append(value)
        if type(value) is np.memmap:
            return np.asarray, (np.asarray(value),)
        return super().reducer_override(value)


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


def _portable(error: Exception) -> Exception:
    """The error itself, if it survives the way back; many with their own constructor do not."""
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(summary(error))
    return error


def summary(error: BaseException) -> str:
    return " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
