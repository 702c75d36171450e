"""The ghost simulator as a Markov model, and a route as a problem."""

import warnings
from typing import Any

import numpy as np

from fleetopt import checks
from fleetopt.bus import kernel, traffic
from fleetopt.bus.kernel import Fleet
from fleetopt.bus.layout import Flows, layout
from fleetopt.bus.route import MAX_BUSES, MAX_MINUTES, Route, definition, hourly_passengers, late_limit
from fleetopt.problem import Array, Problem

NO_WINDOWS = np.zeros(0)


class Ghost:
    """The bus model of one route.

    One observation is the late share over a fixed window of time, so that the plain average of observations
    is the share of late passengers. A window holds about one departure, or a twentieth of the fleet if
    that is more, so that a run of a given length takes a large fleet round often enough to settle.
    """

    def __init__(self, route: Route) -> None:
        if not hourly_passengers(route):
            raise ValueError("the stops have no passengers of their own: take one period, with route.during")
        if route.periods:
            warnings.warn("this takes the stops' own passengers, and ignores the periods", stacklevel=3)
        self.route = route
        self.layout, self.flows = layout(route), Flows(route)
        self.destinations = kernel.destinations(self.layout.shares)

    def _defined_by(self) -> dict[str, Any]:
        """What a folder of trials records of this model."""
        return {"route": definition(self.route)}

    def start(self, b: int, rng: np.random.Generator) -> Fleet:
        """Empty stops, and empty buses at the checkpoint."""
        buses, count = checks.whole("buses", b, 1, MAX_BUSES), len(self.route.stops)
        return Fleet(
            traffic=traffic.start(self.layout, buses, rng),
            stops=np.zeros((3, count)),
            riders=np.zeros((buses, count), np.int64),
            loads=np.zeros(buses, np.int64),
            late=np.zeros(buses),
        )

    def advance(
        self, state: Fleet, u: float, b: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, Fleet]:
        """Run `n` more windows, and return the late share of each."""
        window, late = max(u, self.flows.natural_headway(b)) * max(1, b / 20), np.zeros(n)
        self.run_loops(state, u, 0, rng, window, late)
        return late / (window * self.layout.rate.sum()), state

    def run_loops(
        self,
        state: Fleet,
        u: float,
        loops: int,
        rng: np.random.Generator,
        window: float = 0,
        late: Array = NO_WINDOWS,
        log: Array = traffic.NO_LOG,
    ) -> Array:
        """Run some loops, or some windows as `kernel.run` says, and return their totals by stop."""
        totals = np.zeros((kernel.VISITS + 1, len(self.route.stops)))
        headway = checks.real("headway", u, 0, MAX_MINUTES)
        kernel.run(
            self.layout, self.destinations, state, headway, loops, float(window), late, totals, log, rng
        )
        return totals


def route_problem(route: Route) -> Problem:
    """The problem of the smallest fleet for a route: b is the buses, u the headway, G the late share."""
    if not isinstance(route, Route):
        raise ValueError(f"route must be a Route, not {route!r:.60}; fleetopt.load_route reads a file")
    model = Ghost(route)
    return Problem(model, model.flows.bus_range(), model.flows.headway_range(), late_limit(route))
