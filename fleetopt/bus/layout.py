"""A route as arrays, and what follows from its average flows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt.bus.route import MAX_BUSES, MAX_MINUTES, Route, driving_minutes, empty_loop_minutes
from fleetopt.problem import Array

STEADY = 1e-6  # a leg with a smaller coefficient of variation is fixed: rounding would spoil its gamma draw


class Layout(NamedTuple):
    """Everything in minutes. `travel`, `spread`, `layover` and `hold` end with the checkpoint's entry."""

    travel: Array  # the mean of the leg that leads here
    spread: Array  # its standard deviation
    layover: Array
    hold: NDArray[np.bool_]
    dwell: Array
    rate: Array
    shares: Array  # [origin, destination]
    capacity: int
    boarding: float
    alighting: float
    max_wait: float
    overtaking: bool
    terminal: NDArray[np.bool_]
    dispatch: float  # the share of the headway that the checkpoint keeps: 1, or 0 on a route with a terminal


def layout(route: Route) -> Layout:
    """The arrays that the compiled simulators read."""
    stops = route.stops

    def each(key: str, *checkpoint: float) -> NDArray[Any]:
        return np.array([getattr(stop, key) for stop in stops] + [*checkpoint])

    weights = np.array([[stop.destinations.get(other.name, 0.0) for other in stops] for stop in stops])
    totals = weights.sum(axis=1, keepdims=True)
    travel, terminal = each("travel_minutes", route.return_minutes), each("terminal")
    spread = route.travel_cv * travel
    if route.loop_sd_minutes:
        spread = route.loop_sd_minutes * np.sqrt(travel / driving_minutes(route))
    for s, stop in enumerate(stops):
        if stop.travel_sd_minutes is not None:
            spread[s] = stop.travel_sd_minutes
    spread[spread <= STEADY * travel] = 0.0
    return Layout(
        travel=travel,
        spread=spread,
        layover=each("layover_minutes", route.layover_minutes),
        hold=each("hold", True),
        dwell=each("min_dwell_minutes"),
        rate=each("passengers_per_hour") / 60,
        shares=weights / np.where(totals > 0, totals, 1),
        capacity=route.capacity,
        boarding=route.boarding_seconds / 60,
        alighting=route.alighting_seconds / 60,
        max_wait=route.max_wait_minutes,
        overtaking=route.overtaking and bool(spread.any()),  # on fixed legs no bus can gain on another
        terminal=terminal,
        dispatch=float(not terminal.any()),
    )


class Flows:
    """Averages that need no simulation. They choose ranges and time units, never answers."""

    def __init__(self, route: Route) -> None:
        self.route, arrays = route, layout(route)
        trips = arrays.rate[:, None] * arrays.shares
        # Riders per minute on each leg: those who pass the checkpoint, plus boardings, less alightings.
        self.alighting = trips.sum(axis=0)
        self.riding = np.tril(trips).sum() + np.cumsum(trips.sum(axis=1) - self.alighting)
        peak = float(self.riding.max())
        self.full_headway = route.capacity / peak if peak > 0 else math.inf  # the busiest leg fills every bus
        self.work = float(arrays.rate.sum()) * (arrays.boarding + arrays.alighting)  # buses standing at stops
        self.empty_cycle = (
            empty_loop_minutes(route) + route.layover_minutes
        )  # from one departure to the bus's next
        # A stop serves one bus at a time, so no fleet helps where the doors alone need all of its time.
        on, off = trips.sum(axis=1) * arrays.boarding, self.alighting * arrays.alighting
        doors = np.where(arrays.terminal, np.maximum(on, off), on + off)  # a terminal has a berth for each
        self.jammed = [stop.name for stop, share in zip(route.stops, doors, strict=True) if share >= 1]

    def natural_headway(self, buses: int) -> float:
        """About the mean gap between departures when no bus is held."""
        light = self.empty_cycle / (buses - self.work) if buses > self.work else math.inf
        full = self.empty_cycle + self.work * self.full_headway if self.work else self.empty_cycle
        return min(light, full / buses)

    def buses_for(self, headway: float) -> float:
        """About the fleet that can just keep up a headway that is above 0 and does not fill the buses.

        It leaves out holding at stops and waiting behind other buses, and counts a minimum dwell on top of
        the time at the doors.
        """
        return self.empty_cycle / headway + self.work

    def headway_range(self) -> tuple[float, float]:
        """From no holding to the headway that alone breaks the promise, or 99% of the one that fills a leg.

        At exactly full load the queue grows without bound, but too slowly for a run to show it.
        """
        route = self.route
        if route.headway_minutes:
            return route.headway_minutes
        longest_open = max(stop.min_dwell_minutes for stop in route.stops)
        busiest = max(stop.passengers_per_hour for stop in route.stops) * route.boarding_seconds / 3600
        covered = route.max_wait_minutes + longest_open  # of each gap, besides the share spent boarding
        too_long = covered / (route.on_time - busiest) if route.on_time > busiest else math.inf
        too_long = min(too_long, (covered + route.capacity * route.boarding_seconds / 60) / route.on_time)
        return 0.0, float(f"{min(0.99 * self.full_headway, too_long, MAX_MINUTES):.3g}")

    def bus_range(self) -> tuple[int, int]:
        """From one bus to three times the fleet that could keep half the longest useful gap."""
        route = self.route
        if route.buses:
            return route.buses
        covered = route.max_wait_minutes + min(
            s.min_dwell_minutes for s in route.stops if s.passengers_per_hour
        )
        gap = min(self.full_headway, covered + (1 - route.on_time) * self.empty_cycle / 100) / 2
        return 1, math.ceil(min(3 * self.buses_for(gap), MAX_BUSES))
