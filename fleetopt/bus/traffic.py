"""How buses get from stop to stop, with no event list.

The simulation sweeps round the route, and at each place serves a whole line of buses in order. Without
overtaking that is all. With it, a bus may be served only if no bus from elsewhere can still get there
first. So each bus's next time on every leg is drawn ahead, which changes no law, and gives the earliest that
it could reach each place. A bus that cannot be served yet stays in its line until a later sweep. The bus
with the earliest time of all can always be served, so every sweep makes progress.

Places are the stops, in order, and then the checkpoint.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt.bus import draws
from fleetopt.bus.compiling import inlined
from fleetopt.bus.layout import Layout
from fleetopt.problem import Array

# The state of the checkpoint. Of its line, the first READY buses may go and the first SENT have.
# LOOPS are those that have ended, and DRIVEN is their minutes.
READY, SENT, DEPARTURES, LOOPS, DRIVEN, WINDOW_START = range(6)


class Traffic(NamedTuple):
    """Where the buses are."""

    checkpoint: Array
    lengths: NDArray[np.int64]  # [place]: the buses that are there, or on the leg that leads there
    lines: NDArray[np.uint32]  # [place, rank]: those buses, in their order of service
    times: Array  # [place, rank]: when each arrives; then when it is released; then when it leaves
    released: Array  # [place]: when the last bus was
    legs: Array  # [place, bus]: the bus's next time on the leg that leads there
    laps: Array  # [bus]: the sum of its `legs`
    earliest: Array  # [bus]: the soonest that it could reach the place that the sweep is at
    departed: Array  # [bus]: when its loop began
    numbers: NDArray[np.int64]  # [bus]: how many departures came before that one


# A log has a row for each departure, by its number: the times of its loop, and last the bus.
NO_LOG = np.zeros((0, 0))


def start(route: Layout, buses: int, rng: np.random.Generator) -> Traffic:
    """All buses at the checkpoint, rested at time 0."""
    places = len(route.travel)
    legs = np.repeat(route.travel[:, None], buses, axis=1)
    for place in np.flatnonzero(route.spread):
        shape = (route.travel[place] / route.spread[place]) ** 2
        legs[place] *= rng.standard_gamma(shape, buses) / shape
    traffic = Traffic(
        checkpoint=np.zeros(6),
        lengths=np.zeros(places, np.int64),
        lines=np.zeros((places, buses), np.uint32),
        times=np.full((places, buses), -route.layover[-1]),
        released=np.full(places, -np.inf),
        legs=legs,
        laps=legs.sum(axis=0),
        earliest=np.full(buses, np.inf),
        departed=np.zeros(buses),
        numbers=np.zeros(buses, np.int64),
    )
    traffic.lines[-1], traffic.lengths[-1], traffic.checkpoint[READY] = range(buses), buses, buses
    return traffic


@inlined
def ready(route: Layout, traffic: Traffic, place: int) -> int:
    """How many buses, from the head of a place's line, are sure to be the next ones there."""
    length = int(traffic.lengths[place])
    if not route.overtaking:
        return length
    lines, times, earliest = traffic.lines, traffic.times, traffic.earliest
    for rank in range(length):
        earliest[lines[place, rank]] = np.inf
    limit, last_departure = np.inf, traffic.released[-1]
    for bus in range(len(earliest)):
        limit = min(limit, earliest[bus])
    for rank in range(length):
        if times[place, rank] > limit:
            return rank
        # A bus that is served now could come round again ahead of those behind it.
        lap = max(traffic.laps[lines[place, rank]], 0.0)
        limit = min(limit, max(times[place, rank] + lap, last_departure))
    return length


@inlined
def release(route: Layout, traffic: Traffic, place: int, rank: int, headway: float) -> float:
    """When a bus has had its layover and its holding."""
    rested = traffic.times[place, np.uint64(rank)] + route.layover[place]
    return float(max(rested, traffic.released[place] + headway) if route.hold[place] else rested)


@inlined
def open_doors(
    route: Layout, traffic: Traffic, s: int, rank: int, headway: float, free: float, alighting: float
) -> tuple[float, float, float]:
    """When a bus starts to board at stop `s`, the soonest that it may leave, and when its passengers' waits end.

    The bus ahead left at the time `free`, and this one's riders take `alighting` minutes to get off.
    """
    if route.terminal[s]:  # `released` is when its first berth is free, and `free` its second
        traffic.released[s] = max(traffic.times[s, rank], traffic.released[s]) + alighting
        now, due = max(free, traffic.released[s] + route.layover[s]), free + headway
        return now, max(now + route.dwell[s], due), max(now, due)
    traffic.released[s] = release(route, traffic, s, rank, headway)
    now = max(free, traffic.released[s])
    return now + alighting, now + route.dwell[s], now + alighting


@inlined
def depart(traffic: Traffic, time: float) -> None:
    """Send the next bus from the checkpoint."""
    rank = int(traffic.checkpoint[SENT])
    bus = traffic.lines[-1, rank]
    traffic.times[-1, rank] = traffic.released[-1] = traffic.departed[bus] = time
    traffic.numbers[bus] = traffic.checkpoint[DEPARTURES]
    traffic.checkpoint[DEPARTURES] += 1
    traffic.checkpoint[SENT] += 1


@inlined
def move(
    route: Layout, traffic: Traffic, place: int, count: int, log: Array, stream: draws.Word
) -> draws.Word:
    """Drive the first `count` buses of a line, whose times are now those of leaving, to the next line."""
    lines, times, legs, last = traffic.lines, traffic.times, traffic.legs, len(traffic.lengths) - 1
    ahead = np.uint64(place + 1 if place < last else 0)
    length, mean, spread = np.uint64(traffic.lengths[ahead]), route.travel[ahead], route.spread[ahead]
    one = np.uint64(1)
    shape, scale = ((mean / spread) ** 2, spread * spread / mean) if spread > 0 else (0.0, 0.0)
    for rank in range(count):
        bus, slot = lines[place, rank], length
        arrival = times[place, rank] + legs[ahead, bus]
        if place + 1 == last:
            traffic.checkpoint[DRIVEN] += arrival - traffic.departed[bus]
            traffic.checkpoint[LOOPS] += 1
        row, column = traffic.numbers[bus], 2 * int(ahead)
        if 0 <= row < len(log):
            log[row, column], log[row, column + 1], log[row, -1] = times[place, rank], arrival, bus
        if spread > 0:
            leg, stream = draws.gamma(shape, stream)
            traffic.laps[bus] += scale * leg - legs[ahead, bus]
            legs[ahead, bus] = scale * leg
        while route.overtaking and slot > 0 and times[ahead, slot - one] > arrival:
            lines[ahead, slot], times[ahead, slot] = lines[ahead, slot - one], times[ahead, slot - one]
            slot -= one
        lines[ahead, slot], times[ahead, slot] = bus, arrival
        length += one
    traffic.lengths[ahead] = length
    traffic.lengths[place] -= count
    left = times[place, count - 1] if count else -np.inf
    for rank in range(traffic.lengths[place]):
        behind = np.uint64(rank + count)
        lines[place, rank], times[place, rank] = lines[place, behind], times[place, behind]
        traffic.earliest[lines[place, rank]] = times[place, rank]
    if route.overtaking:
        for other in range(len(traffic.earliest)):
            traffic.earliest[other] = max(traffic.earliest[other], left) + legs[ahead, other]
    return stream
