"""Probes: a few seeded draws that a folder of trials keeps, for the replay check to make again."""

from typing import Any

import numpy as np

from fleetopt import replay
from fleetopt.problem import Problem, count, resource_at
from fleetopt.result import Result
from fleetopt.running import settings
from fleetopt.running.environment import environment as environment  # released under this module's name
from fleetopt.sampling import Call

PROBE_SHARE = 0.005  # of one trial's time for each probe, so that a slow model hardly pays for them
PROBE_SECONDS = 0.02  # a fast model can afford more than its share, and shows smaller changes then
PROBE_SIZES = (2, 10_000)


def take_probes(problem: Problem, result: Result, seconds: float) -> list[Call]:
    """Probe a model around one search's answer, where a change to it matters and rare events do occur."""
    if not result.observations:
        return []
    affordable = max(PROBE_SHARE * seconds, PROBE_SECONDS) / max(seconds, 1e-9) * result.observations
    n, (low, high) = int(np.clip(affordable, *PROBE_SIZES)), problem.resources
    u, *others = settings.spread(problem, (0.5, 0.25, 0.75))
    u, b = (u, resource_at(problem, count(problem) - 1)) if result.b is None else (result.u, result.b)
    asked = [("simulate", u, near) for near in (b, max(b - 1, low), min(b + 1, high), (low + high) // 2)]
    asked += [("simulate", other, b) for other in others] + [("gradient", u, b)] * bool(problem.gradient)
    return replay.recorded(problem, [Call(*point, n, seed) for seed, point in enumerate(asked)])


def written(probe: Call) -> dict[str, Any]:
    """A probe as a folder holds it."""
    record = probe._asdict() | {"u": settings.written(probe.u)}
    del record["state"]
    return record


def read(problem: Problem, record: dict[str, Any]) -> Call:
    """The inverse of `written`."""
    key = settings.key(record["u"])
    return Call(**record)._replace(u=settings.controls(problem, {key})[key])
