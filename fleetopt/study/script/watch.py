"""One trial as run, with every observation drawn, and where its time and observations went."""

from time import thread_time

import numpy as np

from fleetopt.study import script


def costs(name: str, limit: float, rng: np.random.Generator) -> dict[str, float]:
    """The answer, and CPU seconds in and outside the simulator.

    "first" and "later" are the observations in a first test and in a mean later one, summed over each b that had both.
    """
    began = thread_time()
    trial = script.trial(name, rng, limit=limit, trace=True)
    seconds = thread_time() - began
    spent: dict[int, list[int]] = {}
    before = 0
    for decision in trial.decisions:
        spent.setdefault(decision.b, []).append(decision.observations - before)
        before = decision.observations
    repeated = [each for each in spent.values() if len(each) > 1]
    return {
        "b": trial.b,
        "simulation": trial.simulation_seconds,
        "other": seconds - trial.simulation_seconds,
        "first": sum(each[0] for each in repeated),
        "later": sum(sum(each[1:]) / len(each[1:]) for each in repeated),
    }
