"""How many buses does a route need?"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from fleetopt.bus.ghost import route_problem
from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route
from fleetopt.bus.service import LOOPS, Service, simulate_route
from fleetopt.planning import wording
from fleetopt.problem import Seed
from fleetopt.result import Result
from fleetopt.sampling import generator
from fleetopt.solver import Method, solve


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The fleet for a route. ``str(plan)`` gives it in plain sentences.

    Attributes
    ----------
    buses : int or None
        None if no fleet in the range was found to be enough.
    headway_minutes : float or None
    certified : bool
    service : Service or None
        A separate run at the answer or, if there is none, at the largest fleet and the best headway
        found for it. None if the search was interrupted.
    limiting_stop : str or None
        In that run, the stop with the most late passengers; an overloaded stop comes first.
    result : Result
        The solver's result, with its bounds.
    """

    route: Route = field(repr=False)
    buses: int | None
    headway_minutes: float | None
    certified: bool
    service: Service | None = field(repr=False)
    limiting_stop: str | None
    result: Result = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(wording.plan_sentences(self.route, self.result, self.service, self.limiting_stop))


def solve_route(
    route: Route,
    method: str | Method = "certified",
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    rng: Seed = None,
    callback: Callable[[Result], object] | None = None,
) -> Plan:
    """Find the smallest fleet that keeps a route's promise, and a headway for it.

    The arguments are those of `solve`. The run that checks the answer has its own random stream and is
    not counted against `budget`.
    """
    problem = route_problem(route)
    # Drawn, not spawned: spawning changes the caller's SeedSequence, and ignores a Generator's state.
    solving, checking = map(generator, generator(rng).integers(2**63, size=2).tolist())
    interrupted = False

    def watch(result: Result) -> None:
        nonlocal interrupted
        interrupted = True  # and stays so if the callback stops the search
        if callback is not None:
            callback(result)
        interrupted = False

    result = solve(problem, method, confidence=confidence, budget=budget, rng=solving, callback=watch)
    headway = None if result.u is None else float(result.u)
    service = None
    if not interrupted:
        buses = result.b or problem.resources[1]
        checked = best_headway(route, buses, checking) if headway is None else headway
        service = simulate_route(route, buses, checked, loops=affordable_loops(route, buses), rng=checking)
    return Plan(
        route=route,
        buses=result.b,
        headway_minutes=headway,
        certified=result.certified,
        service=service,
        limiting_stop=_limiting_stop(route, service) if service and service.late_share else None,
        result=result,
    )


def affordable_loops(route: Route, buses: int, loops: int = LOOPS) -> int:
    """`loops`, cut for a route of many stops and raised for a large fleet."""
    return max(int(loops * min(1, 10 / len(route.stops))), 100 * buses)


def headway_curve(
    route: Route, buses: int, rng: Seed, loops: int = 20_000, headways: Iterable[float] | None = None
) -> list[Service]:
    """The service of one fleet at each of some headways, by default 41 across the route's range."""
    if headways is None:
        headways = np.unique(np.linspace(*Flows(route).headway_range(), 41).round(6)).tolist()
    random, loops = generator(rng), affordable_loops(route, buses, loops)
    return [simulate_route(route, buses, headway, loops=loops, rng=random) for headway in headways]


def best_headway(route: Route, buses: int, rng: Seed, loops: int = 20_000) -> float:
    curve = headway_curve(route, buses, rng, loops)
    return min(curve, key=lambda service: service.late_share_interval[1]).headway_minutes


def _limiting_stop(route: Route, service: Service) -> str:
    lateness = {
        served.name: (served.overloaded, stop.passengers_per_hour * (served.late_share or 0))
        for stop, served in zip(route.stops, service.stops, strict=True)
    }
    return max(lateness, key=lateness.__getitem__)
