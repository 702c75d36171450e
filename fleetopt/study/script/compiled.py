"""Many trials of the script's rules at once: the same code, compiled, with batch means drawn by the shortcut."""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from fleetopt import checks
from fleetopt.models.paper import LIMIT
from fleetopt.problem import Array, Seed
from fleetopt.sampling import generator
from fleetopt.study import batches
from fleetopt.study.script import MAX_BATCHES, rules
from fleetopt.study.script.settings import Settings, checked

_HELPERS: tuple[Any, ...] = (
    batches._term,
    batches.plain,
    batches.shortcut,
    rules.batch,
    rules.extended,
    rules.recalled,
    rules.half_width,
)
for _function in (*_HELPERS, *rules.INNER.values(), *rules.OUTER.values()):
    register_jitable(_function)


def trials(
    name: str, count: int, rng: Seed, settings: Settings, limit: float = LIMIT, max_batches: int = MAX_BATCHES
) -> tuple[Array, Array]:
    """The answers and the observations of `count` trials. Raises `rules.Abandoned` if one needs too many batches."""
    checks.one_of("method", name, rules.NAMES)
    settings = checked(settings)
    kind = name.startswith("golden"), name.endswith("bayesian")
    terms = settings, float(limit), rules.quantiles(name, settings), generator(rng), float(max_batches)
    answers, observations = _trials(*kind, count, *terms)
    return answers, observations


@njit
def _trials(
    golden: bool,
    bayesian: bool,
    count: int,
    settings: Settings,
    limit: float,
    quantiles: Array,
    rng: Any,
    most: float,
) -> Array:
    found = np.empty((2, count))
    for k in range(count):
        points = {(0.0, 0): (0.0, 0.0, 0.0)}  # an entry that is never read tells numba the types
        run = rules.Run(settings, limit, quantiles, batches.shortcut, rng, points, np.zeros(2), most)
        if bayesian:
            found[0, k] = rules.bayesian(rules.golden, run) if golden else rules.bayesian(rules.gradient, run)
        else:
            found[0, k] = (
                rules.bisection(rules.golden, run) if golden else rules.bisection(rules.gradient, run)
            )
        found[1, k] = run.used[0]
    return found
