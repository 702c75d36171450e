"""Refuse to continue a search with another model, by making some of its draws again."""

import copy
import warnings

import numpy as np

from fleetopt.problem import Problem
from fleetopt.replications import place
from fleetopt.sampling import Run, Sampler
from fleetopt.witnesses import CURE, Witness, Witnesses, agree

SHARE = 0.1  # of the observations so far may be simulated again,
SECONDS = 1.0  # or as many as take this long, if that is more


def check_model(earlier: Sampler, now: Sampler) -> None:
    """Raise unless the model of `now` repeats the draws that `earlier` kept."""
    witnesses, problem = earlier.witnesses, now.problem
    assert witnesses is not None
    refusal = "resume needs the problem that the result came from"
    if (witnesses.kind, witnesses.bounds) != (problem._kind, problem.bounds):
        raise ValueError(f"{refusal}; its bounds or its kind of simulator differ")
    for witness in _affordable(witnesses):
        if agree(mean := _again(witness, now), witness.mean):
            continue
        found = f"a mean of {witness.mean} at {place(witness.u, witness.b)}, and now gives {mean}"
        if not _same_object(earlier.problem, problem) or _steady(witnesses, now):
            raise ValueError(
                f"{refusal}; from the same random numbers, its simulator gave {found}. "
                f"If the model has changed, solve it afresh. If it has not: {CURE}"
            )
        warnings.warn(f"resume cannot check a model that does not repeat itself. {CURE}", stacklevel=3)
        return


def _affordable(witnesses: Witnesses) -> list[Witness]:
    """The latest draws at the busiest b come first, but a state goes only to a model that has started alike."""
    ranked = sorted(
        ((each.started, age, -witnesses.used[b], b), each)
        for b, kept in witnesses.kept.items()
        for age, each in enumerate(reversed(kept))
    )
    if not ranked:
        return []
    rate = max(each.n / max(each.seconds, 1e-9) for _, each in ranked)
    left, chosen = max(SHARE * witnesses.used.total(), SECONDS * rate), []
    for _, each in ranked:
        if each.n <= left:
            chosen.append(each)
            left -= each.n
    return chosen or [min((each for _, each in ranked), key=lambda each: each.n)]


def _again(witness: Witness, now: Sampler) -> float:
    sampler = Sampler(now.problem, np.random.default_rng(0))
    run = Run(sampler, witness.b)
    sampler.rng, sampler.seeds, run.state = copy.deepcopy(witness.before)
    sampler.runner, run.started, run.warm_up = now.runner, witness.started, 0
    return float(run.draw(witness.u, witness.n)[1])


def _steady(witnesses: Witnesses, now: Sampler) -> bool:
    return all(agree(_again(each, now), _again(each, now)) for each in _affordable(witnesses))


def _same_object(earlier: Problem | None, problem: Problem) -> bool:
    return earlier is not None and earlier.simulate is problem.simulate
