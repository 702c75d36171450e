"""The paper's two lemmas: exact values, and the package's own searches run beside them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fleetopt import verdicts
from fleetopt.experiments.summary import Estimate
from fleetopt.inner.gradient import Gradient
from fleetopt.models.ar1 import AR1
from fleetopt.outer.bisection import Bisection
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

    def says_upper(cut: int, wrong: float) -> Array:
        return np.where(truths >= cut, 1 - wrong, wrong)

    @cache
    def plain(first: int, size: int) -> Array:
        """By truth, the chance that plain bisection of `size` answers from `first` ends too far away."""
        if size == 1:
            return np.where(np.abs(truths - first) > tolerance, 1.0, 0.0)
        half = size // 2
        upper = says_upper(first + half, alpha)
        return upper * plain(first + half, half) + (1 - upper) * plain(first, half)

    error, tests = 0.0, float(depth)
    for end in range(2**depth):
        halves = [2 ** (depth - 1 - level) for level in range(depth)]
        cuts = [end // (2 * half) * 2 * half + half for half in halves]
        went_up = [end >= cut for cut in cuts]
        steps = [says_upper(cut, alpha if up else 1 - alpha) for cut, up in zip(cuts, went_up, strict=True)]
        reach, far = np.prod(steps, axis=0), plain(end, 1)
        error += float(np.mean(reach * far))
        suspect = max((level for level in range(depth) if went_up[level] != went_up[-1]), default=-1)
        if method.streak is None or suspect < 0 or depth - 1 - suspect < method.streak:
            continue
        weights = np.asarray(method.pi(suspect) if method.pi else np.eye(suspect + 1)[-1], dtype=float)
        for level, weight in enumerate(weights / weights.sum()):
            cut, half, up = cuts[level], halves[level], went_up[level]
            reversed_ = weight * reach * says_upper(cut, 1 - retest_alpha if up else retest_alpha)
            error += float(np.mean(reversed_ * (plain(cut - half if up else cut, half) - far)))
            tests += float(np.mean(weight * reach + reversed_ * (depth - 1 - level)))
    return error, tests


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
