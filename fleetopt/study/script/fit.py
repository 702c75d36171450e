"""A fit to a known answer: which of the script's own settings come nearest to the published Table 1?

Only MSE and PCS are fitted. The published CPU column is not used, and so is left to check the fit.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fleetopt.problem import Array
from fleetopt.study import published
from fleetopt.study.script import compiled, rules
from fleetopt.study.script.settings import Settings

BATCHES = (10, 50, 100, 500, 1000, 5000, 10_000, 50_000)
# What each of the script's two versions sweeps. It has one batch size for G; we let the two tests differ.
_BOTH: dict[str, Sequence[Any]] = {
    "golden_batch": BATCHES,
    "gradient_batch": BATCHES,
    "slope_batch": BATCHES,
    "indifference": (0.1, 0.01, 0.001),
    "flat": (0.1, 0.01, 0.001),
    "step": (0.5, 0.1, 0.05),
    "error": (0.1, 0.2, 0.3),
    "reliability": (0.6, 0.7, 0.8, 0.9),
}
SWEEPS: dict[str, dict[str, Sequence[Any]]] = {
    "first": _BOTH
    | {"level": (0.5, 0.6, 0.7, 0.8, 0.9), "tolerance": (0.1, 0.01, 0.001), "mass": (0.9, 0.99, 0.999)}
    | {"lowest": (1,), "repeats": (0,)},
    "second": _BOTH
    | {"level": (0.6, 0.75, 0.9), "tolerance": (0.1, 0.01), "mass": (0.7, 0.9)}
    | {"lowest": (65,), "repeats": (26,)},
}
HIGHEST = {1: 129, 65: 97}  # the other end of each version's range of b
GRID = {key: sorted({*SWEEPS["first"][key], *SWEEPS["second"][key]}) for key in SWEEPS["first"]}

_GOLDEN, _GRADIENT = (
    ("golden_batch", "indifference", "tolerance"),
    ("gradient_batch", "slope_batch", "step", "flat"),
)
_BAYESIAN = ("reliability", "mass", "repeats")
# The settings that each method reads, cheapest method first.
READS = {
    "golden/bisection": ("lowest", *_GOLDEN, "error"),
    "gradient/bisection": ("lowest", *_GRADIENT),
    "golden/bayesian": ("lowest", *_GOLDEN, "level", *_BAYESIAN),
    "gradient/bayesian": ("lowest", *_GRADIENT, *_BAYESIAN),
}
ROUNDS = (10, 30, 120, 440, 1400)  # trials added in each round, while a setting may still be near
NEAR = {"MSE": 0.3, "PCS": 0.05}  # as a share of the published MSE, and as a difference in PCS
SLACK = 2  # standard errors, by which a setting may be further off and yet stay in the race
MAX_BATCHES = 100_000  # in a trial; a setting that needs more is left out
MSE_ERROR = 0.04  # about the relative standard error of a difference between two MSEs of 4,000 trials

Choice = dict[str, Any]


class Fit(NamedTuple):
    settings: Settings
    misfit: float  # the sum of the eight squared differences, in standard errors


class Search(NamedTuple):
    fits: list[Fit]  # nearest first
    tried: dict[str, tuple[int, int, int]]  # by method: settings tried, left out as too long, and found near


def settings_of(choice: Mapping[str, Any]) -> Settings:
    return Settings(**choice, highest=HIGHEST[choice["lowest"]])


def misfit(name: str, misses: Array) -> float:
    """One row's two squared differences from the published row. The scales are fixed, so that noise earns nothing."""
    mse, pcs = published.TABLE_1[name]["MSE"], published.TABLE_1[name]["PCS"]
    variance = 2 * pcs * (1 - pcs) / published.TABLE_1_TRIALS
    return float(
        (np.mean(misses**2) / mse - 1) ** 2 / MSE_ERROR**2 + (np.mean(misses == 0) - pcs) ** 2 / variance
    )


def _may_be_near(name: str, misses: Array) -> bool:
    mse, pcs = published.TABLE_1[name]["MSE"], published.TABLE_1[name]["PCS"]
    slack = SLACK / math.sqrt(len(misses))
    return bool(
        abs(np.mean(misses**2) - mse) <= mse * (NEAR["MSE"] + slack * math.sqrt(2))  # as for normal misses
        and abs(np.mean(misses == 0) - pcs) <= NEAR["PCS"] + slack * math.sqrt(pcs * (1 - pcs))
    )


def _race(name: str, choice: Choice, rng: np.random.Generator) -> float:
    """The misfit of one row: infinite once it is clearly not near, and NaN if a trial takes too long."""
    misses = np.empty(0)
    for count in ROUNDS:
        try:
            answers, _ = compiled.trials(name, count, rng, settings_of(choice), max_batches=MAX_BATCHES)
        except rules.Abandoned:
            return math.nan
        misses = np.append(misses, answers - published.ANSWER)
        if not _may_be_near(name, misses):
            return math.inf
    return misfit(name, misses)


def search(seed: int, grid: Mapping[str, Sequence[Any]] = GRID) -> Search:
    """Every choice from the grid that is near in all four rows. Each method extends the choices that are left."""
    rng = np.random.default_rng(seed)
    left: list[tuple[Choice, float]] = [({}, 0.0)]
    tried = {}
    for name, keys in READS.items():
        scores: dict[tuple[Any, ...], float] = {}
        extended = []
        for choice, total in left:
            for values in itertools.product(*([choice[key]] if key in choice else grid[key] for key in keys)):
                own = dict(zip(keys, values, strict=True))
                if values not in scores:
                    scores[values] = _race(name, own, rng)
                if math.isfinite(scores[values]):
                    extended.append((choice | own, total + scores[values]))
        left = extended
        tried[name] = (
            len(scores),
            sum(map(math.isnan, scores.values())),
            sum(map(math.isfinite, scores.values())),
        )
    return Search(
        [Fit(settings_of(choice), total) for choice, total in sorted(left, key=lambda x: x[1])], tried
    )


def pooled(name: str, sweep: Mapping[str, Sequence[Any]], count: int, seed: int) -> Iterable[float]:
    """The answers of one trial at each of `count` settings drawn from a sweep; NaN if it takes too long."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        choice = {key: values[int(rng.integers(len(values)))] for key, values in sweep.items()}
        try:
            yield compiled.trials(name, 1, rng, settings_of(choice), max_batches=MAX_BATCHES)[0][0]
        except rules.Abandoned:
            yield math.nan
