"""A problem's and a method's settings as JSON, and how two such records differ. Code is no part of them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetopt.problem import Problem, box

ABSENT = "not given"


def of_problem(problem: Problem) -> dict[str, Any]:
    names = ("resources", "control", "limit", "seek", "warm_up", "bounds")
    found = {name: getattr(problem, name) for name in names}
    found |= {"kind": problem._kind, "has_gradient": problem.gradient is not None, "cost": _costs(problem)}
    if hasattr(problem.simulate, "_defined_by"):  # one of our models, which its data define
        found["simulate"] = problem.simulate._defined_by()
    return dict(describe(found))


def of_method(method: Any, problem: Problem) -> dict[str, Any]:
    """A hyperparameter that is a function of b goes by its value in the middle of the range."""
    found = dict(describe(method))
    if callable(guess := getattr(method, "first_u", None)):
        found["first_u"] = f"{float(guess(sum(problem.resources) // 2)):.9g}"
    return found


def _costs(problem: Problem) -> list[str] | None:
    """The cost at three values of u, rounded to digits on which all machines agree."""
    if problem.cost is None:
        return None
    (low, high), b = np.array(box(problem)).T, sum(problem.resources) // 2
    controls = [low + share * (high - low) for share in (0.2, 0.5, 0.9)] if problem.control else [None]
    return [f"{float(problem.cost(u, b)):.9g}" for u in controls]


def describe(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Mapping) or hasattr(type(value), "model_fields"):
        return {str(key): describe(item) for key, item in dict(value).items()}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    name = f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"
    return {"type": name, **{field.name: describe(getattr(value, field.name)) for field in fields}}


def first_difference(stored: Any, asked: Any, path: str = "") -> str | None:
    """Name the first place at which two records differ.

    A setting that only one has, as after an upgrade, is passed over: its effect is judged by replay.
    That does not hold within a model's own data, where a route may gain a rule or a destination.
    """
    if isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        stored, asked = dict(enumerate(stored)), dict(enumerate(asked))
    if isinstance(stored, dict) and isinstance(asked, dict):
        whole = path.lstrip(".").startswith(("problem.simulate", "problem.gradient"))
        keys = {**stored, **asked} if whole else [key for key in stored if key in asked]
        found = (
            first_difference(stored.get(key, ABSENT), asked.get(key, ABSENT), f"{path}.{key}") for key in keys
        )
        return next(filter(None, found), None)
    return None if stored == asked else f"{path.lstrip('.')} is {stored!r:.80} there and {asked!r:.80} here"
