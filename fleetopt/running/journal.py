"""A folder that stores one model's runs by (b, u), in the order in which they were asked for.

A search takes the saved runs at a point, in that order, before it makes new ones. So nothing that is stored
depends on the course of a search. The same call after a crash meets the same runs and gives the same answer,
and another question meets runs that are as independent of each other as new ones would be.
"""

import copy
import hashlib
import json
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fleetopt import checks, replay
from fleetopt.controls import Choices
from fleetopt.outputs import Column, Ratio, SimulatorError
from fleetopt.running import settings
from fleetopt.running.folder import Folder, StoreError
from fleetopt.sampling import Call, Run, Sampler, means


class Saved(NamedTuple):
    """One line: a replication, or a call of a plain simulator."""

    point: tuple[str, int, bool]  # u as its `settings.key`, b, and whether it is of the gradient
    place: int  # among the search's seeds, or among the folder's observations
    values: list[Any]
    call: Any = None  # the rest of a call's line


class Journal(Folder):
    """What the folders of both kinds of simulator have in common."""

    FORMAT, SUBJECT = 1, "search"

    @contextmanager
    def opened(
        self, sampler: Sampler, method: Any, terms: dict[str, Any], run: dict[str, Any]
    ) -> Iterator[None]:
        """Serve a search, having refused a folder of another seed or model. `run` describes the sitting."""
        problem, self.sampler, self.sitting, self.reused = sampler.problem, sampler, run, 0
        self.asked = settings.of_question(problem, method) | terms | {"rng": _digest(sampler.origin)}
        with self.claimed(stacklevel=7):
            first = (self.manifest() or {}).get(self.SUBJECT, self.asked)
            self.second_question = settings.upgraded(first, method) != self.asked
            self.saved = self.read()
            sampler.keep_in(self)
            if not (calls := self.telling()) and self.saved:
                raise self.refusal("none of its runs is at a control that this problem has")
            if change := replay.first_change(problem, calls, sampler.share):
                raise self.refusal(f"{change}. {replay.EITHER}")
            yield
            if sampler.kept is not None:  # for `resume`, which may be given no folder
                with suppress(StoreError):  # a run that the search never took is no reason to lose its result
                    calls = self.telling()
                sampler.kept[problem.resources[0]] = calls

    def difference(self, first: dict[str, Any]) -> str | None:
        """Runs answer any question, so long as it has the same kind of simulator and the same seed."""
        stored, asked = (
            {"problem.kind": each.get("problem", {}).get("kind"), "rng": each.get("rng")}
            for each in (first, self.asked)
        )
        return settings.first_difference(stored, asked)

    def read(self) -> list[Saved]:
        """The lines."""
        raise NotImplementedError

    def rewound(self, saved: Saved) -> Sampler:
        """A sampler whose next call has the random numbers of this line."""
        raise NotImplementedError

    def add(self, saved: Saved, *cells: Any) -> None:
        """Add a line."""
        if self.sitting:  # only now, so that a search that cannot start leaves no mark
            once = {"entropy": self.sitting.pop("entropy")}
            self.begin(self.sitting | {"question": self.asked}, once)
            self.sitting = {}
        self.append(cells)
        self.saved.append(saved)

    def telling(self) -> list[Call]:
        """Some calls to repeat, from the busiest points. Those in the problem's range come first."""
        problem, lines, busy = self.sampler.problem, _by_point(self.saved), Counter[Any]()
        for saved in self.saved:
            busy[saved.point] += len(saved.values)
        controls = settings.controls(problem, {point[0] for point in busy})
        points = [
            each
            for each, _ in busy.most_common()
            if each[0] in controls and (problem.gradient or not each[2])
        ]
        points.sort(key=lambda point: not problem.resources[0] <= point[1] <= problem.resources[1])
        chosen = points[: replay.FINE_CHECKS]
        if isinstance(problem.control, Choices):  # each may have code of its own
            chosen += {point[0]: point for point in reversed(points)}.values()
        groups = [list(lines[point]) for point in dict.fromkeys(chosen)][: replay.COARSE_CHECKS]
        return [self._call(saved, controls[saved.point[0]]) for saved in replay.telling(groups, busy.total())]

    def _call(self, saved: Saved, u: Any) -> Call:
        run, n = Run(self.rewound(saved), *saved.point[1:]), len(saved.values)
        try:
            output = self.sampler.stacked(run, u, saved.values)
            return Call(run, u, n, means(self.sampler.checked(run, output, u, n)))
        except SimulatorError as error:
            raise self.refusal(f"in a saved run, {error}") from None


class SavedReplications(Journal):
    """Every seed of the search's sequence is free, or belongs to one saved run."""

    ROWS, COLUMNS, UNIT = "replications.csv", ("u", "b", "seed", "value"), "replication"

    def read(self) -> list[Saved]:
        """The replications, each put in line at its point."""
        assert self.sampler.seeds
        self.seeds = self.sampler.seeds
        self.by_place = {saved.place: saved for saved in self.lines(self._parse)}
        self.free: int = self.seeds.taken  # a resumed search may have met any run before this
        self.waiting = _by_point(
            self.by_place[place] for place in sorted(self.by_place) if place >= self.free
        )
        return list(self.by_place.values())

    def _parse(self, cells: list[str]) -> Saved:
        u, b, seed, value = cells
        output = _decoded(settings.value_of(value if value.startswith("{") else value.lower()))
        return Saved((_key_of(u), int(b), False), self.seeds.place_of(int(seed)), [output])

    def rewound(self, saved: Saved) -> Sampler:
        """A sampler whose next seed is this line's."""
        sampler = Sampler(self.sampler.problem, np.random.default_rng(0))
        seeds = copy.copy(self.seeds)
        sampler.seeds, seeds.taken = seeds, saved.place
        return sampler

    def take(self, u: Any, b: int, n: int) -> dict[int, Any]:
        """The first `n` unspent seeds that are free or belong to this point, each with its output or None.

        A run that was lost in a crash has left its seed free, and so is made again in its place.
        """
        self.point, self.cell = _point(u, b), settings.cell(u)
        waiting, runs = self.waiting[self.point], {}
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

    def save(self, seed: int, output: Any) -> None:
        """Add a replication that `take` has just left to be made."""
        value = output if isinstance(output, bool | float) else _json(output)
        self.add(
            Saved(self.point, self.seeds.place_of(seed), [output]), self.cell, self.point[1], seed, value
        )


class SavedCalls(Journal):
    """A plain simulator draws from the search's own generator, so a call also records where it left that.

    While a search asks for just the saved calls, the generator is moved along with them. Once it strays,
    numbers that are already used lie ahead: the search then gets a new stream, and so does each new call.
    """

    ROWS, COLUMNS, UNIT = "calls.jsonl", (), "call"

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
        self.waiting = _by_point(())
        return calls

    def rewound(self, saved: Saved) -> Sampler:
        """A sampler whose generator is as this call found it."""
        own, before = self.sampler.rng.bit_generator.seed_seq, saved.call["before"]
        seed = np.random.SeedSequence(getattr(own, "entropy", 0), spawn_key=getattr(own, "spawn_key", ()))
        kind = getattr(np.random, before["state"]["bit_generator"], type(self.sampler.rng.bit_generator))
        _move(rng := np.random.Generator(kind(saved.call.get("seed", seed))), before)
        return Sampler(self.sampler.problem, rng)

    def take(self, run: Run, u: Any, n: int, rng: Any) -> tuple[list[Any], Any]:
        """Up to `n` saved observations at this point, and the generator for a call that makes the rest."""
        sampler, point, values = self.sampler, _point(u, run.b, run.gradient), list[Any]()
        if self.ahead:
            saved = self.ahead[0]
            if (saved.point, len(saved.values), saved.call["before"]) == (point, n, _position(rng)):
                _move(rng, self.ahead.popleft().call["after"])
                values += saved.values
            else:
                self._stray()
        while (waiting := self.waiting[point]) and (missing := n - len(values)):
            saved = waiting.popleft()
            values += saved.values[:missing]
            if rest := saved.values[missing:]:
                waiting.appendleft(saved._replace(values=rest))
        self.reused += len(values)
        self.place = max([sampler.used, *(last.place + len(last.values) for last in self.saved[-1:])])
        if sampler.strayed and rng is sampler.rng:
            rng = np.random.default_rng([int(self.asked["rng"], 16), self.place])
        self.before = _position(rng)
        return values, rng

    def _stray(self) -> None:
        sampler, calls = self.sampler, list(self.ahead)
        # A certificate cannot use both sides of a finite difference, as they share their numbers.
        if sampler.kept is not None:
            calls = list({repr(each.call["before"]): each for each in calls}.values())
        self.waiting, self.ahead, sampler.strayed = _by_point(calls), deque(), True
        bits = type(sampler.rng.bit_generator)(int(_digest(self.asked), 16))
        spawned = max(each.call["after"]["spawned"] for each in calls)
        _move(sampler.rng, {"state": bits.state, "spawned": spawned})

    def save(self, run: Run, u: Any, rng: Any, columns: dict[str | None, Column]) -> list[Any]:
        """Add the call that followed `take`, and return its single observations."""
        parts = {name: _observations(column) for name, column in columns.items()}
        values = parts.get(None) or [
            dict(zip(parts, row, strict=True)) for row in zip(*parts.values(), strict=True)
        ]
        call: dict[str, Any] = {"used": self.place, "source": "gradient" if run.gradient else "simulate"}
        call |= {"u": settings.written(u), "b": run.b, "n": len(values)}
        call |= {"before": self.before, "after": _position(rng)}
        if rng is not self.sampler.rng:
            call["seed"] = settings.describe(rng.bit_generator.seed_seq.entropy)
        self.add(
            Saved(_point(u, run.b, run.gradient), self.place, values, call), _json(call | {"values": values})
        )
        return values


def _point(u: Any, b: int, gradient: bool = False) -> tuple[str, int, bool]:
    return settings.key(u), b, gradient


@lru_cache(maxsize=1024)
def _key_of(cell: str) -> str:
    return settings.key(settings.value_of(cell))


def _by_point(lines: Iterable[Saved]) -> dict[Any, deque[Saved]]:
    found = defaultdict[Any, deque[Saved]](deque)
    for saved in lines:
        found[saved.point].append(saved)
    return found


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(settings.describe(value)).encode()).hexdigest()[:16]


def _position(rng: Any) -> dict[str, Any]:
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return {"state": settings.describe(rng.bit_generator.state), "spawned": spawned}


def _move(rng: Any, to: dict[str, Any]) -> None:
    rng.bit_generator.state = to["state"]
    if to["spawned"] and (more := to["spawned"] - rng.bit_generator.seed_seq.n_children_spawned) > 0:
        rng.bit_generator.seed_seq.spawn(more)


def _observations(column: Column) -> list[Any]:
    parts = [
        part.astype(bool if column.boolean else float).tolist() for part in column[:2] if part is not None
    ]
    return list(map(Ratio, *parts)) if len(parts) == 2 else parts[0]


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda ratio: [ratio.numerator, ratio.denominator])


def _decoded(value: Any) -> Any:
    if isinstance(value, bool) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, dict):
        return {name: _decoded(part) for name, part in value.items()}
    if isinstance(value, list):
        return Ratio(*map(_decoded, value))
    return checks.real("value", float(value))


def _parse_call(cells: list[str]) -> Saved:
    call = json.loads(cells[0])
    values, gradient = call.pop("values"), call["source"] == "gradient"
    if len(values) != call["n"] or not call["after"].keys() == call["before"].keys() == {"state", "spawned"}:
        raise ValueError
    return Saved(
        _point(call["u"], call["b"], gradient),
        call["used"],
        values if gradient else list(map(_decoded, values)),
        call,
    )
