"""The ghost simulator as a Markov model, and a route as a problem."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetopt import checks
from fleetopt.bus import kernel
from fleetopt.bus.layout import Flows, layout
from fleetopt.bus.route import MAX_BUSES, MAX_MINUTES, Route, late_limit
from fleetopt.problem import Array, Problem


@dataclass
class Fleet:
    """The whole state of a run. Its size depends on the stops and buses, and never on the queues."""

    checkpoint: Array
    stops: Array
    returns: Array
    riders: NDArray[np.int64]


class Ghost:
    """The bus model of one route.

    One observation is the late share over a fixed window of time, so that the plain average of observations
    is the share of late passengers. A window holds about one departure, or a twentieth of the fleet if
    that is more, so that a run of a given length takes a large fleet round often enough to settle.
    """

    def __init__(self, route: Route) -> None:
        self.route = route
        self.layout, self.flows = layout(route), Flows(route)
        shares = self.layout.shares
        remaining = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]
        self.splits = np.divide(shares, remaining, out=np.zeros_like(shares), where=shares > 0)

    def _defined_by(self) -> dict[str, Route]:
        """What a folder of trials records of this model."""
        return {"route": self.route}

    def start(self, b: int, rng: np.random.Generator) -> Fleet:
        """Empty stops, and empty buses at the checkpoint."""
        buses, count = checks.whole("buses", b, 1, MAX_BUSES), len(self.route.stops)
        checkpoint = np.zeros(4)
        checkpoint[kernel.DEPARTED] = -np.inf
        return Fleet(
            checkpoint, np.zeros((4, count)), np.zeros(buses), np.zeros((buses, count + 1), np.int64)
        )

    def advance(
        self, state: Fleet, u: float, b: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, Fleet]:
        window, late = max(u, self.flows.natural_headway(b)) * max(1, b / 20), np.zeros(n)
        self._run(state, u, 0, window, late, rng)
        return late / (window * self.layout.rate.sum()), state

    def run_loops(self, state: Fleet, u: float, loops: int, rng: np.random.Generator) -> Array:
        """Run some loops, and return their totals by stop."""
        return self._run(state, u, loops, 0.0, np.zeros(0), rng)

    def _run(
        self, state: Fleet, u: float, loops: int, window: float, late: Array, rng: np.random.Generator
    ) -> Array:
        totals = np.zeros((6, len(self.route.stops)))
        fleet = (state.checkpoint, state.stops, state.returns, state.riders)
        headway = checks.real("headway", u, 0, MAX_MINUTES)
        kernel.run(self.layout, self.splits, *fleet, headway, loops, float(window), late, totals, rng)
        return totals


def route_problem(route: Route) -> Problem:
    """The problem of the smallest fleet for a route: b is the buses, u the headway, G the late share."""
    if not isinstance(route, Route):
        raise ValueError(f"route must be a Route, not {route!r:.60}; fleetopt.load_route reads a file")
    model = Ghost(route)
    return Problem(model, model.flows.bus_range(), model.flows.headway_range(), late_limit(route))
