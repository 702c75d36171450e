"""Experiments on the paper's problem that several chapters share.

`sweep`, `growth`, `surrounds`, `timing_trial` and `verdict_trial` serve notebooks downloaded from version 0.1.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, spatial, stats

from fleetopt.experiments.summary import Estimate, summarise
from fleetopt.experiments.trials import run_trials
from fleetopt.inner.golden import Golden
from fleetopt.inner.gradient import Gradient
from fleetopt.mixed import Mixed
from fleetopt.models import paper
from fleetopt.problem import Problem
from fleetopt.sampling import Sampler
from fleetopt.solver import PAPER_METHODS, Method, solve
from fleetopt.study import published

RISE = 0.01  # of the paper's risk with each unit of b


def variant(name: str, alpha: float | None = None, **inner: Any) -> Mixed:
    """One of the paper's methods with some settings changed."""
    method = PAPER_METHODS[name]
    return replace(method, inner=replace(method.inner, **inner), alpha=alpha or method.alpha)


def score(
    problem: Problem, method: str | Method, trials: int, seed: int, **terms: Any
) -> dict[str, Estimate]:
    """Run trials on the paper's problem, at any limit and range of b, and summarise them."""
    return summarise(run_trials(problem, method, trials, seed=seed, **terms), problem, answer_to(problem))


def answer_to(problem: Problem) -> int | None:
    """The true answer within the problem's range of b, or None if no b in it is feasible."""
    low, high = problem.resources
    largest = paper.answer(problem.limit)
    return min(largest, high) if largest >= low else None


def sweep(
    problem: Problem, batch_sizes: Sequence[int], alphas: Sequence[float], trials: int, seed: int
) -> pd.DataFrame:
    """MSE and PCS of each method at every batch size, α and acceptance rule."""
    rows = []
    for name, size, alpha, rule in itertools.product(PAPER_METHODS, batch_sizes, alphas, ("upper", "lower")):
        found = score(problem, variant(name, alpha, batch_size=size, accept=rule), trials, seed)
        settings = {"method": name, "batch_size": size, "alpha": alpha, "accept": rule}
        rows.append(settings | {key: estimate.value for key, estimate in found.items()})
    return pd.DataFrame(rows)


def growth(
    problem: Problem, method: Mixed, batch_sizes: Sequence[int], trials: int, seed: int
) -> list[Estimate]:
    """MSE at each batch size. Batches of over 2,000 are costly, and get fewer trials, down to a tenth."""
    found = []
    for size in batch_sizes:
        count = max(round(trials * np.clip(2000 / size, 0.1, 1)), 2)
        resized = replace(method, inner=replace(method.inner, batch_size=size))
        found.append(score(problem, resized, count, seed)["MSE"])
    return found


def surrounds(settings: pd.DataFrame, mse: float, pcs: float) -> bool:
    """Whether a pair lies in the convex hull of a sweep's (log MSE, PCS) pairs."""
    points = np.column_stack([np.log(settings["MSE"] + 1e-3), settings["PCS"]])
    try:
        return bool(spatial.Delaunay(points).find_simplex([math.log(mse + 1e-3), pcs]) >= 0)
    except spatial.QhullError:  # too few distinct pairs to surround anything
        return False


def timing_trial(problem: Problem, method: str | Method, rng: np.random.Generator) -> dict[str, Any]:
    """One solve: its answer, where its time went, and the most tests of any one b."""
    result = solve(problem, method, rng=rng, trace=True)
    assert result.trace is not None
    return {
        "b": result.b,
        "simulation": result.trace.simulation_seconds,
        "other": result.trace.other_seconds,
        "revisits": max(Counter(decision.b for decision in result.trace.decisions).values()),
    }


def verdict_trial(
    problem: Problem, inner: Golden | Gradient, b: int, alpha: float, rng: np.random.Generator
) -> dict[str, bool]:
    """One test of one b by an inner search alone."""
    return {"passed": inner._at(Sampler(problem, rng), b).test(alpha) is not None}


def margin(limit: float = paper.LIMIT) -> float:
    """By how much the answer is feasible."""
    return float(limit - paper.risk(paper.best_control(), paper.answer(limit)))


def gap(limit: float = paper.LIMIT) -> float:
    """Δ, the distance from the limit to the nearer of f(answer) and f(answer + 1)."""
    return min(margin(limit), RISE - margin(limit))


def feasible_controls(limit: float = paper.LIMIT) -> tuple[float, float]:
    """The ends of the interval of controls at which the answer respects the limit."""

    def excess(u: float) -> float:
        return float(paper.risk(u, paper.answer(limit)) - limit)

    low, high = (optimize.brentq(excess, paper.best_control(), end) for end in paper.CONTROL)
    return low, high


def ceiling(observations: Any, limit: float = paper.LIMIT) -> Any:
    """The best worst-case PCS over this problem and its `mirrored` one, given the best u and the candidates.

    On either problem alone, a method that leans towards its answer can do better.
    """
    return stats.norm.cdf(gap(limit) * np.sqrt(observations) / paper.deviation(paper.best_control()))


def floor(confidence: float, limit: float = paper.LIMIT) -> float:
    """The fewest observations, on average, for any method that is this often right on every problem."""
    divergence = (2 * confidence - 1) * math.log(confidence / (1 - confidence))
    return 2 * paper.deviation(paper.best_control()) ** 2 * divergence / gap(limit) ** 2


def mirrored(limit: float = paper.LIMIT) -> Problem:
    """The paper's problem with the limit moved until the next b fails by the margin that the answer had."""
    return paper.paper_problem(limit=limit + RISE - 2 * margin(limit))


def error_of_difference(method: str, key: str, ours: Estimate) -> float:
    """The standard error of our "MSE" or "PCS" less the published one, whose squared misses get our spread."""
    theirs = published.TABLE_1[method][key]
    spread = math.sqrt(theirs * (1 - theirs)) if key == "PCS" else ours.error * math.sqrt(ours.trials)
    return math.hypot(ours.error, spread / math.sqrt(published.TABLE_1_TRIALS))
