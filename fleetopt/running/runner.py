"""What `solve` puts between a search and its model for `jobs`, `client`, `out` and `progress`."""

import copy
import hashlib
import json
import os
import secrets
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np

from fleetopt.problem import Problem
from fleetopt.replications import Replications, place
from fleetopt.running import settings
from fleetopt.running.fingerprint import fingerprint
from fleetopt.running.folder import control
from fleetopt.running.journal import SavedCalls, SavedReplications, call_key, move, position, written
from fleetopt.running.workers import Failed, Workers
from fleetopt.sampling import Sampler
from fleetopt.witnesses import CURE, agree

Task = tuple[int, Any, int, int]  # its place in the batch, u, b and the seed


class Runner(ExitStack):
    def __init__(self, problem: Problem, workers: Workers) -> None:
        super().__init__()
        self.problem, self.used = problem, 0
        self.tick: Callable[[int], None] | None = None
        self.workers = self.enter_context(workers)
        self.work = partial(_replicate, problem.simulate, problem.measures)
        self.replications: SavedReplications | None = None
        self.calls: SavedCalls | None = None
        self.unsaved: tuple[Any, ...] | None = None

    def replicate(self, u: Any, b: int, seeds: list[int]) -> list[float]:
        saved, label = self.replications, written(u)
        values: list[Any] = [saved.values.get((label, b, seed)) if saved else None for seed in seeds]
        tasks = [(index, u, b, seed) for index, seed in enumerate(seeds) if values[index] is None]
        with closing(self._outcomes(tasks)) as outcomes:
            for done, ((index, *_, seed), value) in enumerate(outcomes, len(seeds) - len(tasks) + 1):
                values[index] = value
                if saved:
                    saved.save((label, b, seed), value)
                if self.tick:
                    self.tick(self.used + done)
        return values

    def call(self, model: Any, u: Any, b: int, n: int, rng: np.random.Generator) -> Any:
        if self.calls is None:
            return model(u, b, n, rng)
        source = "simulate" if model is self.problem.simulate else "gradient"
        asked = {"used": self.used, "source": source, "u": settings.describe(u), "b": b, "n": n}
        asked["before"] = position(rng)
        if saved := self.calls.calls.get(call_key(asked)):
            move(rng, saved["after"])
            return saved["values"].copy()
        output = model(u, b, n, rng)
        self.unsaved = asked, position(rng), output
        return output

    def accept(self, used: int) -> None:
        if self.calls and self.unsaved:
            self.calls.save(*self.unsaved)
        self.used, self.unsaved = used, None
        if self.tick:
            self.tick(used)

    def keep_in(
        self,
        out: str | os.PathLike[str],
        sampler: Sampler,
        terms: dict[str, Any],
        run: dict[str, Any],
        entropy: int | None,
    ) -> None:
        """Save from now on, having refused a folder of other settings or of another model."""
        asked = {"problem": settings.of_problem(self.problem), **terms}
        asked["method"] = settings.of_method(terms["method"], self.problem)
        asked["rng"] = hashlib.sha256(json.dumps(settings.describe(sampler.origin)).encode()).hexdigest()[:16]
        saved = _journal(self.problem, out)
        self.enter_context(saved.opened(asked, run, entropy))
        if isinstance(saved, SavedReplications):
            digest, self.replications = fingerprint(self.problem.simulate), saved
            change = None if saved.was_cut_off(digest) else self._changed_replication(saved)
            if not change:
                self.enter_context(saved.unfinished(digest))
        else:
            change, self.calls = self._changed_call(saved, sampler.rng), saved
        if change:
            raise saved.refusal(
                f"{change}. Either the model has changed, or it does not repeat itself. {CURE}"
            )

    def _changed_replication(self, saved: SavedReplications) -> str | None:
        keys = saved.telling()
        tasks = [(index, _control(control(u)), b, seed) for index, (u, b, seed) in enumerate(keys)]
        for (index, *at), value in sorted(self._outcomes(tasks), key=lambda outcome: outcome[0][0]):
            if not agree(float(value), float(before := saved.values[keys[index]])):
                return f"the model gave {before} at {place(*at)}, and now gives {value}"
        return None

    def _changed_call(self, saved: SavedCalls, rng: np.random.Generator) -> str | None:
        for call in saved.telling():
            own = call["before"]["state"]["bit_generator"] == type(rng.bit_generator).__name__
            move(again := copy.deepcopy(rng) if own else np.random.default_rng(0), call["before"])
            u, b = _control(call["u"]), call["b"]
            values = getattr(self.problem, call["source"])(u, b, call["n"], again)
            if not agree(np.asarray(values, float), call["values"].astype(float)):
                return f"from the same random numbers, the model now gives other values at {place(u, b)}"
        return None

    def _outcomes(self, tasks: list[Task]) -> Generator[tuple[Task, float], None, None]:
        if self.workers.here or not tasks:  # directly, so that a debugger finds the model's own frames
            yield from ((task, self.work(task)) for task in tasks)
            return
        try:
            yield from self.workers.map(self.work, tasks)
        except Failed as failed:
            raise failed.error from RuntimeError(f"in a worker:\n{failed.traceback}")


def seed_for(problem: Problem, out: str | os.PathLike[str]) -> int:
    """For a search that was given no seed: the one that its folder began with, or else a fresh one."""
    return int((_journal(problem, out).manifest() or {}).get("entropy") or secrets.randbits(128))


def _journal(problem: Problem, out: str | os.PathLike[str]) -> SavedReplications | SavedCalls:
    return SavedReplications(out) if problem._kind == "replications" else SavedCalls(out)


def _replicate(model: Any, bounds: Any, task: Task) -> float:
    assert isinstance(model, Replications)
    return model.one(*task[1:], bounds)  # type: ignore[no-any-return]


def _control(u: Any) -> Any:
    return np.array(u) if isinstance(u, list) else u
