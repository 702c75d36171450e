"""The script's two tests of a b and its two searches over b, in Python that numba can also compile."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fleetopt import verdicts
from fleetopt.outer.bisection import before_streak
from fleetopt.problem import Array
from fleetopt.study.script.settings import Settings

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
WINDOW = 10  # batch means behind the gradient test's upper bound, as in `fleetopt.Gradient`
HALVINGS = 16  # of an error level: one for each level of bisection on the widest range that is allowed

Draw: TypeAlias = Callable[[float, int, int, bool, np.random.Generator], float]  # as `batches.plain`


class Point(NamedTuple):
    """The batches at one (u, b), with the fields of a `BatchMeans`, which numba cannot compile."""

    count: int  # type: ignore[assignment]
    mean: float
    variance: float
    error: float


UNSEEN = Point(0, 0.0, 0.0, 0.0)


class Run(NamedTuple):
    """All that one trial carries."""

    settings: Settings
    golden: bool  # or else gradient search
    limit: float
    quantiles: Array  # of the two-sided intervals, by how often the error level has been halved
    draw: Draw
    rng: np.random.Generator
    points: dict[tuple[float, int], Point]  # what golden search knows, by (u, b)
    used: Array  # observations, and batches
    max_batches: int  # a trial that needs more is abandoned
    # The rest serves the compiled trials of `readings`, which mix these rules with others.
    reading: Any = None  # a `text.Reading`
    paths: Any = None  # gradient search's state and then its window, in a row for each b
    visits: Any = None  # how often each b was tested


Test: TypeAlias = Callable[[int, int, Run], bool]  # (b, halvings of the error level, run) -> b passes


class Abandoned(RuntimeError):
    """A trial needed more batches than it was allowed."""


def quantiles(name: str, settings: Settings) -> Array:
    """The normal quantile of the script's two-sided intervals, after each halving of their error level."""
    return halved((settings.error if name.endswith("bisection") else 1 - settings.level) / 2)


def halved(alpha: float) -> Array:
    """The normal quantiles of α, α / 2, α / 4 and so on."""
    return np.array([verdicts.quantile(alpha / 2**k) for k in range(HALVINGS)])


def batch(u: float, b: int, n: int, slope: bool, run: Run) -> float:
    """The mean of one counted batch of observations, or of slopes."""
    run.used[0] += n
    run.used[1] += 1
    if run.used[1] > run.max_batches:
        raise Abandoned(
            "a trial needed too many batches; loosen indifference or flat, or enlarge the batches"
        )
    return run.draw(u, b, n, slope, run.rng)


def extended(point: Point, u: float, b: int, n: int, run: Run) -> Point:
    """The point after one more batch, of size `n`."""
    count, shift = point.count + 1, batch(u, b, n, False, run) - point.mean
    variance = point.variance * (count - 2) / (count - 1) + shift * shift / count if count > 1 else 0.0
    return Point(count, point.mean + shift / count, variance, math.sqrt(variance / count))


def recalled(u: float, b: int, run: Run) -> Point:
    """What is known at (u, b); a new point gets two batches."""
    if (u, b) in run.points:
        return run.points[u, b]
    n = run.settings.golden_batch
    return extended(extended(UNSEEN, u, b, n, run), u, b, n, run)


def golden(b: int, halvings: int, run: Run) -> bool:
    """Pass b when the means at both golden points are under the limit."""
    settings, q = run.settings, run.quantiles[halvings]
    left, right = 0.0, 1.0
    while True:
        u1, u2 = right - (right - left) / GOLDEN_RATIO, left + (right - left) / GOLDEN_RATIO
        owed = (u1, b) in run.points and (u2, b) in run.points  # every step draws something
        one, two = recalled(u1, b, run), recalled(u2, b, run)
        while True:
            half1, half2 = q * one.error, q * two.error
            apart = abs(one.mean - two.mean) > half1 + half2
            if not owed and (apart or 2 * max(half1, half2) < settings.indifference):
                break
            owed = False
            if half1 > half2:
                one = extended(one, u1, b, settings.golden_batch, run)
            else:
                two = extended(two, u2, b, settings.golden_batch, run)
        run.points[u1, b], run.points[u2, b] = one, two
        if one.mean < two.mean and (apart or settings.fair_ties):
            right = u2
        else:
            left = u1
        first, second = one.mean + settings.upper * half1, two.mean + settings.upper * half2
        if (min(first, second) if settings.either else max(first, second)) < run.limit:
            return True
        if right - left < settings.tolerance:
            return False


def gradient(b: int, halvings: int, run: Run) -> bool:
    """Pass b when any one batch mean is under the limit, along a path that climbs."""
    settings = run.settings
    u, steps, window = 0.5, 0, np.zeros(WINDOW)
    while True:
        slope = batch(u, b, settings.slope_batch, True, run)
        u += settings.step * (-slope if settings.descend else slope)  # the printed derivative is -slope
        if u <= 0:
            return False
        bound = batch(u, b, settings.gradient_batch, False, run)
        steps += 1
        if settings.upper:
            window[steps % WINDOW] = bound
            spread = math.sqrt(window.var() * WINDOW / (WINDOW - 1))
            bound += run.quantiles[halvings] * spread if steps >= WINDOW else math.inf
        if bound < run.limit:
            return True
        if steps == settings.max_steps if settings.max_steps else abs(slope) < settings.flat:
            return False


def verdict(b: int, halvings: int, run: Run) -> bool:
    """Test b by the run's inner search."""
    return golden(b, halvings, run) if run.golden else gradient(b, halvings, run)


def bayesian(test: Test, run: Run) -> int:
    """Test the median of the belief. The tested b gains belief whatever the verdict."""
    settings = run.settings
    size = settings.highest - settings.lowest + 1
    belief = np.full(size, 1 / size)
    p = settings.golden_reliability if run.golden else settings.gradient_reliability
    last, repeats = -1, 0
    while True:
        median, below = 0, belief[0]
        while below < 0.5:
            median += 1
            below += belief[median]
        last, repeats = median, repeats + 1 if median == last else 0
        gains = belief[median:] if test(settings.lowest + median, 0, run) else belief[: median + 1]
        gains *= p / (1 - p)
        belief /= belief.sum()
        likeliest = int(belief.argmax())
        if belief[likeliest] > settings.mass or repeats == settings.repeats > 0:
            return settings.lowest + likeliest


def bisection(test: Test, run: Run) -> int:
    """Bisect, but trust a streak of k like verdicts only if its first had its error level halved k - 1 times."""
    left, right, halvings = run.settings.lowest, run.settings.highest, 0
    path = [(left, right, halvings, False)][:0]  # empty, with a type that numba can infer
    while right - left > 1:
        middle = (left + right) // 2
        passed = test(middle, halvings, run)
        path.append((left, right, halvings, passed))
        first = before_streak([level[3] for level in path]) + 1
        if path[first][2] < len(path) - first - 1:
            left, right, halvings, _ = path[first]
            path, halvings = path[:first], halvings + 1
        else:
            left, right, halvings = (middle, right, 0) if passed else (left, middle, 0)
    return left
