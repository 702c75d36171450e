"""The solver's hints for a route, from its average flows: where to look first, how closely, and at what cost.

A wrong guess here makes the search slower. It rules out no fleet and no useful headway.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fleetopt.bus.ghost import route_problem
from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route
from fleetopt.certified.settings import Certified
from fleetopt.planning import effort
from fleetopt.problem import Problem
from fleetopt.solver import Method, method_named

# Holding evens out the gaps only if buses come back with time to spare, so the best headway is somewhat
# longer than the one that the fleet can just keep up. Too short is a cliff, and too long a gentle slope.
SLACK = 1.15
# The cliff moves by about u / b with each bus, and the window of good headways beside it may be no wider. Three
# steps resolve that. But bunching can double the fleet of `first_fleet`, which then makes u / b far smaller.
STEPS_PER_BUS = 8
FEWEST_STEPS, MOST_STEPS = 100, 600  # every headway on the grid costs a run of its own
ROUND_STEPS = (1, 2, 3, 5, 6, 10, 15, 30, 60)  # in seconds; each grid holds the whole minutes
# A run starts with every bus at the checkpoint, and the first finds long queues. The bunch that this sets
# off takes some twenty rounds of the fleet to clear, and an observation is at least a twentieth of a round.
WARM_UP = 400
GRID_COST = 20_000  # observations of the budget for each headway on the grid: five of its shortest runs
PATIENCE = Certified().patience
# Beside a cliff, buses run well for tens of thousands of loops and then bunch for thousands. So the run behind
# an answer is as long as the search can afford: one of LONG_RUNS in its budget, within these limits.
SHORTEST_RUN, LONGEST_RUN, LONG_RUNS = 2**16, 2**18, 50
REFINE = 0.5  # the last seconds of headway are not worth a second whole search
ROUND_SECONDS = (60, 30, 15, 10, 5, 1)  # what a dispatcher finds easy to keep, the easiest first
ROUND_WORTH = 0.08  # a headway of whole minutes is as good as one this much longer; others in proportion


def question(
    route: Route, method: str | Method = "certified", budget: int | None = None, first_b: int | None = None
) -> tuple[Problem, Method]:
    """The problem and the method with which `solve` sizes a route.

    The certified method, given by name, gets a grid and a patience that suit the route. Given as an object
    it keeps its own.
    """
    problem, chosen = route_problem(route), method_named(method)
    if not isinstance(chosen, Certified):
        return problem, chosen
    first = first_b or first_fleet(route)
    if chosen.first_b is None and chosen.first_u is None:
        chosen = replace(chosen, first_b=first, first_u=partial(first_headway, Flows(route)))
    problem = replace(problem, warm_up=WARM_UP, cost=_preference)
    if not isinstance(method, str):
        return problem, chosen
    price = partial(_price, route)
    affordable = int(PATIENCE / max(price(first), 1))
    headways, points = headway_grid(route, affordable // GRID_COST)
    return replace(problem, control=headways), replace(
        chosen,
        grid=points,
        long_run=min(max(min(budget or affordable, affordable) // LONG_RUNS, SHORTEST_RUN), LONGEST_RUN),
        refine=REFINE,
        observation_cost=None if budget else price,
    )


def first_headway(flows: Flows, buses: int) -> float:
    """A guess at a fleet's best headway."""
    low, high = flows.headway_range()
    return min(max(SLACK * flows.natural_headway(buses), low), high)


def first_fleet(route: Route) -> int:
    """A guess at the answer: the fleet that can comfortably run buses one promised wait apart, without filling."""
    flows = Flows(route)
    fewest, most = flows.bus_range()
    gap = min(route.max_wait_minutes, flows.full_headway) / SLACK
    return math.ceil(min(max(flows.buses_for(gap), fewest), most)) if gap else most


def headway_grid(route: Route, most_steps: int = MOST_STEPS) -> tuple[tuple[float, float], int]:
    """The range of headways to search, and a number of grid points that resolves the window at the cliff.

    Unless the route gives its own range, the points are whole seconds, which a dispatcher can keep.
    """
    flows, buses = Flows(route), first_fleet(route)
    low, high = flows.headway_range()
    seconds = round(60 * (high - low), 6)
    wanted = min(60 * first_headway(flows, buses) / (STEPS_PER_BUS * buses), seconds / FEWEST_STEPS)
    least = math.ceil(seconds / np.clip(most_steps, FEWEST_STEPS, MOST_STEPS))
    fitting = [step for step in ROUND_STEPS if step >= least] or [least]
    step = max((step for step in fitting if step <= wanted), default=fitting[0])
    steps = int(seconds // step)
    if route.headway_minutes or seconds < FEWEST_STEPS:
        return (low, high), max(steps, FEWEST_STEPS) + 1
    return (0.0, steps * step / 60), steps + 1


def telling_headways(route: Route, buses: int, points: int = 21, best: float = 0.0) -> list[float]:
    """Headways for a curve: `points` across the route's range, and as many around the best, beside the cliff.

    `best` is a better guess at the best headway than the flows give, if there is one.
    """
    flows = Flows(route)
    low, high = flows.headway_range()
    guess = min(max(first_headway(flows, buses), best), high)
    near = np.linspace(max(guess / SLACK, low), min(guess * SLACK, high), points)
    return sorted({*np.r_[np.linspace(low, high, points), near].round(6).tolist()})


def roundness(minutes: float) -> int:
    """The largest of `ROUND_SECONDS` that divides a headway, or 0."""
    return next((step for step in ROUND_SECONDS if round(60 * minutes, 6) % step == 0), 0)


def _price(route: Route, buses: int) -> float:
    """What an observation counts for, if the patience is to last as long as `effort.SEARCH`.

    An observation of the ghost spans one loop, or those of a twentieth of the fleet.
    """
    return effort.of_loop(route, buses) * max(1, buses / 20) * PATIENCE / effort.SEARCH


def _preference(u: float, b: int) -> float:
    """A longer headway means fewer departures to run, and a round one is easier to keep."""
    return -u * (1 + ROUND_WORTH * roundness(u) / 60)
