"""The certified search, fitted to a route."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from fleetopt.bus.ghost import route_problem
from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.certified.search import Certified
from fleetopt.planning import effort, guidance, narrowing
from fleetopt.problem import Seed
from fleetopt.result import Bound, Result
from fleetopt.sampling import generator
from fleetopt.solver import Method, method_named, solve

# A run starts with every bus at the checkpoint, and the first finds long queues. The bunch that this sets
# off takes some twenty rounds of the fleet to clear, and an observation is at least a twentieth of a round.
WARM_UP = 400
GRID_COST = 20_000  # observations of the budget for each headway on the grid: five of its shortest runs
MOST_PATIENCE = Certified().patience
# Beside a cliff, buses run well for tens of thousands of loops and then bunch for thousands. So the run behind
# an answer is as long as the search can afford: one of LONG_RUNS in its budget, within these limits.
LONG_RUN, LONG_RUNS = (2**16, 2**18), 50
LEAST_REFINE = 0.3  # on a costly route, the last seconds of headway are not worth a second whole search
SPENT = 0.99  # a search that used this share of its budget ran out, and was not stopped for another cause
FIRST_STAGE = 0.25  # the share of the effort after which the rest is priced at the best guess so far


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
    """Solve a route, and return the range of headways searched too.

    The certified method, given by name, gets a grid and a patience that suit the route. Given as an object
    it keeps its own.
    """
    problem, chosen = route_problem(route), method_named(method)
    if isinstance(tolerance, int | float) and tolerance >= late_limit(route):
        raise ValueError(
            f"tolerance must be under {late_limit(route):g}, the share of passengers who may be late, "
            f"not {tolerance:g}; a tenth of a percentage point is 0.001"
        )
    terms = partial(solve, confidence=confidence, tolerance=tolerance)
    flows = Flows(route)
    searched = flows.headway_range()
    if not isinstance(chosen, Certified):
        return terms(problem, chosen, budget=budget, rng=rng, callback=callback), searched

    first, price = first_b or guidance.first_fleet(route), cache(partial(effort.of_observation, route))
    if chosen.first_b is None and chosen.first_u is None:
        chosen = replace(chosen, first_b=first, first_u=partial(guidance.first_headway, flows))
    problem = replace(problem, warm_up=WARM_UP, cost=_shortness)
    if isinstance(method, str):
        patience = min(int(effort.SEARCH / price(first)), MOST_PATIENCE)
        searched, points = guidance.headway_grid(route, patience // GRID_COST)
        long_run = min(max(min(budget or patience, patience) // LONG_RUNS, LONG_RUN[0]), LONG_RUN[1])
        problem = replace(problem, control=searched)
        refine = max(patience / MOST_PATIENCE, LEAST_REFINE)
        chosen = replace(chosen, grid=points, patience=patience, long_run=long_run, refine=refine)

    def finished(result: Result) -> tuple[Result, tuple[float, float]]:
        result._search.stand_for(route_problem(route))
        return _at_safest(result), searched

    if budget is not None or not isinstance(method, str):
        return finished(terms(problem, chosen, budget=budget, rng=rng, callback=callback))

    # An observation of a large fleet costs more, and the first guess at the fleet may be far out.
    spent, counted, paused = 0.0, 0, False

    def meter(result: Result) -> None:
        nonlocal spent, counted, paused
        spent += (result.observations - counted) * price(result.b or problem.resources[1])
        counted = result.observations
        if callback is not None:
            callback(result)
        if paused := spent >= FIRST_STAGE * effort.SEARCH and not result.certified:
            raise StopIteration

    result = terms(problem, chosen, rng=rng, callback=meter)
    if paused:
        left = max(effort.SEARCH - spent, 0) / price(result.b or problem.resources[1])
        budget = min(counted + int(left), MOST_PATIENCE)
        result = terms(problem, budget=budget, callback=callback, resume=result)
    if not result.certified and result.observations >= SPENT * (budget or chosen.patience):
        fresh = generator(int(generator(rng).integers(2**63)))  # a resumed search used a copy of the stream
        result = narrowing.narrowed(problem, chosen, result, price, fresh, callback)
    return finished(result)


def shown_to_work(result: Result) -> list[Bound]:
    """The bounds that show the answer's fleet to be enough, one for each headway."""
    return [bound for bound in result.bounds if bound.b == result.b and math.isfinite(bound.upper)]


def _at_safest(result: Result) -> Result:
    """Move `u` from the longest headway shown to work to the one that left the fewest late."""
    if not (shown := shown_to_work(result)):
        return result
    safest = first = last = float(min(shown, key=lambda bound: bound.estimate).u)
    for u in sorted((float(bound.u) for bound in shown), key=lambda u: abs(u - safest)):
        if max(first - u, u - last) < 1.001 * (result.resolution or 0):  # no grid point lies between
            first, last = min(first, u), max(last, u)
    message = result.message.replace(f"at u = {result.u:.6g}", f"at u = {safest:.6g}", 1)
    return replace(result, u=safest, feasible_controls=(first, last), message=message)


def _shortness(u: float, b: int) -> float:
    """A longer headway means fewer departures to run."""
    return -u
