"""Argument checks, worded the same way everywhere."""

import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

WAIT = 3600.0  # seconds for which a cluster may have no worker; a batch queue can take that long


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in the closed interval [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        span = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return float(value)


def between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float in the open interval (low, high)."""
    number = real(name, value)
    if not low < number < high:
        span = f"above {low}" if high == math.inf else f"above {low} and below {high}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return number


def whole(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A float such as 1e6 is a whole number."""
    if not real(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value)  # type: ignore[call-overload,no-any-return]


def pair(name: str, ends: Any, convert: Callable[[str, object], Any]) -> tuple[Any, Any]:
    """Return `ends` as (low, high), each through one of the checks above."""
    if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
        raise ValueError(f"{name} must be a pair (low, high), not {ends!r}")
    low, high = (convert(f"each end of {name}", end) for end in ends)
    if low > high:
        raise ValueError(f"{name} is empty: its ends ({low}, {high}) are reversed")
    return low, high


def workers(jobs: int | None, client: object, wait: float) -> tuple[int | None, float]:
    """Return the number of local processes (None for all cores), and how long to wait for a cluster."""
    if jobs is not None and client is not None:
        raise ValueError("give jobs or a cluster, not both: a cluster uses all of its workers")
    wait = math.inf if wait == math.inf else between("wait", wait, 0)
    return None if jobs in (None, -1) else whole("jobs", jobs, 1, 1024), wait


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is no valid `kind`, with the nearest valid name and the valid names."""
    names = list(valid)
    by_case = {option.casefold(): option for option in names}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], by_case, n=1, cutoff=0.5)
    hint = f"; did you mean {by_case[nearest[0]]!r}?" if nearest else "."
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return f"unknown {kind} {name!r}{hint} Valid: {listed or 'none'}"


def one_of(kind: str, value: object, valid: Iterable[str]) -> None:
    """Raise unless `value` is among the valid names."""
    names = list(valid)
    if value not in names:
        raise ValueError(unknown(kind, value, names))


def store(settings: object, **values: object) -> None:
    """Put checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)
