"""`Sampler` makes every call of the model: it keeps the budget, the clock, the seeds, the folder and the trace."""

import copy
import copyreg
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from fleetopt import outputs
from fleetopt.outputs import Column, Measure, Place
from fleetopt.outputs import SimulatorError as SimulatorError
from fleetopt.problem import Array, Control, MarkovModel, Problem, Seed
from fleetopt.replications import Replications, Seeds
from fleetopt.result import Draw, Status, Trace

CHUNK = 10_000  # the most observations asked for at once where the size is free: they stay in the cache
LATEST = 3  # calls kept for `resume` at each b besides the first, as each may hold a copy of a large state

if np.__version__.startswith("1."):
    # There a copy or a pickle of a generator forgets what its children are spawned from, so a model that
    # spawns could be neither checked nor resumed. Have them keep it, as they do from numpy 2 on.
    copyreg.pickle(np.random.Generator, lambda rng: (np.random.Generator, (rng.bit_generator,)))
    for kind in (np.random.PCG64, np.random.PCG64DXSM, np.random.MT19937, np.random.Philox, np.random.SFC64):
        copyreg.pickle(kind, lambda bits: (type(bits), (bits.seed_seq,), bits.state))


class BudgetSpent(Exception):
    """The next draw would exceed the budget, or the time is up."""

    def __init__(self, status: Status = "budget") -> None:
        self.status = status


class Call(NamedTuple):
    """A call that can be made again: its run as it was beforehand, and the `means` of what came back."""

    run: "Run"
    u: Any
    n: int
    mean: Any


def generator(seed: Seed) -> np.random.Generator:
    """The generator for an argument `rng`."""
    if isinstance(seed, np.random.SeedSequence):
        seed = copy.deepcopy(seed)  # or a model that calls rng.spawn would change the caller's
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative integer or a numpy Generator, not {seed!r}") from None


def one_by_one(work: Callable[[Any], Any], items: Iterable[Any]) -> Generator[tuple[Any, Any], None, None]:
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
        self.share = one_by_one  # or the same among workers
        self.folder: Any = None  # a running.journal.Journal
        self.tick: Callable[[int], None] | None = None
        self.replicate = partial(_replicate, problem.simulate, problem.measures)

    def keep_in(self, folder: Any) -> None:
        """Take runs from this folder before making any, and save those that are made."""
        self.folder, self.replicate = folder, partial(self.replicate, saving=True)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(("problem", "trace", "share", "folder", "tick", "replicate"))

    def check_time(self) -> None:
        """Raise if the time is up."""
        if perf_counter() > self.deadline:
            raise BudgetSpent("seconds")

    def call(self, run: "Run", u: Any, n: int, rng: np.random.Generator) -> list[Column]:
        """The next `n` observations of a run, checked and counted."""
        if (began := perf_counter()) > self.deadline:
            raise BudgetSpent("seconds")
        if self.problem.control is None:
            u = None
        repeatable = not (self.folder or (self.unfinished and _point(u, run.b) in self.unfinished))
        before = self._before(run, n) if repeatable and self.kept is not None else None
        if self.seeds and not run.gradient:  # fresh seeds whatever `rng` is, as none may be repeated
            output = self._replications(self.seeds, run, u, n)
        else:
            saving = self.folder and not self.seeds
            output = self._through_folder(run, u, n, rng) if saving else self._simulate(run, u, n, rng)
            self.used += n
        self.seconds += perf_counter() - began
        # The usual output needs no check but its sum, which the paper's methods want anyway.
        usual = type(output) is np.ndarray and output.dtype == float and output.shape == (n,)
        usual = usual and self.plain and (not run.gradient or type(u) is float)
        run.mean = mean = float(np.add.reduce(output)) / n if usual else math.nan
        columns = [Column(output, None, False)] if math.isfinite(mean) else self.checked(run, output, u, n)
        if before and self.kept is not None:
            kept = self.kept.setdefault(run.b, [])
            kept.append(Call(before, u, n, means(columns)))
            del kept[1:-LATEST]
        if self.trace and not run.gradient:
            self.trace.draws.append(Draw(run.b, u, n, _risk(columns[0])))
        if self.tick:
            self.tick(self.used)
        return columns

    def _before(self, run: "Run", n: int) -> "Run | None":
        """A copy of the run, with its random numbers, if this call takes its b past a power of two."""
        self.drawn[run.b] += n
        if self.drawn[run.b].bit_length() > (self.drawn[run.b] - n).bit_length():
            with suppress(Exception):  # with a state that cannot be copied a search can run, but not resume
                left_out = (self.kept, self.drawn, self.unfinished)
                before = copy.deepcopy(run, {id(each): {} for each in left_out})
                before.warm_up = 0
                return before
        return None

    def _replications(self, seeds: Seeds, run: "Run", u: Any, n: int) -> Any:
        """Each is counted and saved as it ends. A draw that is cut short waits for the next one at its point."""
        point = _point(u, run.b)
        runs = self.unfinished.setdefault(point, {})
        more = max(n - len(runs), 0)
        fresh = self.folder.take(u, run.b, more) if self.folder else dict.fromkeys(seeds.take(more))
        runs |= fresh
        self.used += sum(saved is not None for saved in fresh.values())
        wanted = list(runs)[:n]
        tasks = [(index, u, run.b, seed) for index, seed in enumerate(wanted) if runs[seed] is None]
        with closing(self.share(self.replicate, tasks)) as outcomes:
            for done, (task, output) in enumerate(outcomes, 1):
                runs[task[-1]] = output
                self.used += 1
                if self.folder:
                    self.folder.save(task[-1], output)
                if self.tick:
                    self.tick(self.used)
                if done < len(tasks):
                    self.check_time()
        found = [runs.pop(seed) for seed in wanted]
        if not runs:
            del self.unfinished[point]
        return self.stacked(run, u, found)

    def _through_folder(self, run: "Run", u: Any, n: int, rng: np.random.Generator) -> Any:
        saved, rng = self.folder.take(run, u, n, rng)
        if missing := n - len(saved):
            output = self._simulate(run, u, missing, rng)
            check = partial(self.checked, run, output, u, missing)
            measures = _with_others(self.problem.measures, output, check)
            names = [None] if run.gradient else [each.name for each in measures]
            saved += self.folder.save(run, u, rng, dict(zip(names, check(measures), strict=True)))
        return self.stacked(run, u, saved)

    def stacked(self, run: "Run", u: Any, runs: list[Any]) -> Any:
        """Single observations as one output. Those from a folder may hold measures that have no limit."""
        place = Place(u, run.b)
        if self.folder and isinstance(runs[0], dict):
            runs = [outputs.one_run(each, self.problem.measures, place) for each in runs]
        return outputs.stacked(runs, place)

    def _simulate(self, run: "Run", u: Any, n: int, rng: np.random.Generator) -> Any:
        model: Any = self.problem.gradient if run.gradient else self.problem.simulate
        try:
            if not run.markov:
                return model(u, run.b, n, rng)
            if not run.started:
                run.state, run.started = model.start(run.b, rng), True
            pair = model.advance(run.state, u, run.b, n, rng)
        except Exception as error:
            error.add_note(f"while simulating at {Place(u, run.b)}")
            raise
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise Place(u, run.b).fault("no pair (observations, state) from advance")
        output, run.state = pair
        return output

    def checked(
        self, run: "Run", output: Any, u: Any, n: int, measures: Sequence[Measure] = ()
    ) -> list[Column]:
        """The columns of an output, for the problem's measures unless others are given."""
        if not run.gradient:
            return outputs.columns(output, measures or self.problem.measures, n, Place(u, run.b))
        shape = (n,) if type(u) is float else (n, *np.shape(u))
        with suppress(TypeError, ValueError):
            slopes = np.asarray(output, float)
            if slopes.shape == shape and math.isfinite(np.add.reduce(slopes, None)):
                return [Column(slopes, None, False)]
        raise SimulatorError(
            f"the gradient simulator returned {output!r:.60} at {Place(u, run.b)}, "
            f"where an array of shape {shape} with no NaN or infinite value was asked for"
        )


class Run:
    """One run at one b. For a Markov model it carries the state from draw to draw, also when u moves."""

    __slots__ = ("b", "gradient", "markov", "mean", "sampler", "started", "state", "warm_up", "weight")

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


def means(columns: list[Column]) -> Any:
    """The mean of every array in some columns, as a list unless there is only one."""
    found = [part.mean(axis=0).tolist() for column in columns for part in column[:2] if part is not None]
    return found if len(found) > 1 else found[0]


def _point(u: Any, b: int) -> Any:
    return u.tobytes() if isinstance(u, np.ndarray) else u, b


def _risk(column: Column) -> float:
    total = len(column.values) if column.denominators is None else float(column.denominators.sum())
    return float(np.add.reduce(column.values)) / total if total else math.nan


def _replicate(
    model: Any, measures: Sequence[Measure], task: tuple[int, Any, int, int], saving: bool = False
) -> Any:
    """One replication, checked at once, as the next may take long."""
    place = Place(*task[1:])
    try:
        output = model.run(*place)
    except Exception as error:
        error.add_note(f"while simulating at {place}")
        raise
    if saving:
        measures = _with_others(measures, output, partial(outputs.one_run, output, place=place))
    return outputs.one_run(output, measures, place)


def _with_others(measures: Sequence[Measure], output: Any, check: Callable[..., Any]) -> list[Measure]:
    """Add the entries of a dict that have no limit, but could be given one by a later question."""
    found = {measure.name: measure for measure in measures}
    for name in output if isinstance(output, Mapping) and None not in found else ():
        if isinstance(name, str) and name not in found:
            with suppress(SimulatorError):
                check([other := Measure(name, 0.0)])
                found[name] = other
    return list(found.values())
