"""The reference: the bus rules in SimPy, one passenger at a time. It shares no logic with the ghost."""

import random
from collections import Counter, deque
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from fleetopt.bus.route import Route, Stop
from fleetopt.problem import Array

Process = Generator[simpy.Event, Any, None]
SPANS = 20


class Counts(NamedTuple):
    """Estimates from 20 equal spans of time, after a warm-up of a tenth of the run."""

    late_share: Array
    mean_wait: Array
    mean_loop: Array


class _Platform:
    def __init__(self, env: simpy.Environment, stop: Stop) -> None:
        self.stop = stop
        self.queue: deque[tuple[float, str]] = deque()
        self.newcomer: simpy.Event | None = None  # awaited by a bus that stands empty-handed
        self.vacated = env.event().succeed()  # by the latest bus to have left the checkpoint


class _World:
    def __init__(self, route: Route, buses: int, headway: float, loops: int, seed: int) -> None:
        self.route, self.random, self.env = route, random.Random(seed), simpy.Environment()
        self.platforms = [_Platform(self.env, stop) for stop in route.stops]
        self.waits: list[tuple[float, float]] = []  # arrival, wait
        self.loops: list[tuple[float, float]] = []  # departure, duration
        for platform in self.platforms:
            if platform.stop.passengers_per_hour:
                self.env.process(self.arrivals(platform))
        self.env.run(self.env.process(self.dispatch(buses, headway, loops)))

    def arrivals(self, platform: _Platform) -> Process:
        names, weights = list(platform.stop.destinations), list(platform.stop.destinations.values())
        while True:
            yield self.env.timeout(self.random.expovariate(platform.stop.passengers_per_hour / 60))
            platform.queue.append((self.env.now, self.random.choices(names, weights)[0]))
            if platform.newcomer:
                platform.newcomer.succeed()
                platform.newcomer = None

    def dispatch(self, buses: int, headway: float, loops: int) -> Process:
        fleet: deque[tuple[Counter[str], simpy.Event]]
        fleet = deque((Counter(), self.env.event().succeed()) for _ in range(buses))
        for _ in range(loops):
            riders, back = fleet.popleft()
            yield back
            turns = [(platform, platform.vacated, self.env.event()) for platform in self.platforms]
            for platform, _, mine in turns:
                platform.vacated = mine
            fleet.append((riders, self.env.process(self.drive(riders, turns))))
            yield self.env.timeout(headway)

    def drive(self, riders: Counter[str], turns: list[tuple[_Platform, simpy.Event, simpy.Event]]) -> Process:
        departure = self.env.now
        for platform, ahead, mine in turns:
            yield self.travel(platform.stop.travel_minutes)
            yield ahead
            yield from self.serve(platform, riders)
            mine.succeed()
        yield self.travel(self.route.return_minutes)
        self.loops.append((departure, self.env.now - departure))

    def travel(self, minutes: float) -> simpy.Event:
        cv = self.route.travel_cv
        return self.env.timeout(
            self.random.gammavariate(cv**-2, minutes * cv**2) if cv and minutes else minutes
        )

    def serve(self, platform: _Platform, riders: Counter[str]) -> Process:
        env, route = self.env, self.route
        dwell = env.timeout(platform.stop.min_dwell_minutes)
        yield env.timeout(riders.pop(platform.stop.name, 0) * route.alighting_seconds / 60)
        opened, load = env.now, riders.total()
        while load < route.capacity and (platform.queue or not dwell.processed):
            if platform.queue:
                arrival, destination = platform.queue.popleft()
                self.waits.append((arrival, max(opened - arrival, 0)))
                riders[destination] += 1
                load += 1
                yield env.timeout(route.boarding_seconds / 60)
            else:
                platform.newcomer = env.event()
                yield dwell | platform.newcomer
        yield dwell


def simulate(route: Route, buses: int, headway: float, loops: int, seed: int) -> Counts:
    world = _World(route, buses, headway, loops, seed)
    now = world.env.now
    stranded = [(arrival, now - arrival) for platform in world.platforms for arrival, _ in platform.queue]
    arrival, wait = np.array(world.waits + stranded).T
    departure, duration = np.array(world.loops).T
    edges = np.linspace(0.1 * now, min(now - 3 * route.max_wait_minutes, departure.max()), SPANS + 1)

    def by_span(times: Array, values: Any) -> Array:
        return np.asarray(np.histogram(times, edges, weights=1.0 * values)[0] / np.histogram(times, edges)[0])

    return Counts(
        by_span(arrival, wait > route.max_wait_minutes), by_span(arrival, wait), by_span(departure, duration)
    )
