"""`Sampler` makes every call of the model: it keeps the budget, the clock, the seeds, the folder and the trace."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from fleetopt import outputs
from fleetopt.controls import Choices
from fleetopt.outputs import Column, Place, SimulatorError
from fleetopt.problem import Array, Control, MarkovModel, Problem, Seed
from fleetopt.replications import Replications, Seeds
from fleetopt.result import Draw, Status, Trace

CHUNK = 10_000  # the most observations asked for at once where the size is free: they stay in the cache
LATEST = 3  # calls kept for `resume` at each b besides the first, as each may hold a copy of a large state


class BudgetSpent(Exception):
    """The next draw would exceed the budget, or the time is up."""

    def __init__(self, status: Status = "budget") -> None:
        self.status = status


class Call(NamedTuple):
    """A call of the model that can be made again, and the `means` of what came back."""

    source: str  # "simulate" or "gradient"
    u: Any
    b: int
    n: int
    seed: Any  # of its generator; or that generator, or its `snapshot`; or a list of its replications' seeds
    mean: Any = None
    state: Any = None  # within a Markov run: whether that had started, and its state beforehand


def generator(seed: Seed | np.random.BitGenerator) -> np.random.Generator:
    """The generator for an argument `rng`."""
    if isinstance(seed, np.random.SeedSequence):
        seed = copy.deepcopy(seed)  # or a model that calls rng.spawn would change the caller's
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative integer or a numpy Generator, not {seed!r}") from None
    return _Copyable(rng.bit_generator) if np.__version__.startswith("1.") else rng


class _Copyable(np.random.Generator):
    """A copy or a pickle of numpy 1's own generator forgets what its children are spawned from.

    A model that spawns could then be neither checked nor resumed. The children of this one are of its class.
    """

    def __reduce__(self) -> Any:
        return snapshot(self), ()


def position(rng: Any) -> dict[str, Any]:
    """How far a generator has come: its `state`, and how many children it has `spawned`."""
    bits = rng.bit_generator
    return {"state": bits.state, "spawned": getattr(bits.seed_seq, "n_children_spawned", 0)}


def restored(kind: Any, seeds: Any, state: Any, spawned: int) -> np.random.Generator:
    """A generator at a `position`, with this kind of bit generator and sequence of seeds."""
    if isinstance(seeds, np.random.SeedSequence):
        seeds = np.random.SeedSequence(**seeds.state | {"n_children_spawned": spawned})
    bits = kind(seeds)
    bits.state = state
    return generator(bits)


def snapshot(rng: np.random.Generator) -> Callable[[], np.random.Generator]:
    """A function that returns copies of a generator as it is now. It is far quicker to take than a copy."""
    return partial(restored, type(rng.bit_generator), rng.bit_generator.seed_seq, **position(rng))


def one_by_one(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    """Yield each item with its outcome, from this process."""
    return ((item, work(item)) for item in items)


class Sampler:
    """What all runs of one search share.

    A copy or a pickle has no problem and nothing else that `attach` sets, as a model may not allow either.
    """

    def __init__(
        self, problem: Problem, rng: np.random.Generator, budget: float = math.inf, trace: Trace | None = None
    ) -> None:
        self.markov = isinstance(problem.simulate, MarkovModel)
        self.rng = rng
        self.origin = rng.bit_generator.state  # tells this search from one with another seed
        self.seeds = Seeds(rng) if isinstance(problem.simulate, Replications) else None
        self.used, self.seconds = 0, 0.0  # the observations so far, and the time that the model took
        self.unfinished: dict[Any, dict[int, Any]] = {}  # by point: the seeds of a draw, with any outputs
        self.strayed = False  # whether it has left the course of the calls in its folder
        self.kept: dict[int, list[Call]] | None = None  # by b, if the search may be resumed
        self.drawn = Counter[int]()  # observations by b
        self.attach(problem, budget, trace)

    def attach(self, problem: Problem, budget: float = math.inf, trace: Trace | None = None) -> None:
        """Take up a problem, on one core and with no folder, time limit or bar."""
        self.problem, self.budget, self.trace = problem, budget, trace
        self.plain = problem.bounds is None and not isinstance(problem.limit, dict)
        self.deadline = math.inf  # by perf_counter
        self.began = perf_counter(), self.used
        self.share = one_by_one  # or the same among workers
        self.folder: Any = None  # a running.journal.Journal
        self.tick: Callable[[int], None] | None = None
        # One object for all draws, so that it is packed once. Workers need nothing else of the problem.
        self.work = partial(_replicate, problem.simulate, problem.control, problem.measures)

    def keep_in(self, folder: Any) -> None:
        """Take runs from this folder before making any, and save those that are made."""
        self.folder, self.work = folder, partial(self.work, others=True)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(("problem", "trace", "share", "folder", "tick", "work"))

    def check_time(self) -> None:
        """Raise if the time is up."""
        if perf_counter() > self.deadline:
            raise BudgetSpent("seconds")

    def expected(self) -> float:
        """The factor by which the observations should have grown at the deadline, at their pace so far.

        With a folder it is infinite: a later call must retrace this one, so no clock may steer it.
        """
        (began, before), now = self.began, perf_counter()
        if self.folder or self.used == before or now == began:
            return math.inf
        return 1 + (1 - before / self.used) * (self.deadline - now) / (now - began)

    def call(self, run: "Run", u: Any, n: int, rng: np.random.Generator) -> list[Column]:
        """The next `n` observations of a run, checked and counted."""
        self.check_time()
        began = perf_counter()
        if self.problem.control is None:
            u = None
        kept = self._kept_if_due(run.b, n)
        before: Any  # what it takes to make the call again: a `Call`'s seed and state
        if self.seeds and not run.gradient:  # fresh seeds whatever `rng` is, as none may be repeated
            runs = self._replications(self.seeds, u, run.b, n)
            before, output = (list(runs), None), run.stacked(u, list(runs.values()))
        else:
            before = None if kept is None else _copied(rng, run)
            saving = self.folder and not self.seeds
            output = self.folder.serve(run, u, n, rng) if saving else run.simulate(u, n, rng)
            self.used += n
        self.seconds += perf_counter() - began
        columns = run.columns(u, n, output)
        if before and kept is not None:
            kept.append(Call("simulate", u, run.b, n, before[0], means(columns), before[1]))
            del kept[1:-LATEST]
        if self.trace and not run.gradient:
            self.trace.draws.append(Draw(run.b, u, n, _risk(columns[0])))
        if self.tick:
            self.tick(self.used)
        return columns

    def _kept_if_due(self, b: int, n: int) -> list[Call] | None:
        """The calls kept for `resume` at b, if this one is to join them: it takes b past a power of two."""
        if self.kept is None or self.folder:
            return None
        self.drawn[b] = (before := self.drawn[b]) + n
        return self.kept.setdefault(b, []) if (before + n).bit_length() > before.bit_length() else None

    def replicate(self, u: Any, b: int, seeds: list[int]) -> Iterator[tuple[Any, Any]]:
        """Yield the `Place` and output of each new replication as it ends, uncounted.

        A choice goes by its number, as a worker's copy of it need not equal the one that its model holds.
        """
        control = self.problem.control
        sent = control._numbers[u] if isinstance(control, Choices) else u
        return self.share(self.work, [Place(sent, b, seed) for seed in seeds])

    def _replications(self, seeds: Seeds, u: Any, b: int, n: int) -> dict[int, Any]:
        """The outputs by seed, each counted and saved as it ends.

        A draw that is cut short waits for the next one at its point.
        """
        point = u.tobytes() if isinstance(u, np.ndarray) else u, b
        runs = self.unfinished.setdefault(point, {})
        more = max(n - len(runs), 0)
        fresh = self.folder.take(u, b, more) if self.folder else dict.fromkeys(seeds.take(more))
        runs |= fresh
        self.used += sum(saved is not None for saved in fresh.values())
        wanted = list(runs)[:n]
        missing = [seed for seed in wanted if runs[seed] is None]
        for done, (place, output) in enumerate(self.replicate(u, b, missing), 1):
            runs[place.seed] = output
            self.used += 1
            if self.folder:
                self.folder.save(u, b, place.seed, output)
            if self.tick:
                self.tick(self.used)
            if done < len(missing):
                self.check_time()
        if len(runs) == n:
            del self.unfinished[point]
        return {seed: runs.pop(seed) for seed in wanted}


class Run:
    """One run at one b. For a Markov model it carries the state from draw to draw, also when u moves."""

    def __init__(self, sampler: Sampler, b: int, gradient: bool = False) -> None:
        self.sampler, self.b, self.gradient = sampler, b, gradient
        self.markov = isinstance(sampler.problem.gradient, MarkovModel) if gradient else sampler.markov
        self.warm_up = sampler.problem.warm_up if self.markov else 0
        self.started = False
        self.state: Any = None
        self.mean = math.nan  # of the last call, if that came to be known
        self.weight = (0.0, 0)  # the total of the denominators that `draw` has met, and their number

    def observe(self, u: Any, n: int, rng: np.random.Generator | None = None) -> list[Column]:
        """Return the next `n` observations at `u`, in a column for each measure."""
        sampler = self.sampler
        if sampler.used + self.warm_up + n > sampler.budget:
            raise BudgetSpent
        while self.warm_up:
            part = min(self.warm_up, CHUNK)
            sampler.call(self, u, part, rng or sampler.rng)
            self.warm_up -= part
        return sampler.call(self, u, n, rng or sampler.rng)

    def draw(self, u: Control, n: int, rng: np.random.Generator | None = None) -> tuple[Array, Any]:
        """For a problem with one limit, return the next `n` observations at `u`, and their mean.

        A `Ratio` counts as limit + numerator - limit * denominator, whose mean is under the limit just
        when the ratio is.
        """
        values, denominators, _ = self.observe(u, n, rng)[0]
        if math.isfinite(self.mean):
            return values, self.mean
        if denominators is not None:
            values = values + self.sampler.problem.measures[0].limit * (1 - denominators)
            self.weight = self.weight[0] + float(denominators.sum()), self.weight[1] + n
        return values, float(np.add.reduce(values)) / n if values.ndim == 1 else values.mean(axis=0)

    def simulate(self, u: Any, n: int, rng: np.random.Generator) -> Any:
        """What the model returns, unchecked and uncounted."""
        model: Any = self.sampler.problem.gradient if self.gradient else self.sampler.problem.simulate
        try:
            if not self.markov:
                return model(u, self.b, n, rng)
            if not self.started:
                self.state, self.started = model.start(self.b, rng), True
            pair = model.advance(self.state, u, self.b, n, rng)
        except Exception as error:
            error.add_note(f"while simulating at {Place(u, self.b)}")
            raise
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise Place(u, self.b).fault("no pair (observations, state) from advance")
        output, self.state = pair
        return output

    def stacked(self, u: Any, runs: list[Any]) -> Any:
        """Single observations as one output. Those from a folder may hold measures that have no limit."""
        place = Place(u, self.b)
        if self.sampler.folder and isinstance(runs[0], dict):
            runs = [outputs.checked(each, self.sampler.problem.measures, place) for each in runs]
        return outputs.stacked(runs, place)

    def columns(self, u: Any, n: int, output: Any) -> list[Column]:
        """Check an output. The usual one needs no check but its sum, which the paper's methods want anyway."""
        usual = type(output) is np.ndarray and output.dtype == float and output.shape == (n,)
        usual = usual and self.sampler.plain and (not self.gradient or type(u) is float)
        self.mean = float(np.add.reduce(output)) / n if usual else math.nan
        if math.isfinite(self.mean):
            return [Column(output, None, False)]
        return outputs.columns(self.checked(u, n, output))

    def checked(self, u: Any, n: int, output: Any, others: bool = False) -> Any:
        """As `outputs.checked`, and also for a gradient."""
        place, shape = Place(u, self.b), (n, *getattr(u, "shape", ()))
        if not self.gradient:
            return outputs.checked(output, self.sampler.problem.measures, place, n, others)
        with suppress(TypeError, ValueError):
            slopes = np.asarray(output, float)
            if slopes.shape == shape and math.isfinite(np.add.reduce(slopes, None)):
                return slopes
        raise SimulatorError(
            f"the gradient simulator returned {output!r:.60} at {place}, "
            f"where an array of shape {shape} with no NaN or infinite value was asked for"
        )


def means(columns: list[Column]) -> Any:
    """The mean of every array in some columns, as a list unless there is only one."""
    parts = [part for column in columns for part in column[:2] if part is not None]
    found = [(np.add.reduce(part) / len(part)).tolist() for part in parts]  # a third of the time of part.mean
    return found if len(found) > 1 else found[0]


def _copied(rng: np.random.Generator, run: Run) -> Any:
    """A `Call`'s seed and state."""
    if not run.markov:
        return snapshot(rng), None
    with suppress(Exception):  # with a state that cannot be copied a search can run, but not resume
        return copy.deepcopy((rng, (run.started, run.state)))  # together, as the state may hold the generator


def _risk(column: Column) -> float:
    total = len(column.values) if column.denominators is None else float(column.denominators.sum())
    return float(np.add.reduce(column.values)) / total if total else math.nan


def _replicate(model: Any, control: Any, measures: Any, place: Place, others: bool = False) -> Any:
    """One replication, checked at once, as the next may take long."""
    if isinstance(control, Choices):
        place = place._replace(u=control.values[place.u])
    try:
        output = model.run(*place)
    except Exception as error:
        error.add_note(f"while simulating at {place}")
        raise
    return outputs.checked(output, measures, place, others=others)
