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
from fleetopt.study import batches, paper_runs
from fleetopt.study.readings import compiled, text
from fleetopt.study.script import MAX_BATCHES, NAMES, Settings, rules
from fleetopt.study.script.settings import checked


class Reading(NamedTuple):
    """Whose tests of a b and whose searches over b to use ("script", "printed" or "package"), and their settings."""

    inner: str
    outer: str
    script: Settings = Settings()
    batch_size: int = Golden.batch_size
    alpha: float = Mixed.alpha
    accept: str = Golden.accept
    resources: tuple[int, int] = (1, 128)  # the script's searches take their range from `script`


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
    return Reading("script", "script", Settings()._replace(**changes))


def as_printed(batch_size: int = Golden.batch_size, alpha: float = Mixed.alpha) -> Reading:
    """The text's algorithms. Where the text gives no value, they take the package's default."""
    return Reading("printed", "printed", batch_size=batch_size, alpha=alpha)


def recommended(
    batch_size: int = Golden.batch_size, alpha: float = Mixed.alpha, accept: str = "upper"
) -> Reading:
    """What `fleetopt.solve` runs."""
    return Reading("package", "package", batch_size=batch_size, alpha=alpha, accept=accept)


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
    if reading.outer == "script":  # it cannot answer "none", and so is charged for a range without the answer
        low, high = reading.script.lowest, reading.script.highest
    return Trials(answers - min(max(paper.answer(limit), low - 1), high), observations, visits)


def pass_rate(
    inner: str, reading: Reading, b: int, count: int, rng: Seed, limit: float = paper.LIMIT
) -> Estimate:
    """How often a first test of b, by "golden" or "gradient" search, passes it."""
    checks.one_of("inner search", inner, rules.INNER)
    alone = reading._replace(outer="package", resources=(b, b))  # where bisection makes just that test
    return share(_run(f"{inner}/bisection", alone, count, rng, limit)[0] == b)


def agrees(name: str, reading: Reading, seed: int, limit: float = paper.LIMIT) -> bool:
    """Whether a trial here and `fleetopt.solve` reach one answer at one cost, from the same batch means."""

    def means(slope: bool, u: float, b: int, n: int, rng: np.random.Generator) -> Array:
        return np.array([batches.shortcut(u, b, reading.batch_size, slope, rng) for _ in range(n)])

    (b,), (observations,), _ = _run(name, reading, 1, seed, limit)
    problem = paper_problem(resources=reading.resources, limit=limit)
    batched = replace(problem, simulate=partial(means, False), gradient=partial(means, True))
    result = solve(
        batched, paper_runs.variant(name, reading.alpha, batch_size=1, accept=reading.accept), rng=seed
    )
    expected = reading.resources[0] - 1 if result.b is None else result.b
    return bool(b == expected and observations == result.observations * reading.batch_size)


def _run(
    name: str, reading: Reading, count: int, rng: Seed, limit: float, max_batches: int = MAX_BATCHES
) -> Any:
    """Check the arguments, and hand them to `compiled.trials` in types that numba takes."""
    checks.one_of("method", name, NAMES)
    checks.one_of("acceptance rule", reading.accept, verdicts.RULES)
    for part in (reading.inner, reading.outer):
        checks.one_of("set of rules", part, ("script", "printed", "package"))
    inner, outer = name.split("/")
    settings, lowest = checked(reading.script), checks.whole("the lowest b", reading.resources[0], 0, 10_000)
    terms = text.Terms(
        golden=inner == "golden",
        bayesian=outer == "bayesian",
        script_inner=reading.inner == "script",
        script_outer=reading.outer == "script",
        printed=reading.inner == "printed",
        lower=inner == "gradient" if reading.inner == "printed" else reading.accept == "lower",
        batch_size=checks.whole("batch_size", reading.batch_size, 1, 10**8),
        lowest=lowest,
        highest=checks.whole("the highest b", reading.resources[1], lowest, 20_000),
    )
    if terms.script_inner:
        quantiles = rules.quantiles(name, settings)
    else:
        quantiles = rules.halved(checks.between("alpha", reading.alpha, 0, 0.5))
    count, limit = checks.whole("trials", count, 1, 10**7), checks.real("limit", limit)
    return compiled.trials(count, settings, terms, limit, quantiles, float(max_batches), generator(rng))
