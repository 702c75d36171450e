"""Three readings of the paper's four methods (as run, as printed, as we recommend), and fast trials of each."""

from typing import NamedTuple

import numpy as np

from fleetopt import Bayesian, Bisection, Golden, Gradient, Mixed, checks, paper_problem, solve, verdicts
from fleetopt.experiments.summary import Estimate, mean, share
from fleetopt.models import paper
from fleetopt.problem import Array, Seed
from fleetopt.sampling import generator
from fleetopt.study import batches
from fleetopt.study.readings import compiled, text
from fleetopt.study.script import MAX_BATCHES, NAMES, Settings, rules
from fleetopt.study.script.settings import checked

PRINTED_STEP = 1.0  # the paper gives no γ; this round value keeps (5) stable at every b up to 128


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
        return {
            "MSE": mean(self.misses**2),
            "PCS": share(self.misses == 0),
            "miss": mean(self.misses, least=-np.inf),
            "observations": mean(self.observations),
        }


def as_run(**changes: float) -> Reading:
    """The script's rules, at the fitted settings but for the `changes`."""
    return Reading("script", "script", Settings()._replace(**changes))  # type: ignore[arg-type]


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
    checks.one_of("method", name, NAMES)
    outer = ("script " if reading.outer == "script" else "") + name.split("/")[1]
    answers, observations, visits = _run(name, outer, reading, count, rng, limit, max_batches)
    low, high = reading.resources
    if reading.outer == "script":  # it cannot answer "none", and so is charged for a range without the answer
        low, high = reading.script.lowest, reading.script.highest
    return Trials(answers - min(max(paper.answer(limit), low - 1), high), observations, visits)


def pass_rate(
    inner: str, reading: Reading, b: int, count: int, rng: Seed, limit: float = paper.LIMIT
) -> Estimate:
    """How often a first test of b, by "golden" or "gradient" search, passes it."""
    checks.one_of("inner search", inner, rules.INNER)
    alone = reading._replace(resources=(b, b))
    return share(_run(f"{inner}/bisection", "one test", alone, count, rng, limit, MAX_BATCHES)[0])


def agrees(name: str, reading: Reading, seed: int, limit: float = paper.LIMIT) -> bool:
    """Whether a trial here and `fleetopt.solve` reach one answer at one cost, from the same batch means."""
    inner, outer = name.split("/")
    method = Mixed(
        (Golden if inner == "golden" else Gradient)(batch_size=1, accept=reading.accept),  # type: ignore[arg-type]
        Bayesian() if outer == "bayesian" else Bisection(),
        reading.alpha,
    )
    problem = batches.batched(paper_problem(resources=reading.resources, limit=limit), reading.batch_size)
    result = solve(problem, method, rng=seed)
    (b,), (observations,), _ = _run(name, outer, reading, 1, seed, limit, MAX_BATCHES)
    expected = reading.resources[0] - 1 if result.b is None else result.b
    return bool(b == expected and observations == result.observations * reading.batch_size)


def _run(
    name: str, outer: str, reading: Reading, count: int, rng: Seed, limit: float, max_batches: int
) -> Array:
    for part in (reading.inner, reading.outer):
        checks.one_of("set of rules", part, ("script", "printed", "package"))
    inner, settings = name.split("/")[0], checked(reading.script)
    if reading.inner == "script":
        quantiles, code = rules.quantiles(name, settings), compiled.INNER.index(f"script {inner}")
    else:
        alpha = checks.between("alpha", reading.alpha, 0, 0.5)
        quantiles = np.array([verdicts.quantile(alpha / 2**k) for k in range(rules.HALVINGS)])
        code = compiled.INNER.index(inner)
    found: Array = compiled.trials(
        code,
        compiled.OUTER.index(outer),
        checks.whole("trials", count, 1, 10**7),
        settings,
        _terms(inner, reading),
        checks.real("limit", limit),
        quantiles,
        float(max_batches),
        generator(rng),
    )
    return found


def _terms(inner: str, reading: Reading) -> text.Terms:
    checks.one_of("acceptance rule", reading.accept, verdicts.RULES)
    printed, lowest = (
        reading.inner == "printed",
        checks.whole("the lowest b", reading.resources[0], 0, 10_000),
    )
    return text.Terms(
        printed=printed,
        lower=inner == "gradient" if printed else reading.accept == "lower",
        batch_size=checks.whole("batch_size", reading.batch_size, 1, 10**8),
        min_batches=2 if printed else Golden.min_batches,
        max_batches=Golden.max_batches,
        indifference=Golden.indifference,
        tolerance=Golden.tolerance,
        window=Gradient.window,
        max_steps=Gradient.max_steps,
        step=PRINTED_STEP if printed else 0.0,
        floor=0.0 if printed else Gradient.floor,
        reliability=Bayesian.reliability,
        mass=Bayesian.mass,
        max_tests=Bayesian.max_tests,
        streak=Bisection.streak or 0,
        lowest=lowest,
        highest=checks.whole("the highest b", reading.resources[1], lowest, 20_000),
    )
