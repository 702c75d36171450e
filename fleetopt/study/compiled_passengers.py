"""A passenger-level simulator that is as fast as we can make it, to tell what the ghost idea itself is worth.

It has every advantage that the ghost has: the compiler, the sweep that needs no event list, the fast random
draws and the alias tables. It stores no queue either, but draws each passenger as the one ahead boards. It
counts late passengers and nothing else, while the ghost also keeps waits and loads.
"""

import numpy as np

from fleetopt.bus import draws, traffic
from fleetopt.bus.compiling import compiled
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.kernel import LEFT, Fleet
from fleetopt.bus.layout import Layout
from fleetopt.bus.route import Route
from fleetopt.bus.traffic import LOOPS, READY, SENT
from fleetopt.problem import Array


def late_shares(
    route: Route, buses: int, headway: float, loops: int, batches: int, seed: int, model: Ghost | None = None
) -> Array:
    """The late share of those who board, in each of `batches` runs of `loops` loops, one after another.

    Stranded passengers are not counted, so the route must not be overloaded. The route's `model` lends its
    tables, so that a benchmark need not time their making.
    """
    model, rng = model or Ghost(route), np.random.default_rng(seed)
    arrays, tables, fleet = model.layout, model.destinations.tables, model.start(buses, rng)
    with np.errstate(divide="ignore"):
        first_in_line = rng.standard_exponential(len(arrays.rate)) / arrays.rate
    counts = np.array(
        [
            _run(arrays, tables, fleet, first_in_line, float(headway), loops, traffic.NO_LOG, rng)
            for _ in range(batches)
        ]
    )
    return np.asarray(counts[:, 0] / np.maximum(counts[:, 1], 1))


@compiled
def _run(
    route: Layout,
    tables: draws.Words,
    fleet: Fleet,
    first_in_line: Array,
    headway: float,
    loops: int,
    log: Array,
    rng: np.random.Generator,
) -> tuple[int, int]:
    moving, riders, last = fleet.traffic, fleet.riders, len(route.rate)
    checkpoint, late, served = moving.checkpoint, 0, 0
    goal = checkpoint[LOOPS] + loops
    while checkpoint[LOOPS] < goal:
        for rank in range(int(min(checkpoint[READY], goal - checkpoint[LOOPS]))):
            traffic.depart(moving, traffic.release(route, moving, last, rank, route.dispatch * headway))
        stream, place, count = draws.seed(rng), last, int(checkpoint[SENT])
        for s in range(last + 1):
            stream = traffic.move(route, moving, place, count, log, stream)
            place, count = s, traffic.ready(route, moving, s)
            if s == last:
                break
            now, arrival, gap = fleet.stops[LEFT, s], first_in_line[s], 1 / route.rate[s]
            for rank in range(count):
                bus = moving.lines[s, rank]
                alighting = riders[bus, s] * route.alighting
                now, stay, waits_end = traffic.open_doors(route, moving, s, rank, headway, now, alighting)
                deadline, load = waits_end - route.max_wait, fleet.loads[bus] - riders[bus, s]
                riders[bus, s] = 0
                while load < route.capacity and arrival <= max(now, stay):
                    now = max(now, arrival) + route.boarding
                    late, served, load = late + (arrival < deadline), served + 1, load + 1
                    destination, stream = draws.pick(tables, s, stream)
                    riders[bus, destination] += 1
                    step, stream = draws.exponential(stream)
                    arrival += step * gap
                fleet.loads[bus] = load
                moving.times[s, rank] = now = max(now, stay)
            fleet.stops[LEFT, s], first_in_line[s] = now, arrival
        checkpoint[READY], checkpoint[SENT] = count, 0
    return late, served
