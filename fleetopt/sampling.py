"""The one door to the simulator: it counts observations, enforces the budget and checks what comes back."""

import copy
import math
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from fleetopt import outputs
from fleetopt.outputs import Column, Place
from fleetopt.outputs import SimulatorError as SimulatorError
from fleetopt.problem import Array, Control, MarkovModel, Problem, Seed
from fleetopt.replications import Replications, Seeds, place
from fleetopt.result import Draw, Trace
from fleetopt.witnesses import Witnesses

CHUNK = 10_000  # the most observations asked for at once where the size is free: they stay in the cache


class BudgetSpent(Exception):
    """The next draw would exceed the budget."""


class Runner(Protocol):
    """Stands between a search and its model, to share out the calls, save them or show progress."""

    def replicate(self, u: Any, b: int, seeds: list[int]) -> list[float]: ...

    def call(self, model: Any, u: Any, b: int, n: int, rng: np.random.Generator) -> Any: ...

    def accept(self, used: int) -> None:
        """The last call's output has passed its checks, and makes `used` observations in all."""


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.SeedSequence):
        seed = copy.deepcopy(seed)  # or a model that calls rng.spawn would change the caller's
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative integer or a numpy Generator, not {seed!r}") from None


class Sampler:
    """What all runs of one search share."""

    def __init__(
        self, problem: Problem, rng: np.random.Generator, budget: float = math.inf, trace: Trace | None = None
    ) -> None:
        self.problem = problem
        self.markov = isinstance(problem.simulate, MarkovModel)
        self.rng = rng
        self.budget = budget
        self.trace = trace
        self.used = 0
        self.origin = rng.bit_generator.state  # tells this search from one with another seed
        self.seeds = Seeds(rng) if isinstance(problem.simulate, Replications) else None
        self.boolean: bool | None = None  # whether the first observations were booleans, and all are 0 or 1
        self.witnesses: Witnesses | None = None
        self.runner: Runner | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A result must pickle even if its simulator does not; resuming supplies the problem again.
        return {**self.__dict__, "problem": None, "runner": None}


class Run:
    """One run at one b. For a Markov model it carries the state from draw to draw, also when u moves."""

    __slots__ = ("b", "gradient", "markov", "sampler", "started", "state", "warm_up")

    def __init__(self, sampler: Sampler, b: int, gradient: bool = False) -> None:
        self.sampler, self.b, self.gradient = sampler, b, gradient
        self.markov = isinstance(sampler.problem.gradient, MarkovModel) if gradient else sampler.markov
        self.warm_up = sampler.problem.warm_up if self.markov else 0
        self.started = False
        self.state: Any = None

    def draw(self, u: Control, n: int, rng: np.random.Generator | None = None) -> tuple[Array, Any]:
        """Return the next `n` observations at `u`, and their mean."""
        sampler = self.sampler
        if sampler.used + self.warm_up + n > sampler.budget:
            raise BudgetSpent
        while self.warm_up:
            part = min(self.warm_up, CHUNK)
            self._simulate(u, part, rng or sampler.rng)
            self.warm_up -= part
        return self._simulate(u, n, rng or sampler.rng)

    def observe(self, u: Any, n: int) -> list[Column]:
        """Return the next `n` observations at `u`, in a column for each measure."""
        sampler = self.sampler
        if sampler.used + self.warm_up + n > sampler.budget:
            raise BudgetSpent
        while self.warm_up:
            part = min(self.warm_up, CHUNK)
            self._call(sampler.problem.simulate, u, part, sampler.rng)
            sampler.used += part
            self.warm_up -= part
        output = self._call(sampler.problem.simulate, u, n, sampler.rng)
        sampler.used += n
        return outputs.columns(output, sampler.problem.measures, n, Place(u, self.b))

    def _simulate(self, u: Any, n: int, rng: np.random.Generator) -> tuple[Array, Any]:
        sampler, trace = self.sampler, self.sampler.trace
        model: Any = sampler.problem.gradient if self.gradient else sampler.problem.simulate
        if sampler.problem.control is None:
            u = None
        witness = None
        if sampler.witnesses and not self.gradient:
            witness = sampler.witnesses.begin(u, self.b, n, self.started, (rng, sampler.seeds, self.state))
        began = perf_counter() if trace or witness else 0.0
        output = self._call(model, u, n, rng)
        seconds = perf_counter() - began if trace or witness else 0.0
        if trace:
            trace.simulation_seconds += seconds
        sampler.used += n

        values = output if type(output) is np.ndarray and output.dtype == float else self._convert(output, u)
        shape = (n, *np.shape(u)) if self.gradient and type(u) is not float else (n,)
        if values.shape != shape:
            raise self._fault(f"an array of shape {values.shape} where {shape} was asked for", u)
        mean: Any = float(np.add.reduce(values)) / n if len(shape) == 1 else values.mean(axis=0)
        if not math.isfinite(mean if len(shape) == 1 else mean.sum()):
            raise self._fault("NaN" if np.isnan(values).any() else "an infinite value", u)
        if not self.gradient:
            if sampler.problem.bounds:
                self._check_bounds(values, u, *sampler.problem.bounds)
            elif sampler.boolean is not False:
                sampler.boolean = np.asarray(output).dtype == bool or (
                    bool(sampler.boolean) and bool(((values == 0) | (values == 1)).all())
                )
            if trace:
                trace.draws.append(Draw(self.b, u, n, mean))
        if witness and sampler.witnesses:
            sampler.witnesses.keep(witness, mean, seconds)
        if sampler.runner:
            sampler.runner.accept(sampler.used)
        return values, mean

    def _call(self, model: Any, u: Any, n: int, rng: np.random.Generator) -> Any:
        sampler, runner = self.sampler, self.sampler.runner
        if sampler.seeds and not self.gradient:  # fresh seeds whatever `rng` is, as none may be repeated
            seeds = sampler.seeds.take(n)
            if runner:
                return runner.replicate(u, self.b, seeds)
            return model.at_seeds(u, self.b, seeds, sampler.problem.measures)
        try:
            if self.markov:
                return self._advance(model, u, n, rng)
            return runner.call(model, u, self.b, n, rng) if runner else model(u, self.b, n, rng)
        except Exception as error:
            error.add_note(f"while simulating at {place(u, self.b)}")
            raise

    def _check_bounds(self, values: Array, u: Control, low: float, high: float) -> None:
        for extreme in (values.min(), values.max()):
            if not low <= extreme <= high:
                raise self._fault(f"{float(extreme)!r}, outside bounds=({low:g}, {high:g}),", u)

    def _advance(self, model: MarkovModel, u: Control, n: int, rng: np.random.Generator) -> Any:
        if not self.started:
            self.state, self.started = model.start(self.b, rng), True
        output = model.advance(self.state, u, self.b, n, rng)
        if not isinstance(output, tuple) or len(output) != 2:
            raise self._fault("no pair (observations, state) from advance", u)
        self.state = output[1]
        return output[0]

    def _convert(self, output: Any, u: Control) -> Array:
        try:
            values = np.asarray(output)
        except ValueError:
            raise self._fault("a ragged sequence", u) from None
        if values.dtype.kind not in "biuf":
            raise self._fault(f"{output!r:.60} where real numbers were asked for", u)
        return values.astype(float)

    def _fault(self, what: str, u: Control) -> SimulatorError:
        source = "the gradient simulator" if self.gradient else "the simulator"
        return SimulatorError(f"{source} returned {what} at {place(u, self.b)}")
