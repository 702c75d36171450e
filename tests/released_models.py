"""The models behind the folders in release-0.2, which that release wrote."""

import numpy as np

from fleetopt import Problem


def shift(load=10.0):
    """One run a call, with a control. The answer is 10."""

    def run(u, b, seed):
        return float(
            np.clip(np.random.default_rng(seed).normal(2 / b * load / 10 + (u - 0.5) ** 2, 0.02), 0, 3)
        )

    return Problem.from_replications(run, (1, 20), (0, 1), 0.21, bounds=(0, 3))


def bad_day(load=10.0):
    """One boolean a call, with no control. The answer is 13."""
    return Problem.from_replications(
        lambda u, b, seed: np.random.default_rng(seed).poisson(load) > b, (1, 30), limit=0.17
    )


def stock(load=10.0):
    """A plain simulator, with a cost. The answer is 13."""

    def simulate(u, b, n, rng):
        return rng.poisson(load + 9 * (u - 0.5) ** 2, n) > b

    return Problem(simulate, (1, 30), (0, 1), 0.17, cost=lambda u, b: b * u)
