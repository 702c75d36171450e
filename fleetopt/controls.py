"""The values that u may take: a range, a range for each coordinate, or a list of choices."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fleetopt import checks

MAX_CONTROLS = 100_001  # each must be simulated to rule out one b, which takes minutes even for a fast model


@dataclass(frozen=True, init=False)
class Choices:
    """A control that is one of some values: whole numbers, names, tuples or anything hashable.

    The model is called with these values and with no others. Lists and arrays among them become tuples.
    There may be at most 100,001.

    Examples
    --------
    >>> Choices(range(1, 4)).values
    (1, 2, 3)
    """

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise ValueError(f"Choices takes a list of values, not {values!r:.60}")
        if isinstance(values, set | frozenset):  # whose order may differ from one process to the next
            values = sorted(values, key=repr)
        distinct: dict[Hashable, None] = {}
        for count, value in enumerate(values):
            if count == MAX_CONTROLS:
                raise ValueError(f"Choices takes at most {MAX_CONTROLS:,} values")
            try:
                distinct.setdefault(_plain(value))
            except TypeError:
                raise ValueError(f"each of the Choices must be hashable, unlike {value!r:.60}") from None
        if not distinct:
            raise ValueError("Choices needs at least one value")
        checks.store(self, values=tuple(distinct))

    @cached_property
    def _numbers(self) -> dict[Any, int]:
        return {value: number for number, value in enumerate(self.values)}


def checked(control: Any) -> Any:
    """A problem's `control` in its plain form: None, Choices, a pair of floats, or a tuple of pairs."""
    if control is None or isinstance(control, Choices):
        return control
    listed = isinstance(control, tuple | list | np.ndarray) and len(control) > 0
    if listed and any(isinstance(part, Choices) for part in control):
        raise ValueError(
            "control cannot mix Choices with coordinates: list the vectors in one Choices([...])"
        )
    if listed and np.iterable(control[0]) and not isinstance(control[0], str):
        return tuple(checks.pair(f"control[{i}]", pair, checks.real) for i, pair in enumerate(control))
    separate = listed and (len(control) != 2 or any(isinstance(part, str) for part in control))
    if separate or isinstance(control, range | set | Mapping):
        raise ValueError(
            f"control must be a pair (low, high), not {control!r:.60}; for separate values use Choices([...])"
        )
    return checks.pair("control", control, checks.real)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mM":  # times would become ints
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list) or type(value) is tuple else value
