"""How many buses does a route need? A day is a loop over its periods, each solved as a steady route."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any

from fleetopt import checks
from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, hourly_passengers
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import guidance, today, wording
from fleetopt.planning.day import DayPlan, PeriodPlan
from fleetopt.planning.effort import affordable_loops
from fleetopt.planning.plan import Plan, best_service, headway_curve, safe_choice
from fleetopt.planning.search import at_headway, search, shown_to_work
from fleetopt.problem import Seed
from fleetopt.result import Result
from fleetopt.running import progress
from fleetopt.running.workers import Failed, Workers
from fleetopt.sampling import generator
from fleetopt.solver import Method

Callback = Callable[[Result], object] | None


def solve_route(
    route: Route,
    method: str | Method = "certified",
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    rng: Seed = None,
    callback: Callback = None,
    tolerance: float = 0.0,
    jobs: int | None = None,
) -> Plan | DayPlan:
    """Find the smallest fleet that keeps a route's promise, and a headway for it.

    The arguments are those of `solve`; `tolerance` is a share of the passengers. The certified method
    starts from what the route's flows suggest. Given by name, it also gets a grid of headways that suits
    the route and, without a `budget`, a patience of a few minutes, counted in simulated work. The run
    that checks the answer has its own random stream, and is not counted against `budget`.

    A route with periods gives a `DayPlan`. `confidence` then covers all periods together, `budget` is for
    each, and `callback` gets each one's final result. `jobs` periods are solved at once, by default one on
    each core, with the same answer for any number. After Ctrl-C the error's `result` is the day so far.
    """
    if not isinstance(route, Route):
        raise ValueError(f"route must be a Route, not {route!r:.60}; fleetopt.load_route reads a file")
    jobs, _ = checks.workers(jobs, None, checks.WAIT)
    terms: dict[str, Any] = {"method": method, "budget": budget, "tolerance": tolerance}
    if route.periods:
        return _solve_day(route, checks.between("confidence", confidence, 0, 1), rng, callback, jobs, terms)
    return _solve_steady(route, rng, confidence=confidence, callback=callback, **terms)


def _solve_steady(route: Route, rng: Seed, play_safe: bool = False, **terms: Any) -> Plan:
    """With `play_safe`, a search that ends in doubt gives the fleet shown to work, and not its best guess."""
    # Drawn, not spawned: spawning changes the caller's SeedSequence, and ignores a Generator's state.
    solving, checking = map(generator, generator(rng).integers(2**63, size=2).tolist())
    result, searched = search(route, rng=solving, **terms)
    buses, headway = result.b, None if result.u is None else float(result.u)
    if (safe := safe_choice(result, route)) and (play_safe or safe[0] == buses):
        buses, headway = safe
        result = at_headway(route, result, headway) if buses == result.b else result
    service = modelled = None
    if result.status != "interrupted":
        if buses is None or headway is None:
            service = best_service(
                route, headway_curve(route, Flows(route).bus_range()[1], checking), checking
            )
        else:
            service = simulate_route(
                route, buses, headway, loops=affordable_loops(route, buses), rng=checking
            )
        modelled = today.simulate(route, checking)
    return Plan(
        route=route,
        buses=buses,
        headway_minutes=headway,
        certified=result.certified,
        service=service,
        limiting_stop=_limiting_stop(route, service) if service and service.late_share else None,
        result=result,
        longest_headway_minutes=max((round(bound.u, 12) for bound in shown_to_work(result)), default=None),
        today=modelled,
        searched_headways=searched,
    )


def _limiting_stop(route: Route, service: Service) -> str:
    lateness = {
        served.name: (served.overloaded, stop.passengers_per_hour * (served.late_share or 0))
        for stop, served in zip(route.stops, service.stops, strict=True)
    }
    return max(lateness, key=lateness.__getitem__)


def _solve_day(
    route: Route, confidence: float, rng: Seed, callback: Callback, jobs: int | None, terms: dict[str, Any]
) -> DayPlan:
    """The day is cut into stretches, and each round solves the next period of every stretch.

    So a search can start from the answer before it, and yet nothing depends on `jobs`.
    """
    steady = [route.during(period) for period in route.periods]
    busy = [index for index, each in enumerate(steady) if hourly_passengers(each)]
    seeds = generator(rng).integers(2**63, size=len(steady)).tolist()
    each_confidence = 1 - (1 - confidence) / len(busy)  # Bonferroni's bound
    work = partial(_solve_period, route, terms | {"confidence": each_confidence})
    stretch, before = math.isqrt(len(busy)), dict(zip(busy[1:], busy, strict=False))
    plans: dict[int, Plan] = {}

    def day() -> DayPlan:
        parts = (
            PeriodPlan(period, steady[index], plans.get(index)) for index, period in enumerate(route.periods)
        )
        return DayPlan(route=route, periods=tuple(parts), confidence=confidence)

    bar = progress.bar(None, total=len(busy), unit="period")
    try:
        with (
            Workers(jobs if len(busy) > 1 else 1, None, singly=True) as workers,
            bar,
            suppress(StopIteration),
        ):
            for turn in range(stretch):
                tasks = [
                    (i, seeds[i], _start(steady[i], plans.get(before.get(i, -1))))
                    for i in busy[turn::stretch]
                ]
                with closing(workers.map(work, tasks)) as outcomes:
                    for (index, *_), plan in outcomes:
                        plans[index] = plan
                        bar.update()
                        if callback is not None:
                            callback(plan.result)
    except Failed as failed:
        failed.error.add_note(f"In the period {wording.hours(route.periods[failed.item[0]])}.")
        raise failed.error from None
    except KeyboardInterrupt as error:
        error.result = day()  # type: ignore[attr-defined]
        raise
    return day()


def _start(route: Route, neighbour: Plan | None) -> int | None:
    """The neighbour's fleet, moved by as much as the flows of the two periods suggest."""
    if neighbour is None or neighbour.buses is None:
        return None
    fewest, most = Flows(route).bus_range()
    change = guidance.first_fleet(route) - guidance.first_fleet(neighbour.route)
    return min(max(neighbour.buses + change, fewest), most)


def _solve_period(route: Route, terms: dict[str, Any], task: tuple[int, int, int | None]) -> Plan:
    index, seed, first_b = task
    steady = route.during(route.periods[index])
    # A callback keeps the search from showing a bar of its own.
    return _solve_steady(steady, seed, play_safe=True, first_b=first_b, callback=lambda _: None, **terms)
