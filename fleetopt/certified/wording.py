"""The certified method's result, in words."""

from dataclasses import replace

from fleetopt.problem import Problem, resource_at
from fleetopt.result import Result


def describe(result: Result, problem: Problem, stopped: str | None) -> Result:
    """Return `result` with its message."""
    low, high = problem.resources
    confidence = f"{100 * (result.confidence or 0):.10g}% confidence"
    grid = f"on a grid of spacing {result.resolution:.3g}"
    if result.open_range is None:
        message = f"No b in {low}..{high} is feasible at any u {grid} ({confidence})."
    elif result.certified and result.b is not None:
        cheaper = result.b + (-1 if problem.seek == "smallest" else 1)
        rest = f"b = {cheaper} is feasible at no u {grid}"
        if result.b == resource_at(problem, 0):
            rest = f"it is the {problem.seek} b in the range"
        message = f"b = {result.b} is feasible at u = {result.u:.6g}, and {rest} ({confidence})."
    else:
        guess = "that no b is feasible" if result.b is None else f"b = {result.b} at u = {result.u:.6g}"
        or_none = "" if any(bound.upper <= problem.limit for bound in result.bounds) else ", or there is none"
        message = (
            f"Not certified: {stopped}. The best guess is {guess}. "
            f"At {confidence} the answer is in {result.open_range[0]}..{result.open_range[1]}{or_none}."
        )
    return replace(result, message=message)
