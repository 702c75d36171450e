"""Times and memory, each measured beside its baseline in one process."""

import hashlib
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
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
from fleetopt.study import compiled_passengers, event_list, passengers

COMPILED = ("ghost", "compiled passengers", "event list")
ROUNDS = 3  # of timing: the best is seldom disturbed by other work, and has no compiling or starting up in it
BATCH_LOOPS = 2000  # enough to hide a call from Python, and to outlast a route's memory


def cpu(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    """The CPU seconds that a call takes, and its value."""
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
        for drawn in range(0, total, size):
            paper.observe(0.35, 76, min(size, total - drawn), rng)

    solving, drawing = 0.0, dict.fromkeys((1000, CHUNK), 0.0)
    for _ in range(solves):
        seconds, result = cpu(solve, problem, method, rng=rng)
        solving += seconds
        for size in drawing:
            drawing[size] += cpu(draw, result.observations, size)[0]
    return {"batches": solving / drawing[1000], "bulk": solving / drawing[CHUNK]}


def simulators(route: Route, buses: int, headway: float, loops: dict[str, int], seed: int) -> pd.DataFrame:
    """CPU seconds per loop, and variance per loop of the late share, for the simulators named in `loops`.

    The simulators take turns, so that a change in the machine's speed meets them all. Each time is the best
    of `ROUNDS` runs, and the variance is their mean.
    """
    model, rng = Ghost(route), np.random.default_rng(seed)
    rate = model.layout.rate

    def ghost(size: int, batches: int) -> Any:
        state, late, clock = model.start(buses, rng), [], [0.0]
        for _ in range(batches):
            late.append(model.run_loops(state, headway, size, rng)[kernel.LATE] @ rate)
            clock.append(state.stops[kernel.JUDGED] @ rate)
        return np.divide(late[1:], np.diff(clock)[1:])

    def twin(size: int, batches: int) -> Any:
        return compiled_passengers.late_shares(route, buses, headway, size, batches, _seed(rng), model)[1:]

    def events(size: int, batches: int) -> Any:
        sums = event_list.totals(route, buses, headway, size, batches - 1, rng)
        return sums[:, event_list.LATE] / np.maximum(sums[:, event_list.PASSENGERS], 1)

    def interpreted(size: int, batches: int) -> Any:
        return passengers.simulate(route, buses, headway, size * batches, _seed(rng)).late_share

    runs = dict(zip((*COMPILED, "SimPy"), (ghost, twin, events, interpreted), strict=True))
    rows = []
    for name, total in ROUNDS * list(loops.items()):
        batches = int(np.clip(total // BATCH_LOOPS, 10, 200))
        size = max(total // batches, buses)
        seconds, shares = cpu(runs[name], size, batches)
        span = 0.9 * size * batches / len(shares) if name == "SimPy" else size
        rows.append(
            (name, seconds / (size * batches), shares.var(ddof=1) * span, shares.mean(), len(shares) - 1)
        )
    how = {"seconds": "min", "variance": "mean", "late": "mean", "freedom": "sum"}
    return pd.DataFrame(rows, columns=["name", *how]).groupby("name", sort=False).agg(how).rename_axis(None)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def free_cores() -> float:
    """How much of two cores this process gets at present: CPU time over elapsed time, with two threads kept busy."""
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:  # hashing releases the interpreter's lock
        seconds, _ = cpu(lambda: list(pool.map(hashlib.sha512, 40 * [bytes(10**7)])))
    return seconds / (time.perf_counter() - began)


def table_1_seconds(trials: int, seed: int) -> dict[int, float]:
    """Wall time of `trials` trials of each of the paper's methods, on one core and on two.

    The two timings take turns, and each is the best of `ROUNDS`.
    """
    problem, best = paper.paper_problem(), {1: np.inf, 2: np.inf}
    for jobs in ROUNDS * list(best):
        began = time.perf_counter()
        for name in PAPER_METHODS:
            run_trials(problem, name, trials, seed=seed, jobs=jobs)
        best[jobs] = min(best[jobs], time.perf_counter() - began)
    return best
