"""Routes and comparisons that put the ghost simulator to the test."""

import math
from typing import Any

import numpy as np
from scipy import stats

from fleetopt.bus.layout import Flows, layout
from fleetopt.bus.route import Route, Stop
from fleetopt.bus.service import simulate_route
from fleetopt.experiments import summary
from fleetopt.problem import Array
from fleetopt.study import passengers

MAX_WAIT = 5  # minutes, on a `city_line`
# The optional keys of a route or of its stops, beside overtaking.
RULES = (
    "travel_cv",
    "loop_sd_minutes",
    "travel_sd_minutes",
    "layover_minutes",
    "hold",
    "terminal",
    "min_dwell_minutes",
)


def scaled(route: Route, demand: float, seats: float = 1) -> Route:
    """The route with more passengers, and with more seats that fill and empty faster in proportion."""
    return route.replace(
        stops=[stop.replace(passengers_per_hour=demand * stop.passengers_per_hour) for stop in route.stops],
        capacity=round(seats * route.capacity),
        boarding_seconds=route.boarding_seconds / seats,
        alighting_seconds=route.alighting_seconds / seats,
    )


def frictionless(loop_minutes: float, max_wait: float) -> Route:
    """A route with no boarding time and ample seats, for which G has a closed form."""
    leg = loop_minutes / 3
    return Route(
        stops=(
            Stop(name="A", travel_minutes=leg, passengers_per_hour=90, destinations={"B": 1}),
            Stop(name="B", travel_minutes=leg, passengers_per_hour=30, destinations={"A": 1}),
        ),
        return_minutes=leg,
        max_wait_minutes=max_wait,
        on_time=0.95,
        capacity=10**6,
        boarding_seconds=0,
        alighting_seconds=0,
    )


def frictionless_late_share(loop_minutes: float, max_wait: float, buses: int, headway: float) -> float:
    """The closed form of G on a `frictionless` route."""
    last_gap = max(loop_minutes - (buses - 1) * headway, headway)
    late = (buses - 1) * max(headway - max_wait, 0) + max(last_gap - max_wait, 0)
    return late / ((buses - 1) * headway + last_gap)


def city_line(stops: list[dict[str, Any]], **settings: Any) -> Route:
    """A line in one direction, with these settings of its stops. Riders go to any later stop, and buses may pass."""
    names = [f"Stop {number}" for number in range(1, len(stops) + 1)]
    return Route(
        stops=tuple(
            Stop(name=names[s], destinations=dict.fromkeys(names[s + 1 :], 1), **own)
            for s, own in enumerate(stops)
        ),
        overtaking=True,
        max_wait_minutes=MAX_WAIT,
        on_time=0.9,
        boarding_seconds=4,
        alighting_seconds=3,
        **settings,
    )


def long_line(stops: int = 35) -> Route:
    """An invented `city_line`, with about 2 minutes and 45 passengers an hour for each stop.

    At 35 stops, 40 buses can run 2.5 minutes apart.
    """
    return city_line(
        [
            {
                "travel_minutes": (1.5, 3.5, 1, 2, 3)[s % 5],
                "passengers_per_hour": (90, 20, 50, 10, 75, 30, 55)[s % 7] if s + 1 < stops else 0,
            }
            for s in range(stops)
        ],
        name="A long line",
        return_minutes=1,
        loop_sd_minutes=0.6 * math.sqrt(stops),
        capacity=math.ceil(2.5 * stops),
    )


def random_service(rng: np.random.Generator) -> tuple[Route, int, float]:
    """A route, fleet and headway with full buses and rides past the checkpoint. Each rule is on by chance."""

    def sometimes(low: float, high: float, chance: float = 0.5) -> float:
        return rng.uniform(low, high) if rng.random() < chance else 0.0

    names = [f"Stop {number}" for number in range(1, rng.integers(3, 6) + 1)]
    stops = tuple(
        Stop(
            name=name,
            travel_minutes=rng.uniform(1, 5),
            travel_sd_minutes=sometimes(0.2, 3, chance=0.3) or None,
            layover_minutes=sometimes(0.5, 3, chance=0.25),
            hold=kind < 0.2,
            terminal=kind > 0.8,
            min_dwell_minutes=sometimes(0.3, 1.5),
            passengers_per_hour=rng.uniform(10, 50),
            destinations={other: rng.uniform(0.1, 1) for other in names if other != name},
        )
        for name, kind in zip(names, rng.random(len(names)), strict=True)
    )
    buses, cv = int(rng.integers(2, 7)), sometimes(0.1, 0.6, chance=0.4)
    route = Route(
        stops=stops,
        return_minutes=rng.uniform(0, 3),
        travel_cv=cv,
        loop_sd_minutes=0 if cv else sometimes(1, 4, chance=0.7),
        layover_minutes=sometimes(0.5, 4),
        overtaking=rng.random() < 0.5,
        max_wait_minutes=1,
        on_time=0.9,
        capacity=1000,
        boarding_seconds=rng.uniform(0, 12),
        alighting_seconds=rng.uniform(0, 8),
    )
    flows = Flows(route)
    headway = flows.natural_headway(buses) * rng.uniform(0.3, 1.1)
    # Holding and bunching stretch the gaps, so they are measured.
    roomy = simulate_route(route, buses, headway, loops=1000, rng=rng)
    gap = max((roomy.mean_loop_minutes + route.layover_minutes) / buses, headway)
    load = gap * route.capacity / flows.full_headway
    route = route.replace(capacity=math.ceil(load * rng.uniform(1.3, 1.7)), max_wait_minutes=gap)
    return route, buses, headway


def rules_used(route: Route) -> dict[str, bool]:
    """Which of the optional rules act on a route."""
    used = {rule: any(getattr(part, rule, None) for part in (route, *route.stops)) for rule in RULES}
    return {"overtaking": layout(route).overtaking} | used


def against_simpy(loops: int, rng: np.random.Generator) -> dict[str, float]:
    """Both simulators on one random route; each difference is in standard errors of SimPy's estimate.

    The ghost runs 50 times as long, so its own error adds little.
    """
    route, buses, headway = random_service(rng)
    ghost = simulate_route(route, buses, headway, loops=50 * loops, rng=rng)
    counted = passengers.simulate(route, buses, headway, loops, int(rng.integers(2**32)))

    def difference(spans: Array, value: float) -> Any:
        return (spans.mean() - value) / stats.sem(spans)

    row = {
        "ghost": ghost.late_share,
        "simpy": counted.late_share.mean(),
        "late": difference(counted.late_share, ghost.late_share),
        "wait": difference(counted.mean_wait, ghost.mean_wait_minutes or math.nan),
        "loop": difference(counted.mean_loop, ghost.mean_loop_minutes),
        "error": stats.sem(counted.late_share),
        "full": max(stop.full_share for stop in ghost.stops),
    }
    return {name: float(value) for name, value in (row | rules_used(route)).items()}


def interval_trial(
    route: Route, buses: int, headway: float, loops: int, rng: np.random.Generator
) -> dict[str, Any]:
    """One run of the ghost, as a row of a table of trials."""
    service = simulate_route(route, buses, headway, loops=loops, rng=rng)
    low, high = service.late_share_interval
    return {"late": service.late_share, "low": low, "high": high, "wait": service.mean_wait_minutes,
            "loop": service.mean_loop_minutes}  # fmt: skip


def coverage(runs: Any, truth: float) -> summary.Estimate:
    """The share of `interval_trial` rows whose interval holds `truth`."""
    return summary.share((runs["low"] <= truth) & (truth <= runs["high"]))
