"""The reference: the bus rules in SimPy, one passenger at a time. It shares no logic with the ghost."""

import math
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


class _Place:
    """A stop or the checkpoint, with the leg that leads there."""

    def __init__(self, env: simpy.Environment, stop: Stop) -> None:
        self.stop = stop
        # Buses are held at the gate. Only a terminal uses the first berth.
        self.gate, self.first_berth, self.berth = (simpy.Resource(env) for _ in range(3))
        self.released = self.left = -math.inf
        self.passed = env.event().succeed()  # by the latest bus to have left the checkpoint
        self.queue: deque[tuple[float, str]] = deque()
        self.newcomer: simpy.Event | None = None  # awaited by a bus that stands empty-handed


class _World:
    """One run, which is over when it has been constructed."""

    def __init__(self, route: Route, buses: int, headway: float, loops: int, seed: int) -> None:
        self.route, self.headway, self.random = route, headway, random.Random(seed)
        env = self.env = simpy.Environment()
        checkpoint = Stop(
            name="Checkpoint",
            travel_minutes=route.return_minutes,
            layover_minutes=route.layover_minutes,
            hold=not any(stop.terminal for stop in route.stops),
        )
        self.places = [_Place(env, stop) for stop in (*route.stops, checkpoint)]
        self.driving = sum(place.stop.travel_minutes for place in self.places)
        self.waits: list[tuple[float, float]] = []  # arrival, wait
        self.loops: list[tuple[float, float]] = []  # departure, duration
        self.goal, self.done = loops, env.event()
        for place in self.places:
            if place.stop.passengers_per_hour:
                env.process(self.arrivals(place))
        for _ in range(buses):
            env.process(self.bus())
        env.run(self.done)

    def arrivals(self, place: _Place) -> Process:
        names, weights = zip(*place.stop.destinations.items(), strict=True)
        while True:
            yield self.env.timeout(self.random.expovariate(place.stop.passengers_per_hour / 60))
            place.queue.append((self.env.now, self.random.choices(names, weights)[0]))
            if place.newcomer:
                place.newcomer.succeed()
                place.newcomer = None

    def bus(self) -> Process:
        env, checkpoint, riders = self.env, self.places[-1], Counter[str]()
        while True:
            yield from self.hold(checkpoint)
            departure, turns = env.now, {}
            for place in self.places:
                turns[place] = place.passed, env.event()
                place.passed = turns[place][1]
            for place in self.places:
                yield self.travel(place.stop)
                if place is checkpoint:
                    self.loops.append((departure, env.now - departure))
                    if len(self.loops) == self.goal:
                        self.done.succeed()
                if place.stop.layover_minutes and not place.stop.terminal:
                    yield env.timeout(place.stop.layover_minutes)
                if not self.route.overtaking:
                    ahead, mine = turns[place]
                    yield ahead
                    mine.succeed()
                if place is not checkpoint:
                    yield from self.call(place, riders)

    def travel(self, stop: Stop) -> simpy.Event:
        route, mean, sd = self.route, stop.travel_minutes, stop.travel_sd_minutes
        if sd is None:
            sd = route.loop_sd_minutes * math.sqrt(mean / (self.driving or 1)) or route.travel_cv * mean
        return self.env.timeout(self.random.gammavariate((mean / sd) ** 2, sd**2 / mean) if sd else mean)

    def hold(self, place: _Place) -> Process:
        if place.stop.hold:
            with place.gate.request() as first:
                yield first
                yield self.env.timeout(max(place.released + self.headway - self.env.now, 0))
                place.released = self.env.now

    def call(self, place: _Place, riders: Counter[str]) -> Process:
        env, stop, route = self.env, place.stop, self.route
        alighting = riders.pop(stop.name, 0) * route.alighting_seconds / 60
        yield from self.hold(place)
        if stop.terminal:
            with place.first_berth.request() as free:
                yield free
                yield env.timeout(alighting)
            yield env.timeout(stop.layover_minutes)
        with place.berth.request() as free:
            yield free
            held = max(place.left + self.headway - env.now, 0) if stop.terminal else 0
            dwell = env.timeout(max(held, stop.min_dwell_minutes))
            if not stop.terminal:
                yield env.timeout(alighting)
            waits_end, load = env.now + held, riders.total()
            while load < route.capacity and (place.queue or not dwell.processed):
                if place.queue:
                    arrival, destination = place.queue.popleft()
                    self.waits.append((arrival, max(waits_end - arrival, 0)))
                    riders[destination] += 1
                    load += 1
                    yield env.timeout(route.boarding_seconds / 60)
                else:
                    place.newcomer = env.event()
                    yield dwell | place.newcomer
            yield dwell
            place.left = env.now


def simulate(route: Route, buses: int, headway: float, loops: int, seed: int) -> Counts:
    """Run until `loops` loops have ended. Passengers still queuing count with their wait so far."""
    world = _World(route, buses, headway, loops, seed)
    now = world.env.now
    stranded = [(arrival, now - arrival) for place in world.places for arrival, _ in place.queue]
    arrival, wait = np.array(world.waits + stranded).T
    departure, duration = np.array(world.loops).T
    edges = np.linspace(0.1 * now, min(now - 3 * route.max_wait_minutes, departure.max()), SPANS + 1)

    def by_span(times: Array, values: Any) -> Any:
        return np.histogram(times, edges, weights=1.0 * values)[0] / np.histogram(times, edges)[0]

    return Counts(
        by_span(arrival, wait > route.max_wait_minutes), by_span(arrival, wait), by_span(departure, duration)
    )
