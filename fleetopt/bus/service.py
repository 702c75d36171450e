"""The service that a given fleet and headway deliver."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from fleetopt import checks
from fleetopt.bus import kernel, traffic
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.route import Route
from fleetopt.estimators import long_run_variance
from fleetopt.problem import Array, Seed
from fleetopt.sampling import generator

LOOPS = 200_000
MIN_LOOPS, MAX_LOOPS = 100, 10**9
BATCHES = 20  # few, so that each is long
WARM_UP = 0.1  # of the run


@dataclass(frozen=True, kw_only=True)
class StopService:
    """The service at one stop. Shares and waits are None where no passengers arrive.

    `mean_load` and `full_share` describe the buses as they leave.
    """

    name: str
    late_share: float | None
    late_share_interval: tuple[float, float] | None
    mean_wait_minutes: float | None
    mean_load: float
    full_share: float
    overloaded: bool


@dataclass(frozen=True, kw_only=True)
class Service:
    """The service on a route, from one long run.

    Attributes
    ----------
    late_share : float
        G: the share of arriving passengers who wait too long, stranded ones included.
    late_share_interval : (float, float)
        Its 95% confidence interval.
    mean_wait_minutes : float or None
        None if a stop is overloaded, since the wait then grows without bound.
    mean_loop_minutes : float
        From leaving the checkpoint to reaching it again: with the stops' layovers and holding, and
        without the checkpoint's.
    overloaded : bool
        Whether some stop is offered no more seats than it has passengers.
    settled : bool
        False if the run is too short for its own correlation; run more loops.
    loops : int
        All loops run, warm-up included.
    stops : tuple of StopService
    """

    buses: int
    headway_minutes: float
    late_share: float
    late_share_interval: tuple[float, float]
    mean_wait_minutes: float | None
    mean_loop_minutes: float
    overloaded: bool
    settled: bool
    loops: int
    stops: tuple[StopService, ...]


def simulate_route(
    route: Route, buses: int, headway: float, *, loops: int = LOOPS, rng: Seed = None
) -> Service:
    """Simulate a fleet at a headway (minutes), for 100 to 10**9 loops.

    The first tenth of the run is dropped. The interval comes from 20 batch means, widened for any
    correlation that is left between them.
    """
    loops, random, model = checks.whole("loops", loops, MIN_LOOPS, MAX_LOOPS), generator(rng), Ghost(route)
    state = model.start(buses, random)
    marks = np.linspace(WARM_UP * loops, loops, BATCHES + 1).round().astype(int).tolist()
    batches, clocks, driven = [], [], []
    for size in np.diff([0, *marks]).tolist():
        parts = (min(LOOPS, size - done) for done in range(0, size, LOOPS))  # Ctrl-C acts between parts
        batches.append(sum(model.run_loops(state, headway, part, random) for part in parts))
        clocks.append(state.stops[kernel.JUDGED].copy())
        driven.append(state.traffic.checkpoint[[traffic.DRIVEN, traffic.LOOPS]])

    kept, rate, by_batch = loops - marks[0], model.layout.rate, np.array(batches[1:])
    late, minutes = by_batch[:, kernel.LATE], np.diff(clocks, axis=0)  # [batch, stop]
    totals = by_batch.sum(axis=0)
    overloaded = (rate > 0) & (totals[kernel.SEATS] <= rate * minutes.sum(axis=0) * (1 + 1e-4))
    waits = totals[kernel.WAITED] / np.maximum(totals[kernel.CARRIED], 1e-300)
    per_visit, (driving, finished) = totals / np.maximum(totals[kernel.VISITS], 1), driven[-1] - driven[0]
    stops = []
    for s, stop in enumerate(route.stops):
        share, interval, _ = _ratio(late[:, s], minutes[:, s], kept) if rate[s] else (None, None, True)
        stops.append(
            StopService(
                name=stop.name,
                late_share=share,
                late_share_interval=interval,
                mean_wait_minutes=float(waits[s]) if rate[s] and not overloaded[s] else None,
                mean_load=float(per_visit[kernel.LOAD, s]),
                full_share=float(per_visit[kernel.FULL, s]),
                overloaded=bool(overloaded[s]),
            )
        )
    share, interval, settled = _ratio(late @ rate, minutes @ rate, kept)
    return Service(
        buses=int(buses),
        headway_minutes=float(headway),
        late_share=share,
        late_share_interval=interval,
        mean_wait_minutes=None if overloaded.any() else float(waits @ rate / rate.sum()),
        mean_loop_minutes=float(driving / finished),
        overloaded=bool(overloaded.any()),
        settled=settled and marks[0] >= 5 * buses,
        loops=loops,
        stops=tuple(stops),
    )


def _ratio(late: Array, arrivals: Array, loops: int) -> tuple[float, tuple[float, float], bool]:
    """The ratio of two sums over batches, its 95% interval, and whether the batches look independent."""
    if not arrivals.sum() > 0:  # the whole run left in one platoon
        return 0.0, (0.0, 1.0), False
    share = min(float(late.sum() / arrivals.sum()), 1.0)
    residuals = ((late - share * arrivals) / arrivals.mean()).round(12)
    variance, freedom = long_run_variance(residuals)
    half = float(stdtrit(max(freedom, 1), 0.975)) * math.sqrt(variance / BATCHES)
    # Lateness comes in rare bursts, so a run that saw few has too low a mean and too low a variance. As in a
    # score interval, the variance is taken to grow with the share. The last term is the rule of three.
    lean = half**2 / (2 * share) if share > 0 else 0.0
    upper = share + lean + math.hypot(half, lean) + 3 / loops
    return share, (max(share - half, 0.0), min(upper, 1.0)), freedom >= 4


def journeys(
    route: Route, buses: int, headway: float, loops: int, rng: Seed = None
) -> tuple[Array, NDArray[np.int64]]:
    """The times [loop, event] of some loops after a warm-up, in order of departure, and each loop's bus.

    The events are the departure, the arrival at and the leaving of each stop, and the return.
    """
    random, model = generator(rng), Ghost(route)
    state = model.start(buses, random)
    model.run_loops(state, headway, 50 * buses, random)
    log = np.full((checks.whole("loops", loops, 1), 2 * len(route.stops) + 3), np.nan)
    state.traffic.numbers[:], state.traffic.checkpoint[traffic.DEPARTURES] = (
        -1,
        0,
    )  # count from the next departure
    while unfinished := int(np.isnan(log[:, -2]).sum()):
        model.run_loops(state, headway, unfinished, random, log=log)
    return log[:, :-1] - log[0, 0], log[:, -1].astype(np.int64)


def trajectories(route: Route, buses: int, headway: float, loops: int, rng: Seed = None) -> Array:
    """The times of `journeys`."""
    return journeys(route, buses, headway, loops, rng)[0]
