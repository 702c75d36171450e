"""Families of runs and searches on a route, spread over the cores."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route
from fleetopt.bus.service import Service
from fleetopt.experiments.trials import each
from fleetopt.planning.guidance import question
from fleetopt.planning.plan import headway_curve
from fleetopt.solver import solve


class Fleet(NamedTuple):
    """A search's best guess, and the range that it left open."""

    buses: int | None
    low: int
    high: int
    certified: bool

    def __str__(self) -> str:
        guess = str(self.buses or f"none up to {self.high}")
        return guess if self.certified else f"{guess} ({self.low} to {self.high} open)"


def fleets(routes: Sequence[Route], budget: int, seed: int) -> list[Fleet]:
    """One certified search of each route."""

    def size(route: Route, rng: np.random.Generator) -> Fleet:
        result = solve(*question(route, budget=budget), budget=budget, rng=rng)
        return Fleet(result.b, *(result.open_range or Flows(route).bus_range()), result.certified)

    return each(size, routes, seed)


def curves(
    route: Route, sizes: Iterable[int], headways: Iterable[float], loops: int, seed: int
) -> list[list[Service]]:
    """The service of each fleet at each headway."""
    points = [float(headway) for headway in headways]
    return each(lambda buses, rng: headway_curve(route, buses, rng, loops, points), list(sizes), seed)


def dips(curve: Sequence[Service]) -> int:
    """How often the curve falls and then rises again, each by more than its intervals allow."""
    count, falling, peak, floor = 0, False, -np.inf, np.inf
    for low, high in (service.late_share_interval for service in curve):
        peak, floor = max(peak, low), min(floor, high)
        if falling and low > floor:
            count, falling, peak = count + 1, False, low
        elif not falling and high < peak:
            falling, floor = True, high
    return count
