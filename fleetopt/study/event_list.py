"""The textbook simulation, compiled: a heap of bus arrivals, single passengers, and numpy's random numbers.

It reads the route's arrays, and shares nothing else with the ghost. So it is an independent reference that
is fast enough for millions of loops, and the baseline that a careful programmer would write. A queue is not
stored: each passenger is drawn when the one ahead boards.
"""

import heapq

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fleetopt.bus.compiling import cached
from fleetopt.bus.layout import Layout, layout
from fleetopt.bus.route import Route
from fleetopt.problem import Array

PASSENGERS, LATE, WAITED, LOOPS, DRIVEN = range(5)  # columns of the totals


def totals(
    route: Route, buses: int, headway: float, loops: int, batches: int, rng: np.random.Generator
) -> Array:
    """Totals [batch, column] of `batches` runs of `loops` loops each, which follow one more as a warm-up.

    Passengers count in the batch in which they board. Those who are late and still waiting at the end count
    in the last.
    """
    arrays, stops = layout(route), len(route.stops)
    with np.errstate(divide="ignore"):
        first_in_line = rng.standard_exponential(stops) / arrays.rate
    # A guide table: where to start the search for a destination, so that it takes a step or two.
    cumulative = arrays.shares.cumsum(axis=1)
    cumulative = np.where(cumulative < cumulative[:, -1:], cumulative, 1.0)
    starts = np.arange(4 * stops) / (4 * stops)
    guide = np.array([np.searchsorted(row, starts, side="right") for row in cumulative])
    sums = np.zeros((batches + 1, DRIVEN + 1))
    begun, ended = _run(arrays, cumulative, guide, first_in_line, buses, float(headway), loops, sums, rng)
    overdue = ended - route.max_wait_minutes - np.maximum(first_in_line, begun)
    sums[-1, [PASSENGERS, LATE]] += rng.poisson(np.maximum(overdue, 0) * arrays.rate).sum()
    return sums[1:]


def trial(route: Route, buses: int, headway: float, loops: int, rng: np.random.Generator) -> dict[str, float]:
    """The late share, mean wait and mean loop of one run, less its first tenth."""
    sums = totals(route, buses, headway, max(loops // 10, 1), 9, rng).sum(axis=0)
    return {
        "late": sums[LATE] / sums[PASSENGERS],
        "wait": sums[WAITED] / sums[PASSENGERS],
        "loop": sums[DRIVEN] / sums[LOOPS],
    }


@cached
@njit(error_model="numpy", fastmath={"nnan", "nsz"})  # as the ghost is compiled
def _run(
    route: Layout,
    cumulative: Array,
    guide: NDArray[np.intp],
    first_in_line: Array,  # [stop]: when that passenger arrives
    buses: int,
    headway: float,
    loops: int,
    batches: Array,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Fill each row of `batches` with the totals of `loops` loops. Return when the first and the last ended."""
    checkpoint = len(route.rate)
    # An event is (time, ticket, bus, place): of two buses that are due at once, the first to set off comes first.
    events = [(0.0, bus, bus, checkpoint) for bus in range(buses)]
    ticket, begun = buses, 0.0
    departed = np.zeros(buses)
    riders = np.zeros((buses, checkpoint + 1), np.int64)  # [bus, destination], and last their sum
    latest = np.zeros(checkpoint + 1)  # [place]: when the bus that last set off for it is due
    released = np.full(checkpoint + 1, -np.inf)
    left = np.zeros(checkpoint)
    unloaded = np.zeros(checkpoint)  # [stop]: when a terminal's first berth is free
    for batch, sums in enumerate(batches):
        while sums[LOOPS] < loops:
            due, _, bus, s = events[0]
            now = due + route.layover[s]
            if route.hold[s]:
                gap = route.dispatch * headway if s == checkpoint else headway
                released[s] = now = max(now, released[s] + gap)
            if s == checkpoint:
                departed[bus] = now
            else:
                alighting, arrival = riders[bus, s] * route.alighting, first_in_line[s]
                if route.terminal[s]:
                    unloaded[s] = max(due, unloaded[s]) + alighting
                    now = max(unloaded[s] + route.layover[s], left[s])
                    waits_end = max(now, left[s] + headway)
                    stay = max(now + route.dwell[s], waits_end)
                else:
                    now = max(now, left[s])
                    stay = now + route.dwell[s]
                    waits_end = now = now + alighting
                load, riders[bus, s] = riders[bus, -1] - riders[bus, s], 0
                while load < route.capacity and arrival <= max(now, stay):
                    now, load = max(now, arrival) + route.boarding, load + 1
                    if arrival >= begun:
                        sums[PASSENGERS] += 1
                        sums[LATE] += waits_end - arrival > route.max_wait
                        sums[WAITED] += max(waits_end - arrival, 0.0)
                    chance = rng.random()
                    destination = guide[s, int(chance * guide.shape[1])]
                    while cumulative[s, destination] <= chance:
                        destination += 1
                    riders[bus, destination] += 1
                    arrival += rng.standard_exponential() / route.rate[s]
                left[s] = now = max(now, stay)
                first_in_line[s], riders[bus, -1] = arrival, load
            s = s + 1 if s < checkpoint else 0
            mean, sd = route.travel[s], route.spread[s]
            now += rng.gamma((mean / sd) ** 2, sd * sd / mean) if sd > 0 else mean
            if s == checkpoint:
                sums[LOOPS] += 1
                sums[DRIVEN] += now - departed[bus]
            if not route.overtaking:
                latest[s] = now = max(now, latest[s])
            ticket += 1
            heapq.heapreplace(events, (now, ticket, bus, s))
        if batch == 0:
            begun = events[0][0]
    return begun, events[0][0]
