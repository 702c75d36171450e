"""The models behind the folders in release-0.2 and release-0.3, which those releases wrote."""

import numpy as np

import fleetopt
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


def ward(load=10.0, **limit):
    """One run a call, with choices, a ratio and a measure that has no limit. The answer is 4."""

    def run(u, b, seed):
        rng = np.random.default_rng(seed)
        late = rng.binomial(100, min(load * {"first come": 2, "12": 1, (1, 2): 3}[u] / b / 100, 1))
        return {"late": fleetopt.Ratio(late, 100), "overtime": round(rng.random() * load / b, 3)}

    rules = fleetopt.Choices(["first come", "12", (1, 2)])
    return Problem.from_replications(run, (2, 5), rules, {"late": 0.029} | limit)


def shelf(load=10.0, limit=0.8):
    """A plain simulator of a ratio, with a vector control. The answer is 3."""

    def simulate(u, b, n, rng):
        return {"lost": fleetopt.Ratio(rng.poisson(load * (2 + u.sum()) / b, n), 10)}

    return Problem(simulate, (2, 4), [(0, 1), (0, 1)], {"lost": limit})
