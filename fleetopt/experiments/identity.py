"""Probes: a few seeded draws that a folder of trials keeps, for the replay check to make again."""

from typing import Any

import numpy as np

from fleetopt import replay
from fleetopt.problem import Problem, count, rank_of, resource_at
from fleetopt.result import Result
from fleetopt.running import settings
from fleetopt.running.environment import environment as environment  # released under this module's name
from fleetopt.sampling import Call

PROBE_SHARE = 0.005  # of one trial's time for each probe, so that a slow model hardly pays for them
PROBE_SECONDS = 0.02  # a fast model can afford more than its share, and shows smaller changes then
PROBE_SIZES = (2, 10_000)


def take_probes(problem: Problem, result: Result, seconds: float) -> list[dict[str, Any]]:
    """Probe a model around one search's answer, where a change to it matters and rare events do occur.

    Each probe has the fields of a `Call`, with u as a folder holds it.
    """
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
        {"source": source, "u": settings.written(x), "b": resource_at(problem, at), "n": n, "seed": seed}
        for seed, (source, x, at) in enumerate(asked)
    ]
    return [probe | {"mean": replay.again(problem, _call(problem, probe))} for probe in probes]


def first_change(problem: Problem, probes: list[dict[str, Any]]) -> str | None:
    """Name the first probe that the model now answers differently."""
    return replay.first_change(problem, [_call(problem, probe) for probe in probes])


def _call(problem: Problem, probe: dict[str, Any]) -> Call:
    key = settings.key(probe["u"])
    return Call(**probe)._replace(u=settings.controls(problem, {key})[key])
