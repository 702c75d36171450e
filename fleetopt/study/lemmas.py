"""The paper's two lemmas: exact values, and the package's own searches run beside them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fleetopt import verdicts
from fleetopt.experiments.summary import Estimate
from fleetopt.inner.gradient import Gradient
from fleetopt.models.ar1 import AR1
from fleetopt.outer.bisection import Bisection, before_streak
from fleetopt.problem import Array, Problem
from fleetopt.sampling import Sampler

CLEAR = 3  # standard errors from zero, beyond which the logarithm of an estimate is near enough to normal


def backtracking_exact(depth: int, alpha: float, method: Bisection, tolerance: float) -> tuple[float, float]:
    """P(|answer - truth| > tolerance) and the mean number of tests, for 2**depth equally likely truths.

    Every verdict is wrong with probability `alpha`, or α′ in the retest, independently of the others.
    """
    if not 1 <= depth <= 10:
        raise ValueError(f"depth must be between 1 and 10, not {depth}")
    truths, retest_alpha = np.arange(2**depth), method.retest_alpha or alpha / 2

    # A half is `size` answers from `first`. Sizes are powers of two, so the bit `size` of `first` tells which half.
    def chosen(first: int, size: int, wrong: float) -> Array:
        """By truth, the chance that a test prefers this half to the other."""
        return np.where((truths >= first | size) == bool(first & size), 1 - wrong, wrong)

    @cache
    def plain(first: int, size: int) -> Any:
        """By truth, the chance that plain bisection of these answers ends too far away."""
        if size == 1:
            return 1.0 * (abs(truths - first) > tolerance)
        half = size // 2
        return sum(chosen(start, half, alpha) * plain(start, half) for start in (first, first + half))

    error, tests = plain(0, 2**depth).mean(), depth  # and then what each retest changes
    for end in range(2**depth):
        path = [(end >> k << k, 2**k) for k in reversed(range(depth))]  # the halves that lead to this answer
        suspect = before_streak([first & size > 0 for first, size in path])
        if method.streak is None or suspect < 0 or depth - 1 - suspect < method.streak:
            continue
        reach = np.prod([chosen(*half, alpha) for half in path], axis=0)
        weights = np.array(method.pi(suspect) if method.pi else [0] * suspect + [1])
        for level, weight in enumerate(weights / weights.sum()):
            first, size = path[level]
            reversed_ = weight * reach * chosen(first ^ size, size, retest_alpha)
            error += np.mean(reversed_ * (plain(first ^ size, size) - plain(end, 1)))
            tests += np.mean(weight * reach + reversed_ * (depth - 1 - level))
    return float(error), float(tests)


def backtracking_trial(
    depth: int, alpha: float, method: Bisection, tolerance: float, runs: int, rng: np.random.Generator
) -> dict[str, float]:
    """The same two quantities, averaged over `runs` runs of the package's search."""
    errors = tests = 0
    for truth in rng.integers(2**depth, size=runs).tolist():

        def test(rank: int, wrong: float, truth: int = truth) -> bool:
            return (rank >= truth) != (rng.random() < wrong)

        standings = list(method._search(test, 2**depth - 1, alpha, rng))
        errors += abs(standings[-1].answer - truth) > tolerance
        tests += len(standings)
    return {"error": errors / runs, "tests": tests / runs}


def geometric_pi(ratio: float) -> Callable[[int], Sequence[float]]:
    """π with weights falling by `ratio` per level above the suspect: 0 is the default, 1 is uniform."""
    return lambda suspect: [ratio ** (suspect - level) for level in range(suspect + 1)]


def expected_window_variance(chain: AR1, batch_size: int, window: int) -> float:
    """The mean of equation (6) for a stationary chain at a fixed u."""
    covariance = sum((window - lag) * chain.batch_covariance(batch_size, lag) for lag in range(1, window))
    return chain.batch_covariance(batch_size) - 2 * covariance / (window * (window - 1))


def linear_chain(correlation: float) -> AR1:
    """A chain of unit variance whose mean is u."""
    return AR1(lambda u, b: u, correlation)


def window_trial(
    chain: AR1, settings: Gradient, steps: Sequence[float], rng: np.random.Generator
) -> dict[str, float]:
    """The tracker's window variance with u held still, and with each γ on the same random numbers.

    The tracker starts three standard deviations of a batch mean over the limit.
    """
    limit = -3 * chain.batch_covariance(settings.batch_size) ** 0.5
    warm_up = int(10 / (1 - abs(chain.correlation)))
    problem = Problem(
        chain, (1, 1), (-100, 100), limit, gradient=lambda u, b, n, rng: np.ones(n), warm_up=warm_up
    )
    seed, row = rng.integers(2**63), {}
    for step in (None, *steps):
        tracker = replace(settings, step=step)._at(Sampler(problem, np.random.default_rng(seed)), 1)
        while not tracker.window.full:
            excess = tracker.observe() - limit
            if step:
                tracker.move(excess)
        row["still" if step is None else str(step)] = tracker.window.variance
    return row


def log_slope(x: Sequence[float], y: Sequence[float]) -> float:
    """The slope of log y against log x."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def order(biases: Mapping[float, Estimate]) -> Estimate | None:
    """The power of the step size that best fits independent estimates of a bias, by weighted least squares.

    Only estimates that are clearly not zero take part, and with fewer than two there is no fit.
    """
    clear = {step: each for step, each in biases.items() if abs(each.value) > CLEAR * each.error > 0}
    if len(clear) < 2:
        return None
    sizes, errors = np.array([(abs(each.value), each.error) for each in clear.values()]).T
    fit, covariance = np.polyfit(np.log(list(clear)), np.log(sizes), 1, w=sizes / errors, cov="unscaled")
    slope, error = float(fit[0]), float(np.sqrt(covariance[0, 0]))
    half = verdicts.quantile(0.025) * error
    return Estimate(slope, slope - half, slope + half, error, min(each.trials for each in clear.values()))
