"""How the package compiles with numba, and keeps the machine code where it can."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Taken on import, so that it describes the code that this process runs, whatever is edited later.
SOURCES = hashlib.sha256(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
).hexdigest()
# The compiled code allocates nothing, so it can do without reference counts, which would take most of its
# time. It never meets a NaN. No flag here lets the compiler reorder or fuse arithmetic.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"nnan", "nsz"}, "_nrt": False}

# Decorators: for a function that is compiled into each of its callers, and for one that they seldom call.
inlined: Callable[[Function], Function] = njit(forceinline=True, **OPTIONS)
called: Callable[[Function], Function] = njit(**OPTIONS)


class _Cache(FunctionCache):
    """numba's cache, as a convenience only: whatever is wrong with it, the function is compiled afresh.

    numba watches only the file of the function itself, and not those of the functions that it calls. So the
    key here also holds `SOURCES`, a digest of this folder.
    """

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), SOURCES  # type: ignore[no-untyped-call]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk if any folder will take it."""
    return cast(Function, cached(called(function)))


def cached(dispatcher: Any) -> Any:
    """In place of numba's ``cache=True``, which fails where its cache is damaged or cannot be written."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(dispatcher)  # a plain function, whose integers are meant to wrap
    with suppress(RuntimeError, OSError):  # a read-only install, and no writable home
        dispatcher._cache = _Cache(dispatcher.py_func)  # type: ignore[no-untyped-call]
    return dispatcher
