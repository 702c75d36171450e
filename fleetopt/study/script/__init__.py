"""The paper's four methods "as run": by the rules of the second author's public script, in our own code.

The script is larryfenn/stofib on GitHub (June 2016). That it made the published Table 1 is our inference.
These rules serve the book and are not a solver to recommend. `trial` needs numpy alone.
"""

from time import thread_time
from typing import NamedTuple

import numpy as np

from fleetopt import checks
from fleetopt.models.paper import LIMIT
from fleetopt.problem import Seed
from fleetopt.result import Decision, Draw
from fleetopt.sampling import generator
from fleetopt.solver import PAPER_METHODS
from fleetopt.study import batches
from fleetopt.study.script import rules
from fleetopt.study.script.settings import Settings, checked

__all__ = ["Settings", "Trial", "trial"]

MAX_BATCHES = 10**7  # in one trial, about a minute's work: some settings would otherwise run for days


class Trial(NamedTuple):
    """The answer and its cost. `draws` (batches of G) and `simulation_seconds` (CPU) are kept only if asked for."""

    b: int
    observations: int
    decisions: list[Decision]
    draws: list[Draw]
    simulation_seconds: float


def trial(
    name: str,
    rng: Seed = None,
    settings: Settings | None = None,
    limit: float = LIMIT,
    *,
    trace: bool = False,
    draw: rules.Draw = batches.plain,
) -> Trial:
    """Solve the paper's problem once, by a method such as "golden/bayesian". By default every observation is drawn."""
    checks.one_of("method", name, PAPER_METHODS)
    settings = checked(Settings() if settings is None else settings)
    decisions: list[Decision] = []
    draws: list[Draw] = []
    seconds = 0.0

    def test(b: int, halvings: int, run: rules.Run) -> bool:
        passed = rules.verdict(b, halvings, run)
        decisions.append(Decision(b, passed, int(run.used[0])))
        return passed

    def watched(u: float, b: int, n: int, slope: bool, rng: np.random.Generator) -> float:
        nonlocal seconds
        began = thread_time()
        mean = draw(u, b, n, slope, rng)
        seconds += thread_time() - began
        if not slope:
            draws.append(Draw(b, u, n, mean))
        return mean

    run = rules.Run(
        settings,
        name.startswith("golden"),
        checks.real("limit", limit),
        rules.quantiles(name, settings),
        watched if trace else draw,
        generator(rng),
        points={},
        used=np.zeros(2),
        max_batches=MAX_BATCHES,
    )
    search = rules.bayesian if name.endswith("bayesian") else rules.bisection
    return Trial(search(test, run), int(run.used[0]), decisions, draws, seconds)
