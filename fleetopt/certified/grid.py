"""The finite set of controls that a search may use. Everything else knows a control by its index."""

import math
from collections.abc import Callable, Iterable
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
CLOSER = 12  # controls beyond a pilot run's that are tried before a b is taken to be the last infeasible one
FINEST = 16  # a sharp dip is followed until the spacing is the grid's over this


class Grid:
    """The controls, and where each lies in a box of side 1. Names lie in a row, and have no `spans`."""

    def __init__(self, control: Any, points: int | tuple[int, ...]) -> None:
        self.vector = isinstance(control, tuple) and isinstance(control[0], tuple)
        self.scalar = isinstance(control, tuple) and not self.vector
        self.spacing: Any = None if isinstance(control, Choices) else 0.0
        self.values: list[Any] = list(control.values) if isinstance(control, Choices) else [None]
        if isinstance(control, tuple):
            axes = _axes(control if self.vector else (control,), points)
            spacing = tuple((axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in axes)
            self.values, self.spacing = (
                (list(product(*axes)), spacing) if self.vector else (axes[0], spacing[0])
            )
        self.size = len(self.values)  # `refine` puts more after these
        self.places, self.spans = _places(self.values)
        # Controls for pilot runs, each as far as can be from those before: the centre, the ends, the gaps.
        self.spread = [int(np.abs(self.places - self.places.mean(axis=0)).sum(axis=1).argmin())]
        few = 2 + 3 * self.places.shape[1]
        while len(self.spread) < min(few + CLOSER, self.size):
            self.spread.append(int(self.distances(self.spread).min(axis=1).argmax()))
        self.pilot = self.spread[:few]

    def control(self, index: int) -> Any:
        """What the model is given."""
        return np.array(self.values[index]) if self.vector else self.values[index]

    def distances(self, indices: Any) -> Array:
        """The squared distances from every control (rows) to each of these."""
        return np.asarray(sum((axis[:, None] - axis[indices]) ** 2 for axis in self.places.T))

    def ordered(self, indices: Iterable[int]) -> list[int]:
        """In the order in which a result lists them."""
        return sorted(indices, key=self.values.__getitem__ if self.scalar else None)

    def outwards(self, start: int) -> tuple[list[int], list[int]]:
        """The points of a scalar's grid below a control and above it, the nearest first."""
        order = self.ordered({*range(self.size), start})
        at = order.index(start)
        return order[:at][::-1], order[at + 1 :]

    def hinted(self, hint: Callable[[int], Any] | None, b: int) -> list[int]:
        """The control that is most like `hint(b)`, if there is a hint."""
        if hint is None or self.size == 1:
            return []
        u = hint(b)
        try:
            if self.spans is None:
                return [self.values.index(u)]
            place = np.asarray_chkfinite(u, float).reshape(self.spans.shape) / self.spans
        except (TypeError, ValueError):
            raise ValueError(f"first_u({b}) must be a value of the control, not {u!r}") from None
        return [int(np.abs(self.places - place).sum(axis=1).argmin())]

    def refine(self, heights: Array, errors: Array) -> list[int]:
        """Follow sharp dips: the middle of each interval of a scalar in which both slopes lead down to 0."""
        if not self.scalar or self.size < 3:
            return []
        order = self.ordered(range(len(self.values)))
        u, height, error = np.array([self.values, heights, errors])[:, order]
        fall, doubt, width = np.diff(height), 2 * (error[1:] + error[:-1]), np.diff(u)
        # How far beyond its end each side's line meets 0.
        from_left = height[1:-1] * width[:-1] / np.maximum(-fall - doubt, 1e-100)[:-1]
        from_right = height[1:-1] * width[1:] / np.maximum(fall - doubt, 1e-100)[1:]
        hidden = (np.r_[0, from_left] + np.r_[from_right, 0] < width) & (width > 1.5 * self.spacing / FINEST)
        self.values += map(_rounded, (u[:-1] + width / 2)[hidden])
        self.places = np.c_[self.values] / self.spans
        return list(range(len(order), len(self.values)))


def _rounded(u: float) -> float:
    """So that a control prints as a person would write it."""
    return float(f"{u:.15g}")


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
    return [
        [min(max(_rounded(u), low), high) for u in np.linspace(low, high, count)]
        for count, (low, high) in zip(counts, box, strict=True)
    ]


def _places(values: list[Any]) -> tuple[Array, Any]:
    """Where each control lies, and the span of each coordinate: infinite for one that is fixed."""
    rows = [value if isinstance(value, tuple) else (value,) for value in values]
    numeric = all(isinstance(part, float | Real) and math.isfinite(part) for row in rows for part in row)
    if not numeric or len(set(map(len, rows))) > 1 or not rows[0]:
        return UNRELATED * np.c_[: len(rows)], None
    points = np.array(rows, float)
    spans = np.array([span or math.inf for span in np.ptp(points, axis=0)])
    return points / spans, spans
