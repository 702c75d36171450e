"""The certified search on a route: hints from its flows, and the cost of an observation."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fleetopt import wording
from fleetopt.bus.ghost import route_problem
from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.certified.settings import Certified
from fleetopt.planning import effort, guidance
from fleetopt.problem import Problem, Seed
from fleetopt.result import Bound, Result
from fleetopt.solver import Method, method_named, solve

# A run starts with every bus at the checkpoint, and the first finds long queues. The bunch that this sets
# off takes some twenty rounds of the fleet to clear, and an observation is at least a twentieth of a round.
WARM_UP = 400
GRID_COST = 20_000  # observations of the budget for each headway on the grid: five of its shortest runs
PATIENCE = Certified().patience
# Beside a cliff, buses run well for tens of thousands of loops and then bunch for thousands. So the run behind
# an answer is as long as the search can afford: one of LONG_RUNS in its budget, within these limits.
LONG_RUN, LONG_RUNS = (2**16, 2**18), 50
LEAST_REFINE = 0.3  # on a costly route, the last seconds of headway are not worth a second whole search
ROUND = {60: 1.08, 30: 1.05, 15: 1.02}  # a headway in multiples of so many seconds is worth this much more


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
    first = first_b or guidance.first_fleet(route)
    if chosen.first_b is None and chosen.first_u is None:
        chosen = replace(chosen, first_b=first, first_u=partial(guidance.first_headway, Flows(route)))
    problem = replace(problem, warm_up=WARM_UP, cost=_preference)
    if not isinstance(method, str):
        return problem, chosen
    price = partial(_price, route)
    affordable = int(PATIENCE / max(price(first), 1))
    headways, points = guidance.headway_grid(route, affordable // GRID_COST)
    return replace(problem, control=headways), replace(
        chosen,
        grid=points,
        long_run=min(max(min(budget or affordable, affordable) // LONG_RUNS, LONG_RUN[0]), LONG_RUN[1]),
        refine=max(affordable / PATIENCE, LEAST_REFINE),
        observation_cost=None if budget else price,
    )


def search(
    route: Route,
    method: str | Method = "certified",
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    tolerance: float = 0.0,
    rng: Seed = None,
    callback: Callable[[Result], object] | None = None,
    first_b: int | None = None,
) -> tuple[Result, tuple[float, float]]:
    """Solve a route, and return the range of headways searched too."""
    problem, chosen = question(route, method, budget, first_b)
    if isinstance(tolerance, int | float) and tolerance >= late_limit(route):
        raise ValueError(
            f"tolerance must be under {late_limit(route):g}, the share of passengers who may be late, "
            f"not {tolerance:g}; a tenth of a percentage point is 0.001"
        )
    result = solve(
        problem, chosen, confidence=confidence, budget=budget, tolerance=tolerance, rng=rng, callback=callback
    )
    return result, problem.control


def shown_to_work(result: Result) -> list[Bound]:
    """The bounds that show the answer's fleet to be enough, one for each headway."""
    return [bound for bound in result.bounds if bound.b == result.b and math.isfinite(bound.upper)]


def at_headway(route: Route, result: Result, headway: float) -> Result:
    """The result with its `u` moved to another headway that is shown to work."""
    first = last = headway
    for u in sorted((bound.u for bound in shown_to_work(result)), key=lambda u: abs(u - headway)):
        if max(first - u, u - last) < 1.001 * result.resolution:  # no grid point lies between
            first, last = min(first, u), max(last, u)
    moved = replace(result, u=headway, feasible_controls=(first, last))
    return replace(moved, message=wording.message(moved, route_problem(route), result.observations))


def _price(route: Route, buses: int) -> float:
    """What an observation counts for, if the patience is to last as long as `effort.SEARCH`."""
    return effort.of_observation(route, buses) * PATIENCE / effort.SEARCH


def _preference(u: float, b: int) -> float:
    """A longer headway means fewer departures to run, and a round one is easier to keep."""
    return -u * max((worth for seconds, worth in ROUND.items() if round(60 * u, 6) % seconds == 0), default=1)
