"""What a route's average flows suggest before any simulation: where to look first, and how closely.

A wrong guess here makes the search slower. It rules out no fleet and no useful headway.
"""

import math

import numpy as np
from scipy.special import gammaincc

from fleetopt.bus.layout import Flows, layout
from fleetopt.bus.route import Route, late_limit
from fleetopt.problem import Array

# Holding evens out the gaps only if buses come back with time to spare, so the best headway is somewhat
# longer than the one that the fleet can just keep up. Too short is a cliff, and too long a gentle slope.
SLACK = 1.15
# The cliff moves by about u / b with each bus, and the window of good headways beside it may be no wider.
STEPS_PER_BUS = 3
FEWEST_STEPS, MOST_STEPS = 100, 600  # every headway on the grid costs a run of its own
ROUND_STEPS = (1, 2, 3, 5, 6, 10, 15, 30, 60)  # in seconds; each grid holds the whole minutes


def first_headway(flows: Flows, buses: int) -> float:
    """A guess at a fleet's best headway."""
    low, high = flows.headway_range()
    return min(max(SLACK * flows.natural_headway(buses), low), high)


def first_fleet(route: Route) -> int:
    """A guess at the answer: the fleet that can comfortably run the longest headway that seems to do."""
    flows = Flows(route)
    (fewest, most), (shortest, longest) = flows.bus_range(), flows.headway_range()
    if flows.jammed:
        return most
    if longest == 0:  # no holding, so the mean gap is all that there is to go by
        longest = min(flows.full_headway, route.max_wait_minutes)
    headways = np.linspace(shortest, longest, MOST_STEPS + 1)
    headways = headways[headways > 0]
    enough = headways[rough_late_share(route, headways) <= late_limit(route)]
    if not len(enough):
        return most
    return math.ceil(min(max(flows.buses_for(enough[-1] / SLACK), fewest), most))


def rough_late_share(route: Route, headways: Array) -> Array:
    """The late share at each headway, if buses left every holding point evenly and only driving upset them.

    A gap is taken to be gamma, with the variance of two buses' driving since they were last held, and to be
    no more irregular than an exponential one. The late share at a stop is then E[(gap - wait)+] / E[gap].
    """
    arrays, variance, variances = layout(route), 0.0, []
    for spread, held in zip(arrays.spread[:-1], arrays.hold[:-1] | arrays.terminal, strict=True):
        variance = 0.0 if held else variance + 2 * spread**2
        variances.append(variance)
    mean, wait = headways[:, None], route.max_wait_minutes + arrays.dwell
    shape = 1 / np.clip(np.array(variances) / mean**2, 1e-6, 1)
    cut = shape * wait / mean
    late = gammaincc(shape + 1, cut) - wait / mean * gammaincc(shape, cut)
    return np.asarray(late @ arrays.rate / arrays.rate.sum())


def headway_grid(route: Route, most_steps: int = MOST_STEPS) -> tuple[tuple[float, float], int]:
    """The range of headways to search, and a number of grid points that resolves the window at the cliff.

    Unless the route gives its own range, the points are whole seconds, which a dispatcher can keep.
    """
    flows, buses = Flows(route), first_fleet(route)
    low, high = flows.headway_range()
    seconds, most_steps = 60 * (high - low), min(max(most_steps, FEWEST_STEPS), MOST_STEPS)
    fine = 60 * first_headway(flows, buses) / (STEPS_PER_BUS * buses)
    wanted, least = min(fine, seconds / FEWEST_STEPS), math.ceil(seconds / most_steps)
    fitting = [step for step in ROUND_STEPS if step >= least] or [least]
    step = max([step for step in fitting if step <= wanted], default=fitting[0])
    steps = math.ceil(round(seconds / step, 6))
    if route.headway_minutes or seconds < FEWEST_STEPS:
        return (low, high), max(steps, FEWEST_STEPS) + 1
    if steps * step / 60 > 0.99 * flows.full_headway:  # the range must stay short of filling every bus
        steps -= 1
    return (0.0, steps * step / 60), steps + 1


def telling_headways(route: Route, buses: int, points: int = 21, best: float = 0.0) -> list[float]:
    """Headways for a curve: `points` across the route's range, and more beside its cliffs.

    One cliff is where the fleet has no time to spare. The other, if the range reaches it, is where buses fill.
    `best` is a better guess at the best headway than the flows give, if there is one.
    """
    flows = Flows(route)
    (low, high), guess = flows.headway_range(), max(first_headway(flows, buses), best)
    guess = min(guess, high)
    stretches = [(low, high, points), (max(guess / SLACK, low), min(guess * SLACK, high), points)]
    if flows.full_headway / SLACK < high < flows.full_headway:
        stretches.append((max(flows.full_headway / SLACK, low), high, points // 2))
    return sorted({u for stretch in stretches for u in np.linspace(*stretch).round(6).tolist()})
