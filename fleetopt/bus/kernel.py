"""The compiled ghost: buses are simulated, and queues are not.

A stop keeps one time, `boarded`, up to which its arrivals have left on a bus. Arrivals after it have never
been looked at, so they are still a Poisson process. `fleetopt.bus.traffic` moves the buses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt.bus import draws, traffic
from fleetopt.bus.compiling import compiled, inlined
from fleetopt.bus.draws import POISSON, POISSON_ROWS, POISSON_STEPS, Word
from fleetopt.bus.layout import Layout
from fleetopt.bus.traffic import LOOPS, READY, SENT, WINDOW_START, Traffic
from fleetopt.problem import Array

# Rows of the state of the stops.
BOARDED, JUDGED, LEFT = range(3)
# Rows of the totals by stop. LATE, WAITED and CARRIED are integrals over the time axis of arrivals.
LATE, WAITED, CARRIED, SEATS, LOAD, FULL, VISITS = range(7)

# Each of these is about where the second way of drawing becomes the quicker. None affects a law.
LONG_QUEUE = 32  # a mean queue beyond it is counted in jumps, and not from the table
SHORT_QUEUE = 1  # a mean queue below it is taken arrival by arrival
PICKS_PER_BINOMIAL = 40  # a group with more riders than this for each destination is split by binomials
PICKS_AT_ONCE = 4  # destinations drawn whether needed or not, which saves the processor a wrong guess


class Destinations(NamedTuple):
    """Where riders from each stop go, in two forms: for picking one rider's stop, and for splitting a crowd."""

    tables: draws.Words
    choices: NDArray[np.int64]  # [origin]: how many destinations it has
    targets: NDArray[np.uint32]  # [origin, choice]
    splits: Array  # [origin, choice]: the chance of that choice, given that it is no earlier one


class Fleet(NamedTuple):
    """The whole state of a run. Its size depends on the stops and buses, and never on the queues."""

    traffic: Traffic
    stops: Array
    riders: NDArray[np.int64]  # [bus, destination]
    loads: NDArray[np.int64]  # [bus]
    late: Array  # [bus]: the late passengers that it has met since it last departed


def destinations(shares: Array) -> Destinations:
    """Tables for drawing from `shares` [origin, destination]."""
    targets = np.argsort(shares == 0, axis=1, kind="stable")
    chances = np.take_along_axis(shares, targets, axis=1)
    remaining = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    splits = chances / np.where(chances > 0, remaining, 1)
    choices = (shares > 0).sum(axis=1, dtype=np.int64)
    return Destinations(draws.alias_tables(shares), choices, targets.astype(np.uint32), splits)


@inlined
def board(
    boarded: float,
    now: float,
    stay: float,
    seats: int,
    rate: float,
    each: float,
    clock: float,
    stream: Word,
) -> tuple[float, float, int, float, Word]:
    """Board from time `now`, staying until `stay` at least. Return the new `boarded`, time and seats.

    `clock` is a standard exponential number, the distance to the next arrival in expected arrivals. What
    is not used of it is again standard exponential, so it is returned for the next boarding.
    """
    if seats == 0:
        return boarded, now, seats, clock, stream
    if each == 0:
        now = max(now, stay)
    gap, mean = 1 / rate, rate * (now - boarded)
    while True:  # count the queue by stretches of the time axis
        if mean > LONG_QUEUE:  # jump to an arrival that has very likely come: its time has a gamma law
            waiting = min(seats, int(mean - 2 * math.sqrt(mean)))
            reach, stream = draws.erlang(waiting, stream)
            stretch = min(reach, mean) * gap
            if reach > mean:  # it has not, and those before it are uniform up to its time
                waiting, stream = draws.binomial(waiting - 1, mean / reach, stream)
            elif waiting == seats:
                return boarded + stretch, now + seats * each, 0, clock, stream
        else:
            row = min(int(mean * POISSON_STEPS), POISSON_ROWS - 1)
            count, stream = draws.pick(POISSON, row, stream)
            waiting, stretch = int(np.int64(count)), row * (gap / POISSON_STEPS)
        if waiting >= seats:  # the last seat goes to the seats-th of `waiting` uniform arrival times
            share, stream = draws.beta(seats, waiting - seats + 1, stream)
            return boarded + stretch * share, now + seats * each, 0, clock, stream
        boarded, now, seats = boarded + stretch, now + waiting * each, seats - waiting
        mean = rate * (now - boarded)
        if mean < SHORT_QUEUE:
            break
    while seats > 0:  # the stretch that is left seldom holds anyone
        closes = max(now, stay)
        mean = rate * (closes - boarded)
        if clock >= mean:
            return closes, closes, seats, clock - mean, stream
        boarded += clock * gap
        now, seats = max(now, boarded) + each, seats - 1
        clock, stream = draws.exponential(stream)
    return boarded, now, seats, clock, stream


@inlined
def seat(
    where: Destinations,
    riders: NDArray[np.int64],
    s: int,
    bus: int,
    group: int,
    stream: Word,
) -> Word:
    """Draw the destinations of a group that has boarded at stop `s`: one multinomial draw, made either way."""
    last = where.choices[s] - 1
    if group >= PICKS_PER_BINOMIAL * last:
        for choice in range(last):
            going, stream = draws.binomial(group, where.splits[s, choice], stream)
            riders[bus, where.targets[s, choice]] += going
            group -= going
        riders[bus, where.targets[s, last]] += group
        return stream
    while True:
        for rider in range(PICKS_AT_ONCE):
            target, stream = draws.pick(where.tables, s, stream)
            riders[bus, target] += rider < group
        group -= PICKS_AT_ONCE
        if group <= 0:
            return stream


@inlined
def serve(
    route: Layout,
    where: Destinations,
    fleet: Fleet,
    s: int,
    count: int,
    headway: float,
    totals: Array,
    clock: float,
    stream: Word,
) -> tuple[float, Word]:
    """Serve the first `count` buses in the line at stop `s`, and leave their times of leaving in the line.

    The waits of a bus's passengers end at the time `served`.
    """
    moving, stops, riders = fleet.traffic, fleet.stops, fleet.riders
    rate, capacity = route.rate[s], route.capacity
    boarded, judged, now = stops[BOARDED, s], stops[JUDGED, s], stops[LEFT, s]
    late_minutes, waited, offered, carried, full = 0.0, 0.0, 0, 0, 0
    for rank in range(count):
        bus = moving.lines[s, rank]
        alighting = riders[bus, s] * route.alighting
        now, stay, served = traffic.open_doors(route, moving, s, rank, headway, now, alighting)
        free = seats = capacity - fleet.loads[bus] + riders[bus, s]
        riders[bus, s] = 0
        if rate > 0:
            before = boarded
            # Whoever came before the deadline and is still here is late, whichever bus takes them.
            deadline = served - route.max_wait
            late = max(deadline - max(before, judged), 0.0)
            judged = deadline
            late_minutes += late
            fleet.late[bus] += rate * late
            boarded, now, free, clock, stream = board(
                before, now, stay, seats, rate, route.boarding, clock, stream
            )
            queued = min(boarded, served) - before
            waited += queued * (served - before - queued / 2)
            stream = seat(where, riders, s, bus, seats - free, stream)
        moving.times[s, rank] = now = max(now, stay)
        fleet.loads[bus] = capacity - free
        offered, carried, full = offered + seats, carried + capacity - free, full + (free == 0)
    totals[LATE, s] += late_minutes
    totals[WAITED, s] += waited
    totals[CARRIED, s] += boarded - stops[BOARDED, s]
    totals[SEATS, s] += offered
    totals[LOAD, s] += carried
    totals[FULL, s] += full
    totals[VISITS, s] += count
    stops[BOARDED, s], stops[JUDGED, s], stops[LEFT, s] = boarded, judged, now
    return clock, stream


@compiled
def run(
    route: Layout,
    where: Destinations,
    fleet: Fleet,
    headway: float,
    loops: int,
    window: float,
    late_by_window: Array,
    totals: Array,
    log: Array,
    rng: np.random.Generator,
) -> None:
    """Run until `loops` more loops have ended or, if `window` is positive, through `late_by_window`.

    A bus books the late passengers of its last loop to the window in which it departs again. With overtaking
    a few more loops may end than were asked for.
    """
    moving, last = fleet.traffic, len(route.rate)
    checkpoint, spacing = moving.checkpoint, route.dispatch * headway
    goal = checkpoint[LOOPS] + loops if window == 0 else np.inf
    while checkpoint[LOOPS] < goal:
        while checkpoint[SENT] < min(checkpoint[READY], goal - checkpoint[LOOPS]):
            rank = int(checkpoint[SENT])
            bus, departure = moving.lines[last, rank], traffic.release(route, moving, last, rank, spacing)
            if window > 0:
                slot = max((departure - checkpoint[WINDOW_START]) / window, 0.0)
                if slot >= len(late_by_window):
                    checkpoint[WINDOW_START] += window * len(late_by_window)
                    return
                late_by_window[int(slot)] += fleet.late[bus]
            fleet.late[bus] = 0.0
            traffic.depart(moving, departure)
        clock, stream = draws.exponential(draws.seed(rng))
        place, count = last, int(checkpoint[SENT])
        for s in range(last + 1):
            stream = traffic.move(route, moving, place, count, log, stream)
            place, count = s, traffic.ready(route, moving, s)
            if s < last:
                clock, stream = serve(route, where, fleet, s, count, headway, totals, clock, stream)
        checkpoint[READY], checkpoint[SENT] = count, 0
