"""Probes: a few seeded draws that a folder of trials keeps, for the replay check to make again."""

from typing import Any, NamedTuple

import numpy as np

from fleetopt import replay
from fleetopt.problem import Problem, count, rank_of, resource_at
from fleetopt.result import Result
from fleetopt.running import settings
from fleetopt.running.environment import environment as environment  # released under this module's name
from fleetopt.sampling import Call, Run, Sampler

PROBE_SHARE = 0.005  # of one trial's time for each probe, so that a slow model hardly pays for them
PROBE_SECONDS = 0.02  # a fast model can afford more than its share, and shows smaller changes then
PROBE_SIZES = (2, 10_000)


class Probe(NamedTuple):
    """The mean of `n` observations of `source` ("simulate" or "gradient"), from ``default_rng(seed)``."""

    source: str
    u: Any  # as a folder holds it
    b: int
    n: int
    seed: int
    mean: Any = None

    def call(self, problem: Problem) -> Call:
        """This probe, for the replay check."""
        run = Run(Sampler(problem, np.random.default_rng(self.seed)), self.b, self.source == "gradient")
        key = settings.key(self.u)
        return Call(run, settings.controls(problem, {key})[key], self.n, self.mean)


def take_probes(problem: Problem, result: Result, seconds: float) -> list[Probe]:
    """Probe a model around one search's answer, where a change to it matters and rare events do occur."""
    if not result.observations:
        return []
    affordable = max(PROBE_SHARE * seconds, PROBE_SECONDS) / max(seconds, 1e-9) * result.observations
    n, last = int(np.clip(affordable, *PROBE_SIZES)), count(problem) - 1
    middle, *others = settings.spread(problem, (0.5, 0.25, 0.75))
    u, rank = (middle, last) if result.b is None else (result.u, rank_of(problem, result.b))
    points = [(u, near) for near in (rank, max(rank - 1, 0), min(rank + 1, last), last // 2)]
    points += [(other, rank) for other in others]
    asked = [("simulate", *point) for point in points] + [("gradient", u, rank)] * bool(problem.gradient)
    probes = [
        Probe(source, settings.written(x), resource_at(problem, at), n, seed)
        for seed, (source, x, at) in enumerate(asked)
    ]
    return [probe._replace(mean=replay.again(problem, probe.call(problem))) for probe in probes]


def first_change(problem: Problem, probes: list[Probe]) -> str | None:
    """Name the first probe that the model now answers differently."""
    return replay.first_change(problem, [probe.call(problem) for probe in probes])
