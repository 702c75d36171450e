"""Times and memory, each measured beside its baseline in one process."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fleetopt.bus import kernel
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.route import Route
from fleetopt.experiments.trials import run_trials
from fleetopt.models import paper
from fleetopt.sampling import CHUNK
from fleetopt.solver import PAPER_METHODS, Method, solve
from fleetopt.study import compiled_passengers, passengers


def cpu(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.process_time()
    value = work(*arguments, **keywords)
    return time.process_time() - began, value


def peak_bytes(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> int:
    """The most memory that Python and numpy hold at once, in this process, beyond what they held before."""
    tracemalloc.start()
    try:
        work(*arguments, **keywords)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def overhead(method: str | Method, solves: int, seed: int) -> dict[str, float]:
    """CPU of solving the paper's problem, over that of drawing as many observations with no solver.

    The baseline is taken in calls of 1,000 and of 10,000, which is about numpy's fastest size. Solves and
    baselines alternate, so that a change in the machine's speed meets both.
    """
    problem, rng = paper.paper_problem(), np.random.default_rng(seed)

    def draw(total: int, size: int) -> None:
        for _ in range(total // size):
            paper.observe(0.35, 76, size, rng)
        paper.observe(0.35, 76, total % size, rng)

    solving, drawing = 0.0, dict.fromkeys((1000, CHUNK), 0.0)
    for _ in range(solves):
        seconds, result = cpu(solve, problem, method, rng=rng)
        solving += seconds
        for size in drawing:
            drawing[size] += cpu(draw, result.observations, size)[0]
    return {"batches": solving / drawing[1000], "bulk": solving / drawing[CHUNK]}


def simulators(route: Route, buses: int, headway: float, loops: dict[str, int], seed: int) -> pd.DataFrame:
    """CPU seconds per loop, and variance per loop of the late share, for the simulators named in `loops`."""
    model, rng, batches = Ghost(route), np.random.default_rng(seed), 200
    rate = model.layout.rate

    def ghost(total: int) -> Any:
        state, late, clock = model.start(buses, rng), [], [0.0]
        for _ in range(batches):
            late.append(model.run_loops(state, headway, total // batches, rng)[kernel.LATE] @ rate)
            clock.append(state.stops[kernel.JUDGED] @ rate)
        return np.divide(late, np.diff(clock))

    def compiled(total: int) -> Any:
        return compiled_passengers.late_shares(route, buses, headway, total // batches, batches, seed)

    runs: dict[str, Callable[[int], Any]] = {
        "ghost": ghost,
        "compiled passengers": compiled,
        "SimPy": lambda total: passengers.simulate(route, buses, headway, total, seed).late_share,
    }
    rows = {}
    for name, total in loops.items():
        runs[name](2 * batches)  # compile, or load from the cache
        seconds, shares = min((cpu(runs[name], total) for _ in range(3)), key=lambda timed: timed[0])
        variance = float(np.var(shares[1:], ddof=1)) * total / len(shares)
        rows[name] = {"seconds": seconds / total, "variance": variance, "late": float(np.mean(shares[1:]))}
    return pd.DataFrame(rows).T


def table_1_seconds(trials: int, seed: int) -> dict[int, float]:
    """Wall time of `trials` trials of each of the paper's methods, on one core and on two.

    The workers are started first. The two timings take turns, and each is the best of three.
    """
    problem, best = paper.paper_problem(), {1: np.inf, 2: np.inf}
    run_trials(problem, "golden/bisection", 40, seed=seed, jobs=2)
    for jobs in 3 * list(best):
        began = time.perf_counter()
        for name in PAPER_METHODS:
            run_trials(problem, name, trials, seed=seed, jobs=jobs)
        best[jobs] = min(best[jobs], time.perf_counter() - began)
    return best
