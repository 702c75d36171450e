"""The one check that a model is the same: from the same random numbers, it must give the same values."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from fleetopt.outputs import Place
from fleetopt.problem import Problem
from fleetopt.sampling import Call, Run, Sampler, means, one_by_one

ROUNDING = 1e-9  # relative; another processor or numpy may differ in the last digits
FINE_CHECKS = 3  # saved runs that are made again, if their values are rarely equal by chance
COARSE_CHECKS = 12  # and if most are shared, as with counts
BOOLEAN_CHECKS = 48  # and if there are only two: a tenth more demand turns about one boolean in twenty
MOST_POINTS = 12  # at which runs are made again, however many Choices there are
CALL_SHARE = 0.02  # of the saved observations: a larger call is made again only if there is no smaller
CURE = (
    "Take all randomness from the rng or seed that the model is given (for a scipy distribution, "
    "`.rvs(..., random_state=rng)`), and let no call depend on an earlier one"
)
EITHER = f"Either the model has changed, or it does not repeat itself. {CURE}"


def first_change(problem: Problem, calls: list[Call], share: Callable[..., Any] = one_by_one) -> str | None:
    """Make the calls again, and describe the first that comes out differently."""
    # The calls travel to workers with the model, as some Choices are equal only to themselves.
    for number, now in share(lambda number: again(problem, calls[number]), range(len(calls))):
        source, u, b, n, seed, mean, _ = calls[number]
        if not agree(now, mean):
            place = Place(u, b, seed[0] if isinstance(seed, list) and n == 1 else None)
            return (
                f"from the same random numbers, problem.{source} "
                f"gave {'a mean of ' * (n > 1)}{mean} at {place}, and now gives {now}"
            )
    return None


def again(problem: Problem, call: Call) -> Any:
    """What a call gives now. It is not counted in any search."""
    u, b, n = call.u, call.b, call.n
    seed, state = copy.deepcopy((call.seed, call.state))
    rng = seed() if callable(seed) else np.random.default_rng(seed)
    run = Run(sampler := Sampler(problem, rng), b, call.source == "gradient")
    if isinstance(seed, list):
        runs = [output for _, output in sampler.replicate(u, b, seed)]
        return means(run.columns(u, n, run.stacked(u, runs)))
    if state:
        run.warm_up, (run.started, run.state) = 0, state
    return means(run.observe(u, n))


def recorded(problem: Problem, calls: list[Call]) -> list[Call]:
    """The calls, with what they give now."""
    return [call._replace(mean=again(problem, call)) for call in calls]


def agree(first: Any, second: Any) -> bool:
    """Whether two numbers or lists are equal but for rounding."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=ROUNDING, atol=0)


def telling(points: list[Any], total: int) -> list[Any]:
    """Of the saved calls at some points, those whose `values` are most likely to show a change of model.

    They are the largest that are cheap to repeat. Single runs are taken from each value in turn, as a change
    may show in one value only. If most values are shared, more are taken.
    """
    queues, count = [], max(len(points := points[:MOST_POINTS]), FINE_CHECKS)
    for calls in points:
        alike = defaultdict(list)
        for call in sorted(calls, key=lambda call: (max(n := len(call.values), CALL_SHARE * total), -n)):
            alike[repr(call.values) if len(call.values) == 1 else id(call)].append(call)
        if len(alike) <= len(calls) / 2:
            count = max(count, COARSE_CHECKS if len(alike) > 2 else BOOLEAN_CHECKS)
        queues.append(_in_turn(alike.values()))
    return _in_turn(queues)[:count]


def _in_turn(queues: Iterable[list[Any]]) -> list[Any]:
    """The first of each queue, then the second of each, and so on."""
    return [call for call in chain(*zip_longest(*queues)) if call]
