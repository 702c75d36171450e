"""The paper's algorithms as its text prints them, and as the package runs them, in a form that numba compiles.

The package's own classes take any problem, but are too slow for the million trials behind the book's curves.
The rules here make the same decisions from the same random numbers, which the book and the tests check.
"""

import math
from typing import NamedTuple

from fleetopt.inner.golden import PHI
from fleetopt.inner.gradient import FIRST_MOVE
from fleetopt.models.paper import CONTROL
from fleetopt.problem import Array
from fleetopt.study.script.rules import Point, Run, Test, batch, extended, half_width, squared_deviations

LOW, SPAN = CONTROL[0], CONTROL[1] - CONTROL[0]


class Terms(NamedTuple):
    """The settings of `Mixed` and its parts, flat, and the range of b."""

    printed: bool
    lower: bool  # accept on the lower bound
    batch_size: int
    min_batches: int
    max_batches: int
    indifference: float
    tolerance: float
    window: int
    max_steps: int
    step: float  # 0 to suit it to the problem's scale
    floor: float
    reliability: float
    mass: float
    max_tests: int
    streak: int
    lowest: int
    highest: int


class Extra(NamedTuple):
    """What these rules add to a `Run`."""

    terms: Terms
    inner: int  # which test to use, for `compiled`
    paths: Array  # a row for each b: u, batches, least excess, squared directions, and then the window
    tests: Array  # a row for each b: how often it was tested, and how often it passed


def sampled(share: float, b: int, least: int, run: Run) -> Point:
    """The point at a share of the range of u, after one more batch, or as many as make `least`."""
    key = (float(round(share * 1e12)), b)  # different paths reach one point with different rounding
    point = run.points[key] if key in run.points else (0.0, 0.0, 0.0)  # noqa: SIM401 (get compiles slowly)
    for _ in range(max(1, least - int(point[0]))):
        point = extended(point, LOW + share * SPAN, b, run.extra.terms.batch_size, run)
    run.points[key] = point
    return point


def passes(point: Point, q: float, run: Run) -> bool:
    """Whether a point counts as feasible under the run's reading."""
    return point[1] + half_width(point, -q if run.extra.terms.lower else q) <= run.limit


def golden(b: int, halvings: int, run: Run) -> bool:
    """`fleetopt.Golden`, or the paper's pseudocode with golden starting points, two batches at each, and arg max."""
    terms, q = run.extra.terms, run.quantiles[halvings]
    left, right, shares = 0.0, 1.0, [1 - PHI, PHI]
    pair = [(0.0, 0.0, 0.0)] * 2
    for k in range(2):
        pair[k] = point = sampled(shares[k], b, terms.min_batches, run)
        if terms.printed and point[1] - half_width(point, q) * math.sqrt(point[0]) <= run.limit:
            return True  # the pseudocode starts with the lower bound of a single batch
        if not terms.printed and passes(point, q, run):
            return True
    while shares[1] - shares[0] > terms.tolerance:
        drawn = 0
        while terms.printed or drawn < terms.max_batches:
            errors = half_width(pair[0], 1.0), half_width(pair[1], 1.0)
            if abs(pair[0][1] - pair[1][1]) >= q * (errors[0] + errors[1]):
                break
            if not terms.printed and q * max(errors) < terms.indifference:
                break
            k = int(errors[1] ** 2 / (pair[1][0] + 1) > errors[0] ** 2 / (pair[0][0] + 1))
            pair[k], drawn = sampled(shares[k], b, terms.min_batches, run), drawn + 1
            if passes(pair[k], q, run):
                return True
            widest = max(half_width(pair[0], run.limit), half_width(pair[1], run.limit))
            if terms.printed and widest < terms.indifference:  # after a draw, and with c in the place of q
                break
        k = int(pair[0][1] >= pair[1][1])  # the side of the new point
        left, right = (shares[0], right) if k else (left, shares[1])
        shares[1 - k], pair[1 - k] = shares[k], pair[k]
        shares[k] = left + PHI * (right - left) if k else right - PHI * (right - left)
        pair[k] = sampled(shares[k], b, terms.min_batches, run)
        if not terms.printed and passes(pair[k], q, run):
            return True
    if terms.printed or (left > 0 and right < 1):
        return False
    # The package also tries an end of the range that is still in the bracket.
    for end in (left, right):  # noqa: SIM110 (numba compiles no generator)
        if end in (0.0, 1.0) and passes(sampled(end, b, terms.min_batches, run), q, run):
            return True
    return False


def gradient(b: int, halvings: int, run: Run) -> bool:
    """`fleetopt.Gradient`, or the paper's (5) and (6) with a rule for giving up. Its two slips of sign cancel."""
    terms, path = run.extra.terms, run.extra.paths[b]
    q = -run.quantiles[halvings] if terms.lower else run.quantiles[halvings]
    window = path[4 : 4 + terms.window + terms.printed]  # (6) sums one term more than its divisor suits
    if path[1] == 0:
        path[0] = LOW + SPAN / 2
    for _ in range(terms.max_steps):
        mean = batch(path[0], b, terms.batch_size, False, run)
        window[int(path[1]) % len(window)] = mean
        path[1] += 1
        if (
            path[1] >= len(window)
            and mean + q * math.sqrt(squared_deviations(window) / (terms.window - 1)) <= run.limit
        ):
            return True
        excess = mean - run.limit
        if path[2] == 0:
            path[2] = terms.floor * abs(excess)
        direction = batch(path[0], b, terms.batch_size, True, run) * max(excess, path[2])
        path[3] += direction * direction
        if path[3] > 0:
            step = terms.step if terms.step else FIRST_MOVE * SPAN / math.sqrt(path[3])
            path[0] = min(max(path[0] - step * direction, LOW), LOW + SPAN)
    return False


def _likeliest(belief: list[tuple[int, int, float]]) -> int:
    best, peak = 0, 0.0
    for k, (first, last, mass) in enumerate(belief):
        if mass / (last - first + 1) > peak:
            best, peak = k, mass / (last - first + 1)
    return best


def bayesian(test: Test, run: Run) -> int:
    """`fleetopt.Bayesian`. The belief is over ranks, as runs (first, last, mass), and rank 0 is the highest b."""
    terms = run.extra.terms
    size = terms.highest - terms.lowest + 1
    belief, best = [(0, size, 1.0)], 0
    for _ in range(terms.max_tests):
        k, missing = 0, 0.5
        while belief[k][2] < missing:
            k, missing = k + 1, missing - belief[k][2]
        first, last, mass = belief[k]
        rank = min(max(first - 1 + round(missing / mass * (last - first + 1)), 0), size - 1)
        weight = terms.reliability if test(terms.highest - rank, 0, run) else 1 - terms.reliability
        runs, total = [], 0.0
        for first, last, mass in belief:
            each = mass / (last - first + 1)
            for start, end, factor in (
                (first, min(last, rank), weight),
                (max(first, rank + 1), last, 1 - weight),
            ):
                if start <= end:
                    runs.append((start, end, each * (end - start + 1) * factor))
                    total += runs[-1][2]
        belief = [(first, last, mass / total) for first, last, mass in runs]
        best = _likeliest(belief)
        if belief[best][0] == belief[best][1] and belief[best][2] >= terms.mass:
            break
    b: int = terms.highest - belief[best][1]
    while b >= terms.lowest and not run.extra.tests[b, 1]:  # only a b that has passed is returned
        b -= 1
    return b


def bisection(test: Test, run: Run) -> int:
    """`fleetopt.Bisection`: `good` has passed and `bad` has failed. One retest, at half the error level."""
    terms = run.extra.terms
    good, bad = terms.lowest - 1, terms.highest + 1
    suspect = last = (
        good,
        good,
        bad,
        False,
    )  # the test before the latest streak of like verdicts, and the latest
    made, streak = 0, 0
    while bad - good > 1:
        middle = (good + bad + 1) // 2
        passed = test(middle, 0, run)
        suspect, streak = (suspect, streak + 1) if made == 0 or passed == last[3] else (last, 1)
        last, made = (good, middle, bad, passed), made + 1
        good, bad = (middle, bad) if passed else (good, middle)
    if terms.streak <= streak < made and test(suspect[1], 1, run) != suspect[3]:
        good, bad = (suspect[0], suspect[1]) if suspect[3] else (suspect[1], suspect[2])
        while bad - good > 1:
            middle = (good + bad + 1) // 2
            good, bad = (middle, bad) if test(middle, 0, run) else (good, middle)
    return int(good)
