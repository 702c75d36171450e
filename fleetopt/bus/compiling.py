"""How the package compiles with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# The compiled code allocates nothing, so it can do without reference counts, which would take most of its
# time. It never meets a NaN. No flag here lets the compiler reorder or fuse arithmetic.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"nnan", "nsz"}, "_nrt": False}


def inlined(function: Function) -> Function:
    """Compile a function into each compiled function that calls it."""
    return cast(Function, njit(forceinline=True, **OPTIONS)(function))


def called(function: Function) -> Function:
    """Compile a function that compiled functions seldom call."""
    return cast(Function, njit(**OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(Function, njit(cache=True, **OPTIONS)(function))
