"""The paper's algorithms as its text prints them, and as the package runs them, in a form that numba compiles.

The package's own classes take any problem, but are too slow for the million trials behind the book's curves.
The loops here call the package's tests and its update of a belief. They make the same decisions from the same
random numbers, which the book and the tests check.
"""

import math
from typing import NamedTuple

from fleetopt import Bayesian, Bisection, Golden, Gradient, Mixed, verdicts
from fleetopt.inner.golden import PHI
from fleetopt.inner.gradient import FIRST_MOVE
from fleetopt.models.paper import CONTROL
from fleetopt.outer.bayesian import likeliest, median_rank, updated
from fleetopt.outer.bisection import before_streak
from fleetopt.study.script.rules import UNSEEN, Point, Run, Test, batch, extended
from fleetopt.study.script.settings import Settings

LOW, SPAN = CONTROL[0], CONTROL[1] - CONTROL[0]
PRINTED_STEP = 1.0  # the paper gives no γ; this round value keeps (5) stable at every b up to 128
# The package's default settings, as constants that numba can read.
MIN_BATCHES, MAX_BATCHES = Golden.min_batches, Golden.max_batches
INDIFFERENCE, TOLERANCE = Golden.indifference, Golden.tolerance
WINDOW, MAX_STEPS, FLOOR = Gradient.window, Gradient.max_steps, Gradient.floor
RELIABILITY, MASS, MAX_TESTS = Bayesian.reliability, Bayesian.mass, Bayesian.max_tests
STREAK = Bisection.streak or 0


class Reading(NamedTuple):
    """Which rules a trial follows, and their settings. By default they are the package's."""

    script_inner: bool = False  # the script's tests of a b
    script_outer: bool = False  # the script's searches over b
    script: Settings = Settings()
    printed: bool = False  # the text's tests of a b
    lower: bool = False  # the package's tests accept on the lower bound
    batch_size: int = Golden.batch_size
    alpha: float = Mixed.alpha
    resources: tuple[int, int] = (1, 128)  # the script's searches take their range from `script`


def sampled(share: float, b: int, run: Run) -> Point:
    """The point at a share of the range of u, after one more batch, or after its first few if it is new."""
    key = (float(round(share * 1e12)), b)  # different paths reach one point with different rounding
    point = run.points[key] if key in run.points else UNSEEN  # noqa: SIM401 (get compiles slowly)
    first_batches = 2 if run.reading.printed else MIN_BATCHES
    for _ in range(1 if point.count else first_batches):
        point = extended(point, LOW + share * SPAN, b, run.reading.batch_size, run)
    run.points[key] = point
    return point


def golden(b: int, halvings: int, run: Run) -> bool:
    """`fleetopt.Golden`, or the paper's pseudocode with golden starting points, two batches at each, and arg max."""
    printed, q = run.reading.printed, run.quantiles[halvings]
    side = -1 if run.reading.lower else 1  # of the confidence bound that must be at or under the limit
    left, right, shares, pair = 0.0, 1.0, [1 - PHI, PHI], [UNSEEN, UNSEEN]

    def passes_after_sampling(k: int) -> bool:
        pair[k] = point = sampled(shares[k], b, run)
        return bool(point.mean + side * q * point.error <= run.limit)

    for k in range(2):
        passed = passes_after_sampling(k)
        if printed:  # the pseudocode starts with the lower bound of a single batch
            passed = pair[k].mean - q * math.sqrt(pair[k].variance) <= run.limit
        if passed:
            return True
    while shares[1] - shares[0] > TOLERANCE:
        drawn = 0
        while printed or drawn < MAX_BATCHES:
            if verdicts.ranked(pair[0], pair[1], q, 0.0 if printed else INDIFFERENCE):  # type: ignore[arg-type]
                break
            if passes_after_sampling(verdicts.next_to_sample(pair[0], pair[1])):  # type: ignore[arg-type]
                return True
            # The pseudocode checks for indifference after a draw, and with c in the place of q.
            if printed and run.limit * max(pair[0].error, pair[1].error) < INDIFFERENCE:
                break
            drawn += 1
        k = int(pair[0].mean >= pair[1].mean)  # the side of the new point
        left, right = (shares[0], right) if k else (left, shares[1])
        shares[1 - k], pair[1 - k] = shares[k], pair[k]
        shares[k] = left + PHI * (right - left) if k else right - PHI * (right - left)
        if passes_after_sampling(k) and not printed:
            return True
    # The package also tries an end of the range, if one is still in the bracket.
    shares[0] = 0.0 if left == 0 else right
    return not printed and shares[0] in (0.0, 1.0) and passes_after_sampling(0)


def gradient(b: int, halvings: int, run: Run) -> bool:
    """`fleetopt.Gradient`, or the paper's (5) and (6) with a rule for giving up. Its two slips of sign cancel."""
    printed, size = run.reading.printed, run.reading.batch_size
    side = -1 if printed or run.reading.lower else 1  # as in `golden`; (5) accepts on the lower bound
    path, passed = run.paths[b], False
    u, drawn, least_excess, squares = path[:4]
    window = path[4 : 4 + WINDOW + printed]  # (6) sums one term more than its divisor suits
    u = u if drawn else LOW + SPAN / 2
    for _ in range(MAX_STEPS):
        mean = batch(u, b, size, False, run)
        window[int(drawn) % len(window)] = mean
        drawn += 1
        if drawn >= len(window):
            deviation = math.sqrt(window.var() * len(window) / (WINDOW - 1))
            passed = mean + side * run.quantiles[halvings] * deviation <= run.limit
            if passed:
                break
        if not (least_excess or printed):
            least_excess = FLOOR * abs(mean - run.limit)
        direction = batch(u, b, size, True, run) * max(mean - run.limit, least_excess)
        squares += direction * direction
        if squares > 0:
            step = PRINTED_STEP if printed else FIRST_MOVE * SPAN / math.sqrt(squares)
            u = min(max(u - step * direction, LOW), LOW + SPAN)
    path[:4] = u, drawn, least_excess, squares
    return passed


def bayesian(test: Test, run: Run) -> int:
    """`fleetopt.Bayesian`. Its belief is over ranks, and rank 0 is the highest b."""
    lowest, highest = run.reading.resources
    belief = [(0, highest - lowest + 1, 1.0)]
    passed = [lowest - 1]  # which stands for "none"
    for _ in range(MAX_TESTS):
        rank = median_rank(belief)
        feasible = test(highest - rank, 0, run)
        if feasible:
            passed.append(highest - rank)
        belief = updated(belief, rank, RELIABILITY if feasible else 1 - RELIABILITY)
        first, last, mass = likeliest(belief)
        if first == last and mass >= MASS:
            break
    return int(max([b for b in passed if b <= highest - last]))  # only a b that has passed is returned


def bisection(test: Test, run: Run) -> int:
    """`fleetopt.Bisection`: `good` has passed and `bad` has failed. One retest, at half the error level."""
    good, bad = run.reading.resources[0] - 1, run.reading.resources[1] + 1
    levels, passed, may_retest = [], [], True
    while bad - good > 1:
        middle = (good + bad + 1) // 2
        levels.append((good, middle, bad))
        passed.append(test(middle, 0, run))
        good, bad = (middle, bad) if passed[-1] else (good, middle)
        if bad - good == 1 and may_retest:
            suspect, may_retest = before_streak(passed), False
            low, middle, high = levels[suspect]
            if 0 <= suspect < len(levels) - STREAK and test(middle, 1, run) != passed[suspect]:
                good, bad = (low, middle) if passed[suspect] else (middle, high)
    return int(good)
