"""The textbook simulation, compiled: a heap of bus arrivals, single passengers, and numpy's random numbers.

It reads the route's arrays, and shares nothing else with the ghost. So it is an independent reference that
is fast enough for millions of loops, and the baseline that a careful programmer would write. A queue is not
stored: each passenger is drawn when the one ahead boards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt.bus.compiling import compiled, inlined
from fleetopt.bus.layout import Layout, layout
from fleetopt.bus.route import Route
from fleetopt.problem import Array

PASSENGERS, LATE, WAITED, LOOPS, DRIVEN = range(5)  # columns of the totals


class _World(NamedTuple):
    heap: NDArray[np.int64]  # the buses, by `due` and then by `ticket`
    due: Array  # [bus]: when it reaches its next place
    ticket: NDArray[np.int64]  # [bus]: of two that are due at once, the one that set off first comes first
    place: NDArray[np.int64]  # [bus]
    departed: Array  # [bus]
    riders: NDArray[np.int64]  # [bus, destination], and last their sum
    first_in_line: Array  # [stop]: when that passenger arrives
    latest: Array  # [place]: when the bus that last set off for it is due
    released: Array  # [place]
    left: Array  # [stop]
    unloaded: Array  # [stop]: when a terminal's first berth is free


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
    world = _World(
        heap=np.arange(buses, dtype=np.int64),
        due=np.zeros(buses),
        ticket=np.arange(buses, dtype=np.int64),
        place=np.full(buses, stops, np.int64),
        departed=np.zeros(buses),
        riders=np.zeros((buses, stops + 1), np.int64),
        first_in_line=first_in_line,
        latest=np.zeros(stops + 1),
        released=np.full(stops + 1, -np.inf),
        left=np.zeros(stops),
        unloaded=np.zeros(stops),
    )
    # A guide table: where to start the search for a destination, so that it takes a step or two.
    cumulative = arrays.shares.cumsum(axis=1)
    cumulative = np.where(cumulative < cumulative[:, -1:], cumulative, 1.0)
    starts = np.arange(4 * stops) / (4 * stops)
    guide = np.array([np.searchsorted(row, starts, side="right") for row in cumulative], np.int64)
    sums, begun = np.zeros((batches + 1, DRIVEN + 1)), 0.0
    for batch, row in enumerate(sums):
        _run(arrays, cumulative, guide, world, float(headway), loops, begun, row, rng)
        now = world.due.min()
        begun = begun if batch else now
    overdue = now - route.max_wait_minutes - np.maximum(first_in_line, begun)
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


@inlined
def _before(world: _World, bus: int, other: int) -> bool:
    if world.due[bus] == world.due[other]:
        return bool(world.ticket[bus] < world.ticket[other])
    return bool(world.due[bus] < world.due[other])


@inlined
def _sink(world: _World) -> None:
    """Move the bus at the top of the heap down to its place."""
    heap, slot, bus = world.heap, 0, world.heap[0]
    while 2 * slot + 1 < len(heap):
        child = 2 * slot + 1
        if child + 1 < len(heap):
            child += _before(world, heap[child + 1], heap[child])
        if _before(world, bus, heap[child]):
            break
        heap[slot], slot = heap[child], child
    heap[slot] = bus


@compiled
def _run(
    route: Layout,
    cumulative: Array,
    guide: NDArray[np.int64],
    world: _World,
    headway: float,
    loops: int,
    begun: float,
    sums: Array,
    rng: np.random.Generator,
) -> None:
    """Run until `loops` more loops have ended. Count the passengers who arrived after `begun`."""
    checkpoint, riders, ticket = len(route.rate), world.riders, 0
    for bus in world.heap:
        ticket = max(ticket, world.ticket[bus])
    while sums[LOOPS] < loops:
        bus = world.heap[0]
        s = world.place[bus]
        now = world.due[bus] + route.layover[s]
        if route.hold[s]:
            gap = route.dispatch * headway if s == checkpoint else headway
            world.released[s] = now = max(now, world.released[s] + gap)
        if s == checkpoint:
            world.departed[bus] = now
        else:
            alighting, arrival = riders[bus, s] * route.alighting, world.first_in_line[s]
            if route.terminal[s]:
                world.unloaded[s] = max(world.due[bus], world.unloaded[s]) + alighting
                now = max(world.unloaded[s] + route.layover[s], world.left[s])
                waits_end = max(now, world.left[s] + headway)
                stay = max(now + route.dwell[s], waits_end)
            else:
                now = max(now, world.left[s])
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
            world.left[s] = now = max(now, stay)
            world.first_in_line[s], riders[bus, -1] = arrival, load
        s = s + 1 if s < checkpoint else 0
        mean, sd = route.travel[s], route.spread[s]
        now += rng.gamma((mean / sd) ** 2, sd * sd / mean) if sd > 0 else mean
        if s == checkpoint:
            sums[LOOPS] += 1
            sums[DRIVEN] += now - world.departed[bus]
        if not route.overtaking:
            world.latest[s] = now = max(now, world.latest[s])
        ticket += 1
        world.due[bus], world.ticket[bus], world.place[bus] = now, ticket, s
        _sink(world)
