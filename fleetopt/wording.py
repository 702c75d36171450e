"""A result in words. Every sentence is written from its status and its findings."""

import math
from typing import Any

from fleetopt.controls import Choices
from fleetopt.problem import Problem, resource_at, tolerances
from fleetopt.result import Finding, Result
from fleetopt.writeup import shown

AS_A_RUN = (
    "Write one long run as a MarkovModel, or each separate run as one number with Problem.from_replications."
)
SENTENCES = {
    "correlated": "Since the observations of one call depend on each other at {at}, each call of {value:,} was "
    "counted as one observation. " + AS_A_RUN,
    "length": "At {at}, the observations of one call depend on each other or on n, and short calls have another "
    "mean than long ones, as when each call starts from empty. " + AS_A_RUN,
    "repeats": "At {at}, the simulator repeats itself from call to call, as if it set its own seed. Draw all "
    "random numbers from the rng that it is given.",
    "memory": "At {at}, each call depends on the calls before it. Start each call afresh, or write the model as a "
    "MarkovModel that keeps its state in the open.",
    "markov": "The guarantee is approximate: it assumes that a run of {value[0]:,} observations is long enough to "
    "forget its start and to meet the model's congested periods.",
    "drift": "A run at b = {b} never settled, but was over the limit and rising. It is assumed never to come back.",
    "exact infeasible": "That b = {b} is not feasible is exact, as it needs only the lower bound.",
    "cheaper": "b = {b} looks feasible, although a more costly b was shown not to be. If the risk rises with b, pass "
    "seek='largest', or for \"at least 90%\" return the share that fails. Otherwise end the range of resources at "
    "this b and solve again.",
    "costlier": "The more costly b = {b} does not look feasible, so feasibility may not be monotone in b.",
    "rising": "The risk{of} rises from b = {value[0]} to the more costly b = {value[1]}, where it should fall. Check "
    'seek=; and for "at least 90%", return the share that fails, with a limit of 0.1.',
    "limit": "The limit{of}, {value[0]:g}, lies outside the bounds ({value[1]:g}, {value[2]:g}), so it is met always "
    "or never. Give both in the units that the model returns: 5% is 0.05.",
    "failed": "The simulator failed at {at}, which was tried only after the answer was proved ({value}).",
    "unchecked": "The search stopped before it had checked that feasibility is monotone in b; resume it to check.",
    "reused": "The folder's runs were first made for another question. Any confidence stated here holds if this "
    "question was not chosen by looking at those runs or their answer, and answers from one folder share their errors.",
}


def ending(status: str, budget: float) -> str:
    """Why a search stopped, as a clause."""
    if status == "budget":
        return f"the budget of {budget:,.0f} observations is spent"
    return {"seconds": "its time is up", "interrupted": "it was interrupted"}.get(
        status, "it is still running"
    )


def sentence(finding: Finding) -> str:
    """One of a result's `notes`."""
    kind, b, u, measure, value = finding
    if kind == "exact":
        between = (
            f"between {value[0].low:g} and {value[0].high:g}" if len(value) == 1 else "within their bounds"
        )
        return f"The guarantee is exact for independent observations {between}."
    if kind == "rare":  # a run of n misses an event of probability 3 / n one time in twenty
        rarest, unit = (
            float(f"{math.ceil(value[0] / 3):.2g}"),
            value[1].replace("independent", "observations"),
        )
        return (
            "The guarantee is approximate: it assumes that no event matters that is rarer than its runs could see, "
            f"about one in {rarest:,.0f} {unit}{'' if unit == 'calls' else '; give finite bounds= to make it exact'}."
        )
    if kind == "deterministic":
        source, sign = ("its seed", "") if value == "replications" else ("rng", " and never used rng")
        return (
            f"The simulator never varied{sign}, so it may be deterministic, and the answer assumes that it is. "
            f"If it is meant to be random, take all its random numbers from {source}."
        )
    at = f"b = {b}" + ("" if u is None else f", u = {shown(u)}")
    return SENTENCES[kind].format(b=b, at=at, of=f" of {measure!r}" if measure else "", value=value)


def message(result: Result, problem: Problem, budget: float) -> str:
    """The certified method's answer and notes."""
    return " ".join([_verdict(result, problem, budget), *result.notes])


def _verdict(result: Result, problem: Problem, budget: float) -> str:
    at = "" if problem.control is None else f" at u = {shown(result.u)}"
    guess = "The best guess is " + ("that no b is feasible." if result.b is None else f"b = {result.b}{at}.")
    if result.status == "assumption":
        monotone = all(finding.kind != "cheaper" for finding in result.findings)
        reason = "the observations are not independent" if monotone else "feasibility is not monotone in b"
        return f"Not certified: {reason}. {guess}"
    confidence, controls = (
        f"{100 * (result.confidence or 0):.10g}% confidence",
        _controls(problem, result.resolution),
    )
    if result.open_range is None:
        low, high = problem.resources
        message = f"No b in {low}..{high} is feasible{controls and f' at any {controls}'} ({confidence})."
    elif result.certified and result.b is not None:
        cheaper = result.b + (-1 if problem.seek == "smallest" else 1)
        rest = f"b = {cheaper} is feasible at no {controls}" if controls else f"b = {cheaper} is not"
        if result.b == resource_at(problem, 0):
            rest = f"it is the {problem.seek} b in the range"
        message = f"b = {result.b} is feasible{at}, and {rest} ({confidence})."
    else:
        (first, last), enough = result.open_range, any(bound.upper < math.inf for bound in result.bounds)
        message = (
            f"Not certified: {ending(result.status, budget)}. {guess} "
            f"At {confidence} the answer is in {first}..{last}{'' if enough else ', or there is none'}."
        )
    for (name, limit, *_), margin in zip(
        problem.measures, tolerances(problem, result.tolerance), strict=True
    ):
        if margin:
            message += (
                f" With a tolerance of {margin:g}, feasible means {name or 'G'} ≤ {limit + margin:.10g}, "
                f"and not feasible means {name or 'G'} > {limit - margin:.10g}."
            )
    return message


def _controls(problem: Problem, spacing: Any) -> str:
    if isinstance(problem.control, Choices):
        return "u among the choices"
    steps = spacing if isinstance(spacing, tuple) else (spacing,)
    return f"u on a grid of spacing {' × '.join(f'{step:.3g}' for step in steps)}" if any(steps) else ""
