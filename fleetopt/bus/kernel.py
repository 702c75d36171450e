"""The compiled ghost: buses are simulated, and queues are not.

A stop keeps one time, `boarded`, up to which its arrivals have left on a bus. Arrivals after it have never
been looked at, so they are still a Poisson process. Buses never overtake, so whole loops can be run one
after another, in order of departure, with no event list.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fleetopt.bus.layout import Layout
from fleetopt.problem import Array

# Rows of the state of the stops.
BOARDED, JUDGED, ARRIVED, LEFT = range(4)
# Rows of the totals by stop. LATE, WAITED and CARRIED are integrals over the time axis of arrivals.
LATE, WAITED, CARRIED, SEATS, LOAD, FULL = range(6)
# The state of the checkpoint. LOOPS and DRIVEN (minutes, without holding) count from the start.
DEPARTED, WINDOW_START, LOOPS, DRIVEN = range(4)


# Most of a loop's time goes to small Poisson and binomial draws. Inverting one uniform number is faster
# there than numpy's samplers, which take over for large means.
RECIPROCALS = 1 / np.arange(1, 257)


@njit(cache=True, error_model="numpy")
def poisson(mean: float, rng: np.random.Generator) -> int:
    if mean > 40:
        return int(rng.poisson(mean))
    count, term = 0, math.exp(-mean)
    rest = rng.random() - term
    while rest > 0 and count < 255:
        term *= mean * RECIPROCALS[count]
        rest -= term
        count += 1
    return count


@njit(cache=True, error_model="numpy")
def binomial(trials: int, chance: float, rng: np.random.Generator) -> int:
    if trials > 64:
        return int(rng.binomial(trials, chance))
    rare = min(chance, 1 - chance)
    count, term, odds = 0, (1 - rare) ** trials, rare / (1 - rare)
    rest = rng.random() - term
    while rest > 0 and count < trials:
        term *= odds * (trials - count) * RECIPROCALS[count]
        rest -= term
        count += 1
    return count if rare == chance else trials - count


@njit(cache=True, error_model="numpy")
def leg(minutes: float, cv: float, rng: np.random.Generator) -> float:
    return minutes * cv * cv * rng.standard_gamma(1 / (cv * cv)) if cv > 0 and minutes > 0 else minutes


@njit(cache=True, error_model="numpy")
def board(
    boarded: float, now: float, stay: float, seats: int, rate: float, each: float, rng: np.random.Generator
) -> tuple[float, float, int]:
    """Board from time `now`, staying until `stay` at least. Return the new `boarded`, the time and the seats."""
    if each == 0:
        now = max(now, stay)
    while seats > 0:
        waiting = poisson(rate * (now - boarded), rng)
        if waiting >= seats:  # the last seat goes to the seats-th of `waiting` uniform arrival times
            return boarded + (now - boarded) * rng.beta(seats, waiting - seats + 1), now + seats * each, 0
        boarded = now
        if waiting == 0:
            if now >= stay:
                break
            boarded = now = min(now + rng.standard_exponential() / rate, stay)
            if now == stay:
                break
            waiting = 1
        now += waiting * each
        seats -= waiting
    return boarded, now, seats


@njit(cache=True, error_model="numpy")
def run(
    route: Layout,
    splits: Array,
    checkpoint: Array,
    stops: Array,
    returns: Array,
    riders: NDArray[np.int64],
    headway: float,
    loops: int,
    window: float,
    late_by_window: Array,
    totals: Array,
    rng: np.random.Generator,
) -> None:
    """Run `loops` loops or, if `window` is positive, those that depart within the windows of `late_by_window`.

    `splits[s, d]` is the chance that a rider from s goes to d, given that they go to no earlier d.
    `riders[bus]` holds those on board by destination, and then their sum.
    """
    travel, dwell, rates, _, capacity, boarding, alighting, max_wait, cv = route
    count, slot = len(rates), 0
    while window > 0 or loops > 0:
        bus = int(checkpoint[LOOPS]) % len(returns)
        departure = max(returns[bus], checkpoint[DEPARTED] + headway)
        if window > 0:
            slot = max(int((departure - checkpoint[WINDOW_START]) / window), 0)
            if slot >= len(late_by_window):
                checkpoint[WINDOW_START] += window * len(late_by_window)
                return
        now, load, late_riders = departure, riders[bus, count], 0.0
        for s in range(count):
            stops[ARRIVED, s] = now = now + leg(travel[s], cv, rng)
            now = max(now, stops[LEFT, s])
            stay = now + dwell[s]
            now += riders[bus, s] * alighting
            load -= riders[bus, s]
            riders[bus, s] = 0
            if rates[s] > 0:
                opens, before, seats = now, stops[BOARDED, s], capacity - load
                # Whoever came before the deadline and is still here is late, whichever bus takes them.
                deadline = opens - max_wait
                late = max(deadline - max(before, stops[JUDGED, s]), 0.0)
                stops[JUDGED, s] = deadline
                after, now, free = board(before, now, stay, seats, rates[s], boarding, rng)
                stops[BOARDED, s] = after
                queued = min(after, opens) - before
                totals[LATE, s] += late
                totals[WAITED, s] += queued * (opens - before - queued / 2)
                totals[CARRIED, s] += after - before
                totals[SEATS, s] += seats
                late_riders += rates[s] * late
                new = seats - free
                load += new
                for d in range(count):
                    if new == 0:
                        break
                    if splits[s, d] > 0:
                        going = new if splits[s, d] >= 1 else binomial(new, splits[s, d], rng)
                        riders[bus, d] += going
                        new -= going
            stops[LEFT, s] = now = max(now, stay)
            totals[LOAD, s] += load
            totals[FULL, s] += load == capacity
        returns[bus] = now + leg(travel[count], cv, rng)
        riders[bus, count] = load
        checkpoint[DEPARTED] = departure
        checkpoint[LOOPS] += 1
        checkpoint[DRIVEN] += returns[bus] - departure
        if window > 0:
            late_by_window[slot] += late_riders
        loops -= 1
