"""How many buses does a route need?"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import guidance, monotone, today, wording
from fleetopt.planning.effort import affordable_loops
from fleetopt.planning.search import search, shown_to_work
from fleetopt.problem import Seed
from fleetopt.result import Result
from fleetopt.sampling import generator
from fleetopt.solver import Method


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The fleet for a route. ``str(plan)`` gives it in plain sentences.

    Attributes
    ----------
    buses : int or None
        None if no fleet in the range was found to be enough.
    headway_minutes : float or None
        The headway to run: of those shown to work, the one with the fewest late passengers.
    longest_headway_minutes : float or None
        The longest headway shown to work with that fleet, which runs the fewest departures.
    certified : bool
    service : Service or None
        A separate run at the answer or, if there is none, at the largest fleet and the best headway
        found for it. None if the search was interrupted.
    limiting_stop : str or None
        In that run, the stop with the most late passengers; an overloaded stop comes first.
    result : Result
        The solver's result, with its bounds, guarantee and notes.
    today : Service or None
        A run of the timetable's fleet and headway, if the route gives both.
    searched_headways : (float, float)
        The range of headways, in minutes, that the search covered.
    """

    route: Route = field(repr=False)
    buses: int | None
    headway_minutes: float | None
    certified: bool
    service: Service | None = field(repr=False)
    limiting_stop: str | None
    result: Result = field(repr=False)
    longest_headway_minutes: float | None = None
    today: Service | None = field(default=None, repr=False)
    searched_headways: tuple[float, float] | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return "\n".join(
            [
                *answer_sentences(self),
                *today.sentences(self.route, self.buses, self.today),
                *wording.guarantee_sentences(self.result),
            ]
        )


def answer_sentences(plan: Plan) -> list[str]:
    return wording.plan_sentences(
        plan.route,
        plan.result,
        plan.service,
        plan.limiting_stop,
        plan.longest_headway_minutes,
        plan.searched_headways,
    )


def solve_route(
    route: Route,
    method: str | Method = "certified",
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    rng: Seed = None,
    callback: Callable[[Result], object] | None = None,
    tolerance: float = 0.0,
) -> Plan:
    """Find the smallest fleet that keeps a route's promise, and a headway for it.

    The arguments are those of `solve`; `tolerance` is a share of the passengers. The certified method
    starts from what the route's flows suggest. Given by name, it also gets a grid of headways that suits
    the route and, without a `budget`, a patience of a few minutes, counted in simulated work. The runs
    that check the answer, and that no much smaller fleet would do, have their own random stream and are
    not counted against `budget`.
    """
    # Drawn, not spawned: spawning changes the caller's SeedSequence, and ignores a Generator's state.
    solving, checking = map(generator, generator(rng).integers(2**63, size=2).tolist())
    interrupted = False

    def watch(result: Result) -> None:
        nonlocal interrupted
        interrupted = True  # and stays so if the callback stops the search
        if callback is not None:
            callback(result)
        interrupted = False

    result, searched = search(
        route, method, confidence=confidence, budget=budget, tolerance=tolerance, rng=solving, callback=watch
    )
    if not interrupted:
        result = monotone.checked(route, result, checking)
    headway = None if result.u is None else float(result.u)
    service = None
    if not interrupted:
        buses = result.b or Flows(route).bus_range()[1]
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
        longest_headway_minutes=max((float(bound.u) for bound in shown_to_work(result)), default=None),
        today=None if interrupted else today.simulate(route, checking),
        searched_headways=searched,
    )


def headway_curve(
    route: Route, buses: int, rng: Seed, loops: int = 20_000, headways: Iterable[float] | None = None
) -> list[Service]:
    """The service of one fleet at each of some headways, by default across the route's range."""
    if headways is None:
        headways = guidance.telling_headways(route, buses)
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
