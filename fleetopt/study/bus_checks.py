"""Routes and comparisons that put the ghost simulator to the test."""

import math
from typing import Any

import numpy as np
from scipy import stats

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, Stop
from fleetopt.bus.service import simulate_route
from fleetopt.experiments import summary
from fleetopt.study import passengers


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
    last_gap = max(loop_minutes - (buses - 1) * headway, headway)
    late = (buses - 1) * max(headway - max_wait, 0) + max(last_gap - max_wait, 0)
    return late / ((buses - 1) * headway + last_gap)


def random_service(rng: np.random.Generator) -> tuple[Route, int, float]:
    """A route, fleet and headway with full buses, travel noise, dwell, and rides past the checkpoint."""
    names = [f"Stop {number}" for number in range(1, rng.integers(3, 6) + 1)]
    stops = tuple(
        Stop(
            name=name,
            travel_minutes=rng.uniform(1, 5),
            min_dwell_minutes=rng.choice([0, rng.uniform(0.3, 1.5)]),
            passengers_per_hour=rng.uniform(10, 50),
            destinations={other: rng.uniform(0.1, 1) for other in names if other != name},
        )
        for name in names
    )
    buses = int(rng.integers(2, 6))
    route = Route(
        stops=stops,
        return_minutes=rng.uniform(0, 3),
        travel_cv=rng.choice([0, rng.uniform(0.1, 0.6)]),
        max_wait_minutes=1,
        on_time=0.9,
        capacity=1000,
        boarding_seconds=rng.uniform(0, 12),
        alighting_seconds=rng.uniform(0, 8),
    )
    flows = Flows(route)
    gap = flows.natural_headway(buses)
    headway = gap * rng.uniform(0.3, 1.1)
    load = max(gap, headway) * route.capacity / flows.full_headway
    route = route.replace(capacity=math.ceil(load * rng.uniform(1.3, 1.7)), max_wait_minutes=gap)
    return route, buses, headway


def against_simpy(loops: int, rng: np.random.Generator) -> dict[str, float]:
    """Both simulators on one random route; each difference is in standard errors of SimPy's estimate.

    The ghost runs 50 times as long, so its own error adds little.
    """
    route, buses, headway = random_service(rng)
    ghost = simulate_route(route, buses, headway, loops=50 * loops, rng=rng)
    counted = passengers.simulate(route, buses, headway, loops, int(rng.integers(2**32)))
    row = {"ghost": ghost.late_share, "simpy": float(counted.late_share.mean())}
    pairs = {
        "late": (counted.late_share, ghost.late_share),
        "wait": (counted.mean_wait, ghost.mean_wait_minutes or math.nan),
        "loop": (counted.mean_loop, ghost.mean_loop_minutes),
    }
    row |= {name: float((spans.mean() - value) / stats.sem(spans)) for name, (spans, value) in pairs.items()}
    return row | {
        "error": float(stats.sem(counted.late_share)),
        "full": max(s.full_share for s in ghost.stops),
    }


def interval_trial(
    route: Route, buses: int, headway: float, loops: int, rng: np.random.Generator
) -> dict[str, Any]:
    service = simulate_route(route, buses, headway, loops=loops, rng=rng)
    low, high = service.late_share_interval
    return {"late": service.late_share, "low": low, "high": high, "wait": service.mean_wait_minutes,
            "loop": service.mean_loop_minutes}  # fmt: skip


def coverage(runs: Any, truth: float) -> summary.Estimate:
    return summary.share((runs["low"] <= truth) & (truth <= runs["high"]))
