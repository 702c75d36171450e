"""A folder that stores one model's runs by (b, u), in the order in which they were asked for.

A search takes the saved runs at a point, in that order, before it makes new ones. So nothing that is stored
depends on the course of a search. The same call after a crash meets the same runs and gives the same answer,
and another question meets runs that are as independent of each other as new ones would be.
"""

import hashlib
import json
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import astuple
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fleetopt import replay
from fleetopt.controls import Choices
from fleetopt.outputs import Ratio, SimulatorError
from fleetopt.running import settings
from fleetopt.running.folder import Folder, StoreError, csv_line
from fleetopt.running.settings import Record
from fleetopt.sampling import Call, Run, Sampler, means, position, restored

Point = tuple[str, str, int]  # the source ("simulate" or "gradient"), the `settings.key` of u, and b


class Saved(NamedTuple):
    """One line: a replication, or a call of a plain simulator."""

    point: Point
    place: int  # among the search's seeds, or among the folder's observations
    values: list[Any]
    call: Any = None  # the rest of a call's line


class Journal(Folder):
    """What the folders of both kinds of simulator have in common."""

    SUBJECT = "search"
    read: Callable[..., list[Saved]]  # returns the lines, which become `saved`, and makes ready to serve them
    seed_of: Callable[..., Any]  # returns a line's random numbers, as a `Call` holds them

    def open(self, sampler: Sampler, method: Any, terms: Record, sitting: Record, seed: Any = None) -> None:
        """Serve a search, having refused a folder of another seed, kind of simulator or model."""
        problem, self.sampler, self.reused = sampler.problem, sampler, 0
        first = self.claim(problem, method, terms | {"rng": _digest(sampler.origin)}, sitting)
        self.refuse(
            settings.first_difference(first["problem"].get("kind"), problem._kind, "problem.kind")
            or settings.first_difference(first.get("rng"), self.asked["rng"], "rng")
        )
        self.second_question, self.sitting["question"] = first != self.asked, self.asked
        if self.manifest.get("entropy") is None:
            self.manifest["entropy"] = seed if isinstance(seed, int) else None
        sampler.keep_in(self)
        self.saved = self.read()
        self.checks = self._telling()
        if change := replay.first_change(problem, self.checks, sampler.share):
            self.refuse(f"{change}. {replay.EITHER}")

    def latest_checks(self) -> list[Call]:
        """The calls that `resume` is to repeat, as it may be given no folder."""
        with suppress(StoreError):  # a run that the search never took is no reason to lose its result
            return self._telling()
        return self.checks

    def _telling(self) -> list[Call]:
        """Some saved calls to repeat, from the busiest points. Those in range come first."""
        problem, lines = self.sampler.problem, _by_point(self.saved)
        busy = {point: sum(len(saved.values) for saved in lines[point]) for point in lines}
        controls, (low, high) = settings.controls(problem, {u for _, u, _ in lines}), problem.resources
        points = [
            (source, u, b)
            for source, u, b in lines
            if u in controls and (source != "gradient" or problem.gradient)
        ]
        if lines and not points:
            self.refuse("none of its runs is at a control that this problem has")
        points.sort(key=lambda point: (not low <= point[2] <= high, -busy[point]))
        chosen = points[: replay.FINE_CHECKS]
        if isinstance(problem.control, Choices):  # each may have code of its own
            chosen += {point[1]: point for point in reversed(points)}.values()
        found = replay.telling([lines[point] for point in dict.fromkeys(chosen)], sum(busy.values()))
        return [self._call(saved, controls[saved.point[1]]) for saved in found]

    def _call(self, saved: Saved, u: Any) -> Call:
        (source, _, b), n = saved.point, len(saved.values)
        run = Run(self.sampler, b, source == "gradient")
        try:
            mean = means(run.columns(u, n, run.stacked(u, saved.values)))
        except SimulatorError as error:
            self.refuse(f"in a saved run, {error}")
        return Call(source, u, b, n, self.seed_of(saved), mean)


class SavedReplications(Journal):
    """Every seed of the search's sequence is free, or belongs to one saved run."""

    ROWS, HEADER, UNIT = "replications.csv", "u,b,seed,value\n", "replication"

    def read(self) -> list[Saved]:
        """The replications, each put in line at its point."""
        assert self.sampler.seeds
        self.seeds = self.sampler.seeds
        self.by_place = {saved.place: saved for saved in self.lines(self._parse)}
        self.free: int = self.seeds.taken  # a resumed search may have met any run before this
        self.waiting = _by_point(
            saved for place, saved in sorted(self.by_place.items()) if place >= self.free
        )
        return list(self.by_place.values())

    def _parse(self, u: str, b: str, seed: str, value: str) -> Saved:
        output = _decoded(settings.value_of(value if value.startswith("{") else value.lower()))
        return Saved(_point_of(u, int(b)), self.seeds.place_of(int(seed)), [output])

    def seed_of(self, saved: Saved) -> list[int]:
        """The line's one seed."""
        return [self.seeds.at(saved.place)]

    def take(self, u: Any, b: int, n: int) -> dict[int, Any]:
        """The first `n` unspent seeds that are free or belong to this point, each with its output or None.

        A run that was lost in a crash has left its seed free, and so is made again in its place.
        """
        waiting, runs = self.waiting[_point(u, b)], {}
        for _ in range(n):
            while self.free in self.by_place:
                self.free += 1
            if waiting and waiting[0].place < self.free:
                _, place, (output,), _ = waiting.popleft()
                self.reused += 1
            else:
                place, output, self.free = self.free, None, self.free + 1
            runs[self.seeds.at(place)], self.seeds.taken = output, max(self.seeds.taken, place + 1)
        return runs

    def save(self, u: Any, b: int, seed: int, output: Any) -> None:
        """Add a replication."""
        value = output if isinstance(output, bool) else json.dumps(output, default=astuple)
        self.add(csv_line([cell := settings.cell(u), b, seed, value]))
        self.saved.append(Saved(_point_of(cell, b), self.seeds.place_of(seed), [output]))


class SavedCalls(Journal):
    """A plain simulator draws from the search's own generator, so a call also records where it left that.

    While a search asks for just the saved calls, the generator is moved along with them. Once it strays,
    numbers that are already used lie ahead: the search then gets a new stream, and so does each new call.
    """

    ROWS, UNIT = "calls.jsonl", "call"

    def read(self) -> list[Saved]:
        """The calls, of which those that the search has not met lie ahead."""
        calls: list[Saved] = []
        for call in self.lines(_parse_call):
            # 0.2 could go back, and use the same numbers again.
            while calls and calls[-1].place >= call.place:
                calls.pop()
            calls.append(call)
        self.ahead = deque(
            call for call in calls if call.place >= self.sampler.used and not self.sampler.strayed
        )
        # By point, the observations that are next to be served.
        self.spare = defaultdict[Any, list[Any]](list)
        return calls

    def seed_of(self, saved: Saved) -> Any:
        """A generator as this call found it."""
        own, call = self.sampler.rng.bit_generator, saved.call
        kind = getattr(np.random, call["before"]["state"]["bit_generator"], type(own))
        seeds = np.random.SeedSequence(call["seed"]) if "seed" in call else own.seed_seq
        return restored(kind, seeds, **call["before"])

    def serve(self, run: Run, u: Any, n: int, rng: Any) -> Any:
        """The output of a call: the saved observations at its point, and then new ones."""
        sampler, source = self.sampler, "gradient" if run.gradient else "simulate"
        spare = self.spare[point := _point(u, run.b, source)]
        if self.ahead:
            saved = self.ahead[0]
            if (saved.point, len(saved.values), saved.call["before"]) == (point, n, _position(rng)):
                _move(rng, **saved.call["after"])
                spare += self.ahead.popleft().values
            else:
                self._stray(sampler)
        values, spare[:n] = spare[:n], []
        self.reused += len(values)
        if n := n - len(values):
            last = self.saved and self.saved[-1]
            used = max(sampler.used, last.place + len(last.values) if last else 0)
            if sampler.strayed and rng is sampler.rng:
                rng = np.random.default_rng([int(self.asked["rng"], 16), used])
            call = {"used": used, "source": source, "u": settings.written(u), "b": run.b, "n": n}
            call["before"] = _position(rng)
            new = _singly(run.checked(u, n, run.simulate(u, n, rng), others=True))
            call["after"] = _position(rng)
            if rng is not sampler.rng:
                call["seed"] = settings.describe(rng.bit_generator.seed_seq.entropy)
            self.add(json.dumps(call | {"values": new}, default=astuple) + "\n")
            self.saved.append(Saved(point, used, new, call))
            values += new
        return run.stacked(u, values)

    def _stray(self, sampler: Sampler) -> None:
        calls, self.ahead, sampler.strayed = list(self.ahead), deque(), True
        # A certificate cannot use both sides of a finite difference, as they share their numbers.
        if sampler.kept is not None:
            calls = list({repr(each.call["before"]): each for each in calls}.values())
        for each in calls:
            self.spare[each.point] += each.values
        bits = type(sampler.rng.bit_generator)(int(_digest(self.asked), 16))
        _move(sampler.rng, bits.state, max(each.call["after"]["spawned"] for each in calls))


def _point(u: Any, b: int, source: str = "simulate") -> Point:
    return source, settings.key(u), b


@lru_cache(1024)  # a folder has many lines at few points
def _point_of(u: str, b: int) -> Point:
    return _point(settings.value_of(u), b)


def _by_point(lines: Iterable[Saved]) -> dict[Any, deque[Saved]]:
    found = defaultdict[Any, deque[Saved]](deque)
    for saved in lines:
        found[saved.point].append(saved)
    return found


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(settings.describe(value)).encode()).hexdigest()[:16]


def _position(rng: Any) -> Any:
    return settings.describe(position(rng))


def _move(rng: Any, state: Any, spawned: int) -> None:
    rng.bit_generator.state = state
    if spawned:
        rng.bit_generator.seed_seq.spawn(max(spawned - position(rng)["spawned"], 0))


def _singly(output: Any) -> Any:
    """The inverse of `outputs.stacked`."""
    if isinstance(output, dict):
        return [
            dict(zip(output, row, strict=True)) for row in zip(*map(_singly, output.values()), strict=True)
        ]
    if isinstance(output, Ratio):
        return list(map(Ratio, output.numerator.tolist(), output.denominator.tolist()))
    return output.tolist()


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _decoded(part) for name, part in value.items()}
    if isinstance(value, list):
        return Ratio(*map(_decoded, value))
    if not math.isfinite(number := float(value)):
        raise ValueError
    return value if isinstance(value, bool) else number


def _parse_call(line: str) -> Saved:
    call = json.loads(line)
    values = call.pop("values")
    if len(values) != call["n"] or not call["after"].keys() == call["before"].keys() == {"state", "spawned"}:
        raise ValueError
    if call["source"] != "gradient":
        values = list(map(_decoded, values))
    return Saved(_point(call["u"], call["b"], call["source"]), call["used"], values, call)
