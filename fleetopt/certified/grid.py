"""The finite set of controls that a search may use. Everything else knows a control by its index."""

import math
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from fleetopt.certified.settings import DefaultGrid
from fleetopt.controls import MAX_CONTROLS, Choices
from fleetopt.problem import Array

# The default points on each coordinate, by the number of coordinates. Ruling out a b takes several runs at every
# point, so the whole grid stays near a thousand. With more coordinates than these, too few would be left on each.
DEFAULT_POINTS = {1: 101, 2: 21, 3: 11, 4: 5}
UNRELATED = 100.0  # the distance between two names: far beyond any length over which G is smooth


class Grid:
    """The controls, and where each lies in the unit box. Names lie nowhere, and have no `places`."""

    def __init__(self, control: Any, points: int | tuple[int, ...]) -> None:
        self.vector = isinstance(control, tuple) and isinstance(control[0], tuple)
        self.spacing: Any = None if isinstance(control, Choices) else 0.0
        self.values: list[Any] = list(control.values) if isinstance(control, Choices) else [None]
        if isinstance(control, tuple):
            axes = _axes(control if self.vector else (control,), points)
            spacing = tuple((axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in axes)
            self.values, self.spacing = (
                (list(product(*axes)), spacing) if self.vector else (axes[0], spacing[0])
            )
        self.scalar = isinstance(control, tuple) and not self.vector
        self.size = len(self.values)  # `add` puts more after these
        self.places = _places(self.values)

    def control(self, index: int) -> Any:
        """What the model is given."""
        return np.array(self.values[index]) if self.vector else self.values[index]

    def add(self, u: float) -> int:
        """Take in one more value of a scalar control, and return its index."""
        if u not in self.values:
            self.values.append(u)
            self.places = _places(self.values)
        return self.values.index(u)

    def distances(self, indices: Any) -> Array:
        """From every control (rows) to each of these."""
        if self.places is None:
            return np.where(np.arange(self.size)[:, None] == indices, 0.0, UNRELATED)
        return np.asarray(np.sqrt(sum((axis[:, None] - axis[indices]) ** 2 for axis in self.places.T)))

    def nearest(self, u: Any) -> int:
        """The index of the control that is most like `u`. It raises ValueError if none is like it."""
        if self.places is None:
            return self.values.index(u)
        values = np.array(self.values, float).reshape(len(self.values), -1)
        wanted = (
            np.asarray_chkfinite(u, float)
            .reshape(len(values[0]))
            .clip(values.min(axis=0), values.max(axis=0))
        )
        return int((np.abs(values - wanted) / (np.ptp(values, axis=0) + 1e-300)).sum(axis=1).argmin())

    @cached_property
    def spread(self) -> list[int]:
        """Controls for a pilot run, each as far as can be from those before: the centre, the ends, the gaps."""
        places = np.zeros((self.size, 3)) if self.places is None else self.places
        chosen = [int(np.abs(places - 0.5).sum(axis=1).argmin())]
        while len(chosen) < min(2 + 3 * places.shape[1], self.size):
            chosen.append(int(self.distances(chosen).min(axis=1).argmax()))
        return chosen


def _axes(box: tuple[tuple[float, float], ...], points: int | tuple[int, ...]) -> list[list[float]]:
    free = sum(low < high for low, high in box)
    advice = "State a coarser one with Certified(grid=), or list the candidate vectors in Choices([...])"
    if isinstance(points, DefaultGrid):
        if free > max(DEFAULT_POINTS):
            raise ValueError(f"a default grid on {free} coordinates of u would be too large. {advice}")
        points = DEFAULT_POINTS[max(free, 1)]
    counts = points if isinstance(points, tuple) else (points,) * len(box)
    if len(counts) != len(box):
        raise ValueError(f"grid has {len(counts)} numbers, where the control has {len(box)} coordinates")
    counts = tuple(count if low < high else 1 for count, (low, high) in zip(counts, box, strict=True))
    if (size := math.prod(counts)) > MAX_CONTROLS:
        shape = " × ".join(map(str, counts))
        raise ValueError(
            f"a grid of {shape} = {size:,} points is too large; the most is {MAX_CONTROLS:,}. {advice}"
        )
    return [  # rounded, so that a control prints as a person would write it
        [min(max(float(f"{u:.15g}"), low), high) for u in np.linspace(low, high, count)]
        for count, (low, high) in zip(counts, box, strict=True)
    ]


def _places(values: list[Any]) -> Array | None:
    rows = [value if isinstance(value, tuple) else (value,) for value in values]
    numeric = all(isinstance(part, float | Real) and math.isfinite(part) for row in rows for part in row)
    if not numeric or len(set(map(len, rows))) > 1 or not rows[0]:
        return None
    points = np.array(rows, float)
    places: Array = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300)
    return places
