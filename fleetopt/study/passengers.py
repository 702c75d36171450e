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
    """A stop or the checkpoint, and the leg that leads there."""

    def __init__(self, env: simpy.Environment, minutes: float, sd: float, layover: float, hold: bool) -> None:
        self.minutes, self.sd, self.layover, self.hold = minutes, sd, layover, hold
        self.gate = simpy.Resource(env)  # where buses are held
        self.released = -math.inf
        self.passed = env.event().succeed()  # by the latest bus to have left the checkpoint


class _Platform(_Place):
    def __init__(self, env: simpy.Environment, stop: Stop, sd: float) -> None:
        own = stop.travel_sd_minutes
        super().__init__(
            env, stop.travel_minutes, sd if own is None else own, stop.layover_minutes, stop.hold
        )
        self.stop, self.berth = stop, simpy.Resource(env)
        self.first_berth, self.left = simpy.Resource(env), -math.inf  # of a terminal
        self.queue: deque[tuple[float, str]] = deque()
        self.newcomer: simpy.Event | None = None  # awaited by a bus that stands empty-handed


class _World:
    def __init__(self, route: Route, buses: int, headway: float, loops: int, seed: int) -> None:
        self.route, self.headway, self.random = route, headway, random.Random(seed)
        env = self.env = simpy.Environment()
        driving = route.return_minutes + sum(stop.travel_minutes for stop in route.stops)

        def sd(minutes: float) -> float:
            return route.loop_sd_minutes * math.sqrt(minutes / (driving or 1)) or route.travel_cv * minutes

        self.platforms = [_Platform(env, stop, sd(stop.travel_minutes)) for stop in route.stops]
        back = route.return_minutes
        held = not any(stop.terminal for stop in route.stops)
        self.checkpoint = _Place(env, back, sd(back), route.layover_minutes, held)
        self.waits: list[tuple[float, float]] = []  # arrival, wait
        self.loops: list[tuple[float, float]] = []  # departure, duration
        self.goal, self.done = loops, env.event()
        for platform in self.platforms:
            if platform.stop.passengers_per_hour:
                env.process(self.arrivals(platform))
        for _ in range(buses):
            env.process(self.bus())
        env.run(self.done)

    def arrivals(self, platform: _Platform) -> Process:
        names, weights = list(platform.stop.destinations), list(platform.stop.destinations.values())
        while True:
            yield self.env.timeout(self.random.expovariate(platform.stop.passengers_per_hour / 60))
            platform.queue.append((self.env.now, self.random.choices(names, weights)[0]))
            if platform.newcomer:
                platform.newcomer.succeed()
                platform.newcomer = None

    def bus(self) -> Process:
        env, riders = self.env, Counter[str]()
        if self.checkpoint.hold:
            yield from self.hold(self.checkpoint)
        while True:
            departure, turns = env.now, {}
            for place in [*self.platforms, self.checkpoint]:
                turns[place] = place.passed, env.event()
                place.passed = turns[place][1]
            for platform in self.platforms:
                yield self.travel(platform)
                visit = self.turn_round if platform.stop.terminal else self.call
                yield from visit(platform, riders, *turns[platform])
            yield self.travel(self.checkpoint)
            self.loops.append((departure, env.now - departure))
            if len(self.loops) == self.goal:
                self.done.succeed()
            yield from self.enter(self.checkpoint, *turns[self.checkpoint])

    def travel(self, place: _Place) -> simpy.Event:
        mean, sd = place.minutes, place.sd
        return self.env.timeout(self.random.gammavariate((mean / sd) ** 2, sd**2 / mean) if sd else mean)

    def enter(self, place: _Place, ahead: simpy.Event, mine: simpy.Event) -> Process:
        if place.layover:
            yield self.env.timeout(place.layover)
        yield from self.follow(ahead, mine)
        if place.hold:
            yield from self.hold(place)

    def follow(self, ahead: simpy.Event, mine: simpy.Event) -> Process:
        if not self.route.overtaking:
            yield ahead
            mine.succeed()

    def hold(self, place: _Place) -> Process:
        with place.gate.request() as first:
            yield first
            yield self.env.timeout(max(place.released + self.headway - self.env.now, 0))
            place.released = self.env.now

    def call(self, platform: _Platform, riders: Counter[str], *turn: simpy.Event) -> Process:
        yield from self.enter(platform, *turn)
        with platform.berth.request() as free:
            yield free
            dwell = self.env.timeout(platform.stop.min_dwell_minutes)
            yield self.alight(platform, riders)
            yield from self.board(platform, riders, dwell, self.env.now)

    def turn_round(self, platform: _Platform, riders: Counter[str], *turn: simpy.Event) -> Process:
        env = self.env
        yield from self.follow(*turn)
        with platform.first_berth.request() as free:
            yield free
            yield self.alight(platform, riders)
        yield env.timeout(platform.layover)
        with platform.berth.request() as free:
            yield free
            held = max(platform.left + self.headway - env.now, 0)
            dwell = env.timeout(max(held, platform.stop.min_dwell_minutes))
            yield from self.board(platform, riders, dwell, env.now + held)
            platform.left = env.now

    def alight(self, platform: _Platform, riders: Counter[str]) -> simpy.Event:
        return self.env.timeout(riders.pop(platform.stop.name, 0) * self.route.alighting_seconds / 60)

    def board(
        self, platform: _Platform, riders: Counter[str], dwell: simpy.Event, waits_end: float
    ) -> Process:
        env, route, load = self.env, self.route, riders.total()
        while load < route.capacity and (platform.queue or not dwell.processed):
            if platform.queue:
                arrival, destination = platform.queue.popleft()
                self.waits.append((arrival, max(waits_end - arrival, 0)))
                riders[destination] += 1
                load += 1
                yield env.timeout(route.boarding_seconds / 60)
            else:
                platform.newcomer = env.event()
                yield dwell | platform.newcomer
        yield dwell


def simulate(route: Route, buses: int, headway: float, loops: int, seed: int) -> Counts:
    """Run until `loops` loops have ended. Passengers still queuing count with their wait so far."""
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
