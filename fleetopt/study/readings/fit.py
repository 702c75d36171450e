"""A fit to a known answer: which of the script's own settings come nearest to the published Table 1?

Settings race on MSE and PCS, row by row. Those that are near in all four rows are ranked with the CPU column
too, which alone can tell, say, one batch size for the slope from another.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fleetopt.problem import Array
from fleetopt.study import published, readings
from fleetopt.study.script import rules
from fleetopt.study.script.settings import Settings

BATCHES = (10, 50, 100, 500, 1000, 5000, 10_000, 50_000)
# What each of the script's two versions sweeps. It has one batch size for G and one p; we let each test have its own.
_BOTH: dict[str, Sequence[Any]] = {
    "golden_batch": BATCHES,
    "gradient_batch": BATCHES,
    "slope_batch": BATCHES,
    "indifference": (0.1, 0.01, 0.001),
    "flat": (0.1, 0.01, 0.001),
    "step": (0.5, 0.1, 0.05),
    "error": (0.1, 0.2, 0.3),
    "golden_reliability": (0.6, 0.7, 0.8, 0.9),
    "gradient_reliability": (0.6, 0.7, 0.8, 0.9),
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
MEANINGS = {
    "golden_batch": "Golden: batch size N",
    "level": "Golden: confidence level, under Bayesian search",
    "indifference": "Golden: indifference ε",
    "tolerance": "Golden: narrowest bracket δ",
    "gradient_batch": "Gradient: batch size N",
    "slope_batch": "Gradient: batch size for the slope",
    "step": "Gradient: step size",
    "flat": "Gradient: slope that counts as flat",
    "error": "Bisection: first error level",
    "golden_reliability": "Bayesian: p, with golden search",
    "gradient_reliability": "Bayesian: p, with gradient search",
    "mass": "Bayesian: belief at which it stops",
    "repeats": "Bayesian: cap on repeats (0 for none)",
    "lowest": "Lowest b",
}

_GOLDEN, _GRADIENT = (
    ("golden_batch", "indifference", "tolerance"),
    ("gradient_batch", "slope_batch", "step", "flat"),
)
_BAYESIAN = ("mass", "repeats")
# The settings that each method reads, cheapest method first.
READS = {
    "golden/bisection": ("lowest", *_GOLDEN, "error"),
    "gradient/bisection": ("lowest", *_GRADIENT),
    "golden/bayesian": ("lowest", *_GOLDEN, "level", "golden_reliability", *_BAYESIAN),
    "gradient/bayesian": ("lowest", *_GRADIENT, "gradient_reliability", *_BAYESIAN),
}
ROUNDS = (10, 30, 120, 440, 1400)  # trials added in each round, while a setting may still be near
NEAR = {"MSE": 0.3, "PCS": 0.05}  # as a share of the published MSE, and as a difference in PCS
SLACK = 2  # standard errors, by which a setting may be further off and yet stay in the race
MAX_BATCHES = 100_000  # in a trial; a setting that needs more is left out
MSE_ERROR = 0.04  # about the relative standard error of a difference between two MSEs of 4,000 trials
COST_ERROR = 0.1  # how far CPU time may be from proportional to observations, as a share
FINALISTS, FINAL_TRIALS = 12, 8000  # the nearest few are too close for the race to rank, and so run again

Choice = dict[str, Any]
Row = tuple[float, float]  # a misfit, and the logarithm of observations over published CPU


class Fit(NamedTuple):
    """Settings of the script, and how far their table is from the published one."""

    settings: Settings
    misfit: float  # the sum of the twelve squared differences, each on its own scale


class Search(NamedTuple):
    """What `search` found, and how much it tried."""

    fits: list[Fit]  # nearest first
    tried: dict[str, tuple[int, int, int]]  # by method: settings tried, left out as too long, and found near


def settings_of(choice: Mapping[str, Any]) -> Settings:
    """A choice from the grid, with the range of b that goes with it."""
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


def _trials(name: str, choice: Choice, count: int, rng: np.random.Generator) -> readings.Trials:
    reading = readings.Reading("script", "script", settings_of(choice))
    return readings.trials(name, reading, count, rng, max_batches=MAX_BATCHES)


def _race(name: str, choice: Choice, rng: np.random.Generator, rounds: Sequence[int] = ROUNDS) -> Row:
    """One row's misfit is infinite once it is clearly not near, and NaN if a trial takes too long."""
    misses = np.empty(0)
    for count in rounds:
        try:
            found = _trials(name, choice, count, rng)
        except rules.Abandoned:
            return math.nan, math.nan
        misses = np.append(misses, found.misses)
        if count != rounds[-1] and not _may_be_near(name, misses):
            return math.inf, math.nan
    return misfit(name, misses), math.log(found.observations.mean() / published.TABLE_1[name]["CPU"])


def _total(rows: Sequence[Row]) -> float:
    """The CPU column has no unit, so only the spread of the cost ratios counts."""
    misfits, costs = np.transpose(rows)
    return float(misfits.sum() + ((costs - costs.mean()) ** 2).sum() / COST_ERROR**2)


def search(seed: int, grid: Mapping[str, Sequence[Any]] = GRID) -> Search:
    """The nearest choices from the grid. Each method extends the choices that are near in the rows before it."""
    rng = np.random.default_rng(seed)
    left: list[tuple[Choice, list[Row]]] = [({}, [])]
    tried = {}
    for name, keys in READS.items():
        scores: dict[tuple[Any, ...], Row] = {}
        extended = []
        for choice, rows in left:
            for values in itertools.product(*([choice[key]] if key in choice else grid[key] for key in keys)):
                own = dict(zip(keys, values, strict=True))
                if values not in scores:
                    scores[values] = _race(name, own, rng)
                if math.isfinite(scores[values][0]):
                    extended.append((choice | own, [*rows, scores[values]]))
        left, misfits = extended, np.array([row[0] for row in scores.values()])
        tried[name] = len(scores), int(np.isnan(misfits).sum()), int(np.isfinite(misfits).sum())

    @cache  # finalists that share a row share its trials, so that its noise does not decide between them
    def final(name: str, *values: Any) -> Row:
        return _race(name, dict(zip(READS[name], values, strict=True)), rng, [FINAL_TRIALS])

    fits = [
        Fit(
            settings_of(choice), _total([final(name, *map(choice.get, keys)) for name, keys in READS.items()])
        )
        for choice, _ in sorted(left, key=lambda each: _total(each[1]))[:FINALISTS]
    ]
    return Search(sorted((fit for fit in fits if not math.isnan(fit.misfit)), key=lambda x: x.misfit), tried)


def pooled(name: str, sweep: Mapping[str, Sequence[Any]], count: int, seed: int) -> Array:
    """The misses of one trial at each of `count` settings drawn from a sweep, but for those that take too long."""
    rng, misses = np.random.default_rng(seed), []
    for _ in range(count):
        choice = {key: values[int(rng.integers(len(values)))] for key, values in sweep.items()}
        with suppress(rules.Abandoned):
            misses.append(_trials(name, choice, 1, rng).misses[0])
    return np.array(misses)


def near_the_fit(**changes: float) -> dict[str, Sequence[Any]]:
    """A sweep of one setting: the fitted one, but for the `changes`."""
    return {key: [changes.get(key, getattr(Settings(), key))] for key in GRID}
