"""A passenger-level loop compiled as the ghost is, to tell the ghost's gain from the compiler's."""

import numpy as np
from numba import njit

from fleetopt.bus.kernel import leg
from fleetopt.bus.layout import Layout, layout
from fleetopt.bus.route import Route
from fleetopt.problem import Array


def late_shares(route: Route, buses: int, headway: float, loops: int, batches: int, seed: int) -> Array:
    """The late share of those who board, in each of `batches` runs of `loops` loops, one after another.

    Stranded passengers are not counted, so the route must not be overloaded.
    """
    arrays = layout(route)
    cumulative = arrays.shares.cumsum(axis=1)
    return _run(arrays, cumulative, buses, float(headway), loops, batches, np.random.default_rng(seed))


@njit(cache=True, error_model="numpy")
def _run(
    route: Layout,
    cumulative: Array,
    buses: int,
    headway: float,
    loops: int,
    batches: int,
    rng: np.random.Generator,
) -> Array:
    travel, dwell, rates, _, capacity, boarding, alighting, max_wait, cv = route
    count = len(rates)
    first_in_line = rng.standard_exponential(count) / rates  # the rest of a queue is drawn as it boards
    left, returns, riders = np.zeros(count), np.zeros(buses), np.zeros((buses, count + 1), np.int64)
    late, served, departure = np.zeros(batches), np.zeros(batches), -np.inf
    for loop in range(loops * batches):
        bus, batch = loop % buses, loop // loops
        now = departure = max(returns[bus], departure + headway)
        load = riders[bus, count]
        for s in range(count):
            now = max(now + leg(travel[s], cv, rng), left[s])
            stay = now + dwell[s]
            opens = now = now + riders[bus, s] * alighting
            load -= riders[bus, s]
            riders[bus, s] = 0
            while load < capacity and first_in_line[s] <= max(now, stay):
                now = max(now, first_in_line[s]) + boarding
                late[batch] += opens - first_in_line[s] > max_wait
                served[batch] += 1
                pick, destination = rng.random() * cumulative[s, -1], 0
                while cumulative[s, destination] <= pick:
                    destination += 1
                riders[bus, destination] += 1
                load += 1
                first_in_line[s] += rng.standard_exponential() / rates[s]
            left[s] = now = max(now, stay)
        returns[bus], riders[bus, count] = now + leg(travel[count], cv, rng), load
    return late / served
