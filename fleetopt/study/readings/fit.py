"""A fit to a known answer: which of the script's own settings come nearest to the published Table 1?

Settings race on MSE and PCS, row by row. Those that are near in all four rows are ranked with the CPU column
too, which alone can tell, say, one batch size for the slope from another.
"""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fleetopt.problem import Array
from fleetopt.study import published, readings
from fleetopt.study.readings.text import Reading
from fleetopt.study.script import rules
from fleetopt.study.script.settings import Settings

Sweep = dict[str, Sequence[Any]]  # the values to try of each setting

BATCHES = (10, 50, 100, 500, 1000, 5000, 10_000, 50_000)
# What each of the script's two versions sweeps. It has one batch size for G and one p; we let each test have its own.
_BOTH: Sweep = {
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
SWEEPS = {
    "first": _BOTH
    | {"level": (0.5, 0.6, 0.7, 0.8, 0.9), "tolerance": (0.1, 0.01, 0.001), "mass": (0.9, 0.99, 0.999)}
    | {"lowest": (1,), "repeats": (0,)},
    "second": _BOTH
    | {"level": (0.6, 0.75, 0.9), "tolerance": (0.1, 0.01), "mass": (0.7, 0.9)}
    | {"lowest": (65,), "repeats": (26,)},
}
HIGHEST = {1: 129, 65: 97}  # the other end of each version's range of b
GRID: Sweep = {key: sorted({*SWEEPS["first"][key], *SWEEPS["second"][key]}) for key in SWEEPS["first"]}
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

_GOLDEN = ("golden_batch", "indifference", "tolerance")
_GRADIENT = ("gradient_batch", "slope_batch", "step", "flat")
_BAYESIAN = ("mass", "repeats")
# The settings that each method reads, cheapest method first.
READS = {
    "golden/bisection": ("lowest", *_GOLDEN, "error"),
    "gradient/bisection": ("lowest", *_GRADIENT),
    "golden/bayesian": ("lowest", *_GOLDEN, "level", "golden_reliability", *_BAYESIAN),
    "gradient/bayesian": ("lowest", *_GRADIENT, "gradient_reliability", *_BAYESIAN),
}
ROUNDS = (10, 30, 120, 440, 1400)  # trials added in each round, while a setting may still be near
NEAR_MSE, NEAR_PCS = 0.3, 0.05  # as a share of the published MSE, and as a difference in PCS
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


def _reading(choice: Choice) -> Reading:
    """The script's rules at a choice from the grid, with the range of b that goes with it."""
    return readings.as_run(**choice, highest=HIGHEST[choice["lowest"]])


def _race(name: str, choice: Choice, rounds: Sequence[int], rng: np.random.Generator) -> Row:
    """One method's two squared differences from its published row, on fixed scales so that noise earns nothing.

    The misfit is infinite once the row is clearly not near, and NaN if a trial takes too long.
    """
    row, misses = published.TABLE_1[name], np.empty(0)
    variance = row["PCS"] * (1 - row["PCS"])
    for count in rounds:
        try:
            found = readings.trials(name, _reading(choice), count, rng, max_batches=MAX_BATCHES)
        except rules.Abandoned:
            return math.nan, math.nan
        misses = np.append(misses, found.misses)
        mse_off, pcs_off = abs(np.mean(misses**2) / row["MSE"] - 1), abs(np.mean(misses == 0) - row["PCS"])
        slack = SLACK / math.sqrt(len(misses))  # the relative variance of a normal miss, squared, is 2
        far = mse_off > NEAR_MSE + slack * math.sqrt(2) or pcs_off > NEAR_PCS + slack * math.sqrt(variance)
        if far and count != rounds[-1]:
            return math.inf, math.nan
    misfit = (mse_off / MSE_ERROR) ** 2 + pcs_off**2 / (2 * variance / published.TABLE_1_TRIALS)
    return misfit, math.log(found.observations.mean() / row["CPU"])


def search(seed: int, grid: Sweep = GRID) -> Search:
    """The nearest choices from the grid. Each method extends the choices that are near in the rows before it."""
    rng = np.random.default_rng(seed)

    @cache  # choices that share a row share its trials, so that its noise does not decide between them
    def race(name: str, rounds: Sequence[int], *values: Any) -> Row:
        return _race(name, dict(zip(READS[name], values, strict=True)), rounds, rng)

    def total(choice: Choice, rounds: Sequence[int] = ROUNDS) -> float:
        """The CPU column has no unit, so only the spread of the cost ratios counts."""
        misfits, costs = np.transpose([race(name, rounds, *map(choice.get, READS[name])) for name in READS])
        return float(misfits.sum() + len(costs) * costs.var() / COST_ERROR**2)

    near: list[Choice] = [{}]
    tried = {}
    for name, keys in READS.items():
        extended, scores = [], {}
        for choice in near:
            for values in itertools.product(*([choice[key]] if key in choice else grid[key] for key in keys)):
                scores[values] = race(name, ROUNDS, *values)[0]
                if math.isfinite(scores[values]):
                    extended.append(choice | dict(zip(keys, values, strict=True)))
        near, misfits = extended, scores.values()
        tried[name] = len(misfits), sum(map(math.isnan, misfits)), sum(map(math.isfinite, misfits))
    finalists = sorted(near, key=total)[:FINALISTS]
    fits = [Fit(_reading(choice).script, total(choice, (FINAL_TRIALS,))) for choice in finalists]
    return Search(sorted((fit for fit in fits if not math.isnan(fit.misfit)), key=lambda x: x.misfit), tried)


def pooled(name: str, sweep: Sweep, count: int, seed: int) -> Array:
    """The misses of one trial at each of `count` settings drawn from a sweep, but for those that take too long."""
    rng, misses = np.random.default_rng(seed), []
    for _ in range(count):
        choice = {key: values[int(rng.integers(len(values)))] for key, values in sweep.items()}
        with suppress(rules.Abandoned):
            misses.append(readings.trials(name, _reading(choice), 1, rng, max_batches=MAX_BATCHES).misses[0])
    return np.array(misses)


def near_the_fit(**changes: float) -> Sweep:
    """A sweep of one setting: the fitted one, but for the `changes`."""
    return {key: [changes.get(key, getattr(Settings(), key))] for key in GRID}
