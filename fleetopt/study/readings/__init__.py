"""Three readings of the paper's four methods (as run, as printed, as we recommend), and fast trials of each."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fleetopt import Golden, Mixed, checks, paper_problem, solve, verdicts
from fleetopt.experiments.summary import Estimate, mean, share
from fleetopt.models import paper
from fleetopt.problem import Array, Seed
from fleetopt.sampling import generator
from fleetopt.solver import PAPER_METHODS
from fleetopt.study import batches, paper_runs
from fleetopt.study.readings import compiled
from fleetopt.study.readings.text import Reading
from fleetopt.study.script import MAX_BATCHES, Settings, rules
from fleetopt.study.script.settings import checked


class Trials(NamedTuple):
    """One entry a trial: the answer less the true one, the observations, and the most tests of any one b."""

    misses: Array
    observations: Array
    visits: Array

    def summary(self) -> dict[str, Estimate]:
        """The MSE, the PCS, the mean miss and the mean observations."""
        return {
            "MSE": mean(self.misses**2),
            "PCS": share(self.misses == 0),
            "miss": mean(self.misses, least=-np.inf),
            "observations": mean(self.observations),
        }


def as_run(**changes: Any) -> Reading:
    """The script's rules, at the fitted settings but for the `changes`."""
    return Reading(script_inner=True, script_outer=True, script=Settings(**changes))


def as_printed(batch_size: int = Golden.batch_size, alpha: float = Mixed.alpha) -> Reading:
    """The text's algorithms. Where the text gives no value, they take the package's default."""
    return Reading(printed=True, batch_size=batch_size, alpha=alpha)


def recommended(
    batch_size: int = Golden.batch_size, alpha: float = Mixed.alpha, accept: str = "upper"
) -> Reading:
    """What `fleetopt.solve` runs."""
    checks.one_of("acceptance rule", accept, verdicts.RULES)
    return Reading(lower=accept == "lower", batch_size=batch_size, alpha=alpha)


def trials(
    name: str,
    reading: Reading,
    count: int,
    rng: Seed,
    limit: float = paper.LIMIT,
    max_batches: int = MAX_BATCHES,
) -> Trials:
    """Solve the paper's problem `count` times. Raises `rules.Abandoned` if a trial needs too many batches."""
    answers, observations, visits = _run(name, reading, count, rng, limit, max_batches)
    low, high = reading.resources
    if reading.script_outer:  # it cannot answer "none", and so is charged for a range without the answer
        low, high = reading.script.lowest, reading.script.highest
    return Trials(answers - min(max(paper.answer(limit), low - 1), high), observations, visits)


def pass_rate(
    inner: str, reading: Reading, b: int, count: int, rng: Seed, limit: float = paper.LIMIT
) -> Estimate:
    """How often a first test of b, by "golden" or "gradient" search, passes it."""
    checks.one_of("inner search", inner, ("golden", "gradient"))
    alone = reading._replace(script_outer=False, resources=(b, b))  # where bisection makes just that test
    return share(_run(f"{inner}/bisection", alone, count, rng, limit)[0] == b)


def agrees(name: str, reading: Reading, seed: int, limit: float = paper.LIMIT) -> bool:
    """Whether a trial here and `fleetopt.solve` reach one answer at one cost, from the same batch means."""

    def means(slope: bool, u: float, b: int, n: int, rng: np.random.Generator) -> Array:
        return np.array([batches.shortcut(u, b, reading.batch_size, slope, rng) for _ in range(n)])

    (b,), (observations,), _ = _run(name, reading, 1, seed, limit)
    problem = paper_problem(resources=reading.resources, limit=limit)
    batched = replace(problem, simulate=partial(means, False), gradient=partial(means, True))
    method = paper_runs.variant(
        name, reading.alpha, batch_size=1, accept="lower" if reading.lower else "upper"
    )
    result = solve(batched, method, rng=seed)
    expected = reading.resources[0] - 1 if result.b is None else result.b
    return bool(b == expected and observations == result.observations * reading.batch_size)


def _run(
    name: str, reading: Reading, count: int, rng: Seed, limit: float, max_batches: int = MAX_BATCHES
) -> Any:
    """Check the arguments, and hand them to `compiled.trials` in types that numba takes."""
    checks.one_of("method", name, PAPER_METHODS)
    golden, bayesian = name.startswith("golden"), name.endswith("bayesian")
    reading = reading._replace(
        script=checked(reading.script),
        batch_size=checks.whole("batch_size", reading.batch_size, 1, 10**8),
        alpha=checks.between("alpha", reading.alpha, 0, 0.5),
        resources=checks.pair("resources", reading.resources, partial(checks.whole, low=0, high=20_000)),
    )
    quantiles = rules.quantiles(name, reading.script) if reading.script_inner else rules.halved(reading.alpha)
    count, limit = checks.whole("trials", count, 1, 10**7), checks.real("limit", limit)
    return compiled.trials(count, reading, golden, bayesian, limit, quantiles, max_batches, generator(rng))
