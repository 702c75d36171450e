"""What a model may return: a number, a `Ratio`, or a dict of those. All of it is checked here."""

import inspect
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt import checks

ROUNDING = 1e-12  # of the size of the bounds: a value this far past one is taken to lie on it


class SimulatorError(ValueError):
    """The simulator returned something other than the finite numbers that were asked for."""


@dataclass(frozen=True)
class Ratio:
    """Two totals of one run, such as its late patients and all its patients.

    The risk is the mean numerator over the mean denominator, so a busy day counts for more than a quiet
    one. The mean of each day's own share is another quantity. The denominator may be 0, but not negative.
    A model that makes `n` observations a call gives two arrays, or an array and one common denominator.
    """

    numerator: Any
    denominator: Any


class Measure(NamedTuple):
    """One output that has a limit. It has no name if the model returns it alone."""

    name: str | None
    limit: float
    low: float = -math.inf
    high: float = math.inf


class Column(NamedTuple):
    """The observations of one measure. For a ratio, `values` are the numerators."""

    values: NDArray[np.float64]
    denominators: NDArray[np.float64] | None
    boolean: bool


class Place(NamedTuple):
    """Where a model was called, as an error names it."""

    u: Any
    b: int
    seed: int | None = None

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self._asdict().items() if value is not None)

    def fault(self, what: str, advice: str = "", measure: Measure | None = None) -> SimulatorError:
        """The error for a model that returned `what` here."""
        named = f" for {measure.name!r}" if measure and measure.name else ""
        return SimulatorError(f"the simulator returned {what}{named} at {self}{advice and '. '}{advice}")


def checked(
    output: Any, measures: Sequence[Measure], place: Place, n: int | None = None, others: bool = False
) -> Any:
    """The output in its own form, with floats or booleans in it: arrays of `n`, or those of one replication.

    A dict keeps its `measures`, in their order. With `others` it also keeps each entry that has no limit,
    but could be given one by a later question.
    """
    if measures[0].name is None:
        if isinstance(output, dict):
            raise place.fault(f"a dict of {list(output)!r:.80}", "Name its measures: limit={name: value}")
        return _entry(output, measures[0], place, n)
    names = [measure.name for measure in measures]
    if not isinstance(output, Mapping):
        raise place.fault(
            f"{output!r:.60}", f"As limit is a dict, it must return a dict with the keys {names}"
        )
    for name in names:
        if name not in output:
            advice = f"limit names an {checks.unknown('measure', name, map(str, output))}"
            raise place.fault(f"no {name!r}", f"The {advice}")
    found = {each.name: _entry(output[each.name], each, place, n) for each in measures}
    for name in output if others else ():
        if isinstance(name, str) and name not in found:
            with suppress(SimulatorError):
                found[name] = _entry(output[name], Measure(name, 0.0), place, n)
    return found


def columns(output: Any) -> list[Column]:
    """A column for each measure of a `checked` output of arrays."""
    if isinstance(output, dict):
        return [columns(each)[0] for each in output.values()]
    if isinstance(output, Ratio):
        (top,), (bottom,) = columns(output.numerator), columns(output.denominator)
        return [Column(top.values, bottom.values, top.boolean and bottom.boolean)]
    return [Column(output.astype(float, copy=False), None, output.dtype == bool)]


def stacked(runs: Sequence[Any], place: Place) -> Any:
    """Single observations as one output of their form, with lists in place of numbers."""
    if isinstance(runs[0], dict):
        return {name: stacked([run[name] for run in runs], place) for name in runs[0]}
    ratios = [isinstance(run, Ratio) for run in runs]
    if not any(ratios):
        return list(runs)
    if not all(ratios):
        raise changed_form(place)
    return Ratio([run.numerator for run in runs], [run.denominator for run in runs])


def changed_form(place: Place) -> SimulatorError:
    """The error for a measure that is a ratio in some runs only."""
    return place.fault("a Ratio in some runs and a number in others", "For an empty run, return Ratio(0, 0)")


def _entry(part: Any, measure: Measure, place: Place, n: int | None) -> Any:
    def check(numbers: Any) -> Any:
        return _array(numbers, measure, n, place) if n else _number(numbers, measure, place)

    if not isinstance(part, Ratio):
        return check(part)
    top, bottom = check(part.numerator), part.denominator
    bottom = check(np.full(n, bottom) if n and isinstance(bottom, Real) else bottom)
    if (least := bottom.min() if n else bottom) < 0:
        raise place.fault(f"a Ratio with the negative denominator {least}", measure=measure)
    return Ratio(top, bottom)


def _array(part: Any, measure: Measure, n: int, place: Place) -> Any:
    try:
        given = np.asarray(part)
    except ValueError:
        raise place.fault("a ragged sequence", measure=measure) from None
    if given.dtype.kind not in "biuf":
        raise place.fault(f"{part!r:.60} where real numbers were asked for", measure=measure)
    if given.shape != (n,):
        advice = (
            "Return n of them; or, for one run a call, take (u, b, seed) and use Problem.from_replications"
        )
        if given.ndim == 0:
            raise place.fault(f"one number where an array of shape {(n,)} was asked for", advice, measure)
        advice = "For several measures, return a dict of arrays" if given.ndim > 1 else ""
        raise place.fault(f"an array of shape {given.shape} where {(n,)} was asked for", advice, measure)
    values = given if given.dtype == bool else given.astype(float, copy=False)
    extremes = [float(values.min()), float(values.max())]
    within = [_within(extreme, measure, place) for extreme in extremes]
    return values if within == extremes else values.clip(measure.low, measure.high)


def _number(part: Any, measure: Measure, place: Place) -> float:
    if not isinstance(part, float | int):  # which spares the usual ones two slow tests
        if isinstance(part, np.ndarray | np.generic) and part.size == 1 and part.dtype.kind in "biuf":
            part = part.item()
        if not isinstance(part, Real | Decimal):
            raise place.fault(f"{part!r:.60}", _advice(part), measure)
    value = _within(float(part), measure, place)
    return part if isinstance(part, bool) else value


def _within(value: float, measure: Measure, place: Place) -> float:
    """The value, moved on to a bound that rounding has taken it past."""
    _, _, low, high = measure
    if not math.isfinite(value):
        advice = "Decide what such a run should count as; the mean of no customers is a usual cause"
        raise place.fault("NaN" if math.isnan(value) else "an infinite value", advice, measure)
    if low <= value <= high:
        return value
    nearest, size = min(max(value, low), high), max(abs(end) for end in (low, high) if math.isfinite(end))
    if abs(value - nearest) > ROUNDING * (size or 1):
        advice = "The bounds must hold for every observation, and for both parts of a Ratio"
        raise place.fault(f"{value}, outside bounds=({low:g}, {high:g}),", advice, measure)
    return nearest


def _advice(output: object) -> str:
    if output is None:
        return "It must end by returning one number"
    if inspect.isgenerator(output):
        return "Pass the function that runs the simulation and returns one number, not a process that yields"
    return "It must return one real number for the whole run, or a Ratio of two totals, or a dict of those"
