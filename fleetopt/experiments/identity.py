"""What makes two experiments the same: equal settings, and a model that answers the same seeded probes."""

from typing import Any, NamedTuple

import numpy as np

from fleetopt.problem import Problem, box, count, resource_at
from fleetopt.replications import place
from fleetopt.result import Result
from fleetopt.running.environment import code_digest, environment
from fleetopt.sampling import Run, Sampler
from fleetopt.witnesses import agree

__all__ = ["Probe", "code_digest", "environment", "first_change", "take_probes"]

PROBE_SHARE = 0.005  # of one trial's time for each probe, so that a slow model hardly pays for them
PROBE_SECONDS = 0.02  # a fast model can afford more than its share, and shows smaller changes then
PROBE_SIZES = (2, 10_000)


class Probe(NamedTuple):
    """The mean of `n` observations of `source` ("simulate" or "gradient"), from ``default_rng(seed)``."""

    source: str
    u: Any
    b: int
    n: int
    seed: int
    mean: Any = None

    def ask(self, problem: Problem) -> Any:
        run = Run(Sampler(problem, np.random.default_rng(self.seed)), self.b, self.source == "gradient")
        return np.asarray(run.draw(np.array(self.u) if np.ndim(self.u) else self.u, self.n)[1]).tolist()


def take_probes(problem: Problem, result: Result, seconds: float) -> list[Probe]:
    """Probe a model around one search's answer, where a change to it matters and rare events do occur."""
    if not result.observations:
        return []
    affordable = max(PROBE_SHARE * seconds, PROBE_SECONDS) / max(seconds, 1e-9) * result.observations
    n = int(np.clip(affordable, *PROBE_SIZES))
    low, high = np.array(box(problem)).T
    u, last = (low + high) / 2 if result.u is None else result.u, count(problem) - 1
    rank = last if result.b is None else abs(result.b - resource_at(problem, 0))
    points = [(u, near) for near in (rank, max(rank - 1, 0), min(rank + 1, last), last // 2)]
    points += [(low + share * (high - low), rank) for share in (0.25, 0.75)]
    asked = [("simulate", *point) for point in points] + [("gradient", u, rank)] * bool(problem.gradient)
    probes = [
        Probe(
            source,
            None if problem.control is None else np.asarray(x).tolist(),
            resource_at(problem, at),
            n,
            seed,
        )
        for seed, (source, x, at) in enumerate(asked)
    ]
    return [probe._replace(mean=probe.ask(problem)) for probe in probes]


def first_change(problem: Problem, probes: list[Probe]) -> str | None:
    """Name the first probe that the model now answers differently."""
    for probe in probes:
        if not agree(now := probe.ask(problem), probe.mean):
            return (
                f"from the same random numbers, problem.{probe.source} gave a mean of {probe.mean} "
                f"at {place(probe.u, probe.b)}, and now gives {now}"
            )
    return None
