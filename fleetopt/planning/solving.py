"""How many buses does a route need? A day is a loop over its periods, each solved as a steady route."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fleetopt import checks, wording
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service
from fleetopt.planning import effort, guidance
from fleetopt.planning.day import DayPlan, PeriodPlan
from fleetopt.planning.plan import Plan, best_service, headway_curve, shown_to_work
from fleetopt.planning.wording import hours
from fleetopt.problem import Seed
from fleetopt.result import Result
from fleetopt.running import progress
from fleetopt.running.workers import Workers
from fleetopt.sampling import generator
from fleetopt.solver import Method, solve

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
    jobs, _ = checks.workers(jobs, None, checks.WAIT)
    terms: dict[str, Any] = {"method": method, "budget": budget, "tolerance": tolerance}
    if isinstance(route, Route) and route.periods:  # `question` refuses what is no Route
        return _solve_day(route, rng, confidence, callback, jobs, terms)
    return _solve_steady(route, rng, confidence=confidence, callback=callback, **terms)


def _solve_steady(
    route: Route,
    rng: Seed,
    method: str | Method,
    tolerance: float,
    first_b: int | None = None,
    play_safe: bool = False,
    **terms: Any,
) -> Plan:
    """With `play_safe`, a search that ends in doubt gives the fleet shown to work, and not its best guess."""
    problem, method = guidance.question(route, method, terms["budget"], first_b)
    if isinstance(tolerance, int | float) and tolerance >= late_limit(route):
        raise ValueError(
            f"tolerance must be under {late_limit(route):g}, the share of passengers who may be late, "
            f"not {tolerance:g}; a tenth of a percentage point is 0.001"
        )
    # Drawn, not spawned: spawning changes the caller's SeedSequence, and ignores a Generator's state.
    solving, checking = map(generator, generator(rng).integers(2**63, size=2).tolist())
    result = solve(problem, method, tolerance=tolerance, rng=solving, **terms)
    buses, headway, longest, shown = result.b, result.u, None, shown_to_work(result)
    if shown and (play_safe or shown[0].b == buses):
        buses, headway = shown[0].b, shown[0].u
        longest = max(bound.u for bound in shown if bound.b == buses)
        if buses == result.b:  # the solver's own result should offer the same headway
            around = result.feasible_controls
            if not (around and around[0] <= headway <= around[1]):
                around = headway, headway
            result = replace(result, u=headway, feasible_controls=around)
            result = replace(result, message=wording.message(result, problem, result.observations))
    service = modelled = None
    if result.status != "interrupted":
        if buses:
            service = effort.affordable_run(route, buses, headway, checking)
        else:
            service = best_service(route, headway_curve(route, problem.resources[1], checking), checking)
        if route.today.buses and route.today.headway_minutes:
            modelled = effort.affordable_run(route, route.today.buses, route.today.headway_minutes, checking)
    return Plan(
        route=route,
        buses=buses,
        headway_minutes=headway,
        certified=result.certified,
        service=service,
        limiting_stop=_limiting_stop(route, service) if service and service.late_share else None,
        result=result,
        longest_headway_minutes=longest,
        today=modelled,
        searched_headways=problem.control,
    )


def _limiting_stop(route: Route, service: Service) -> str:
    rates = {stop.name: stop.passengers_per_hour for stop in route.stops}
    return max(
        service.stops, key=lambda stop: (stop.overloaded, rates[stop.name] * (stop.late_share or 0))
    ).name


def _solve_day(
    route: Route, rng: Seed, confidence: float, callback: Callback, jobs: int | None, terms: dict[str, Any]
) -> DayPlan:
    """The day is cut into stretches, and each round solves the next period of every stretch.

    So a search can start from the answer before it, and yet nothing depends on `jobs`.
    """
    parts = [PeriodPlan(period, route.during(period), None) for period in route.periods]
    busy = [index for index, part in enumerate(parts) if part.status == "unsolved"]
    seeds = generator(rng).integers(2**63, size=len(parts)).tolist()
    # By Bonferroni's bound, the periods' claims then hold together.
    terms["confidence"] = 1 - (1 - checks.between("confidence", confidence, 0, 1)) / len(busy)
    terms["progress"] = False  # the day has one bar for all
    stretch = math.isqrt(len(busy))

    def work(task: tuple[int, int | None]) -> Plan:
        index, first_b = task
        try:
            return _solve_steady(parts[index].route, seeds[index], first_b=first_b, play_safe=True, **terms)
        except Exception as error:
            error.add_note(f"In the period {hours(parts[index].period)}.")
            raise

    def day() -> DayPlan:
        return DayPlan(route=route, periods=tuple(parts), confidence=confidence)

    try:
        with (
            Workers(jobs if len(busy) > 1 else 1, singly=True) as workers,
            progress.bar(None, total=len(busy), unit="period") as bar,
            suppress(StopIteration),
        ):
            for turn in range(stretch):
                # Each takes the fleet of the period before it. In the first round there is none yet.
                tasks = [(busy[n], parts[busy[n - 1]].buses) for n in range(turn, len(busy), stretch)]
                for (index, _), plan in workers.share(work, tasks):
                    parts[index] = replace(parts[index], plan=plan)
                    bar.update()
                    if callback is not None:
                        callback(plan.result)
    except KeyboardInterrupt as error:
        error.result = day()  # type: ignore[attr-defined]
        raise
    return day()
