"""A question's settings as JSON, and how two such records differ. Code is no part of them."""

import dataclasses
import json
import re
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from fleetopt.problem import Problem
from fleetopt.writeup import plain

Record: TypeAlias = dict[str, Any]  # in the types of JSON, as a folder holds it

ABSENT = "not given"


def of_question(problem: Problem, method: Any) -> Record:
    """A function goes by its values in the middle of the range, to digits on which all machines agree."""
    found, b = problem._terms, sum(problem.resources) // 2
    if listed := choices(problem):
        found["control"] = {"choices": list(map(written, listed.values()))}
    shares = (0.2, 0.5, 0.9) if problem.control else (0.5,)
    costs = problem.cost and [_rounded(problem.cost(u, b)) for u in spread(problem, shares)]
    found |= {"kind": problem._kind, "has_gradient": problem.gradient is not None, "cost": costs}
    if hasattr(problem.simulate, "_defined_by"):  # one of our models, which its data define
        found["simulate"] = problem.simulate._defined_by()
    record = {"problem": describe(found), "method": describe(method)}
    if callable(guess := getattr(method, "first_u", None)):
        record["method"]["first_u"] = _rounded(guess(b))
    return record


def _rounded(value: Any) -> str:
    return f"{float(value):.9g}" if isinstance(value, Real) else cell(value)


def spread(problem: Problem, shares: tuple[float, ...]) -> list[Any]:
    """The controls at these shares of the way through their range or list."""
    if isinstance(problem.control, tuple):
        low, high = np.transpose(problem.control)
        return [low + share * (high - low) for share in shares]
    values = getattr(problem.control, "values", [None])
    return [values[int(share * len(values))] for share in shares]


def written(u: Any) -> Any:
    """A control in the types of JSON. Anything else is its repr, less an address that would not last."""
    return re.sub(r" at 0x\w+", "", u) if isinstance(u := plain(u), str) else u


def key(u: Any) -> str:
    """The same for a control and for all ways to write it: a spreadsheet turns 1.0 into 1."""
    return json.dumps(json.loads(json.dumps(written(u)), parse_int=float))


def cell(u: Any) -> str:
    """A control in a CSV file: a name as it is, and anything else, such as "12" or "=1", as JSON."""
    if isinstance(u := written(u), str) and u[:1].isalpha() and u.isprintable() and value_of(u.strip()) == u:
        return str(u)
    return "" if u is None else json.dumps(u)


def value_of(text: str) -> Any:
    """The inverse of `cell`."""
    try:
        return json.loads(text)
    except ValueError:
        return text or None


def choices(problem: Problem) -> dict[str, Any]:
    """A problem's `Choices`, if it has any, by their `key`."""
    values = getattr(problem.control, "values", ())
    if len(found := {key(u): u for u in values}) < len(values):
        raise ValueError(
            "a folder cannot tell some of these Choices apart; give the model their names instead"
        )
    return found


def controls(problem: Problem, keys: set[str]) -> dict[str, Any]:
    """The control that each `key` stands for, as the model gets it, if it is of this problem's form."""
    if not isinstance(problem.control, tuple):
        return choices(problem) or {"null": None}
    found = {text: np.array(json.loads(text), object) for text in keys}
    return {
        text: u.astype(float) if u.ndim else u.item()
        for text, u in found.items()
        if u.shape == np.shape(problem.control)[:-1] and all(type(each) is float for each in u.flat)
    }


def describe(value: Any) -> Any:
    """Settings as strict JSON, with the name of each class."""
    return json.loads(json.dumps(value, default=_record), parse_constant=lambda name: repr(float(name)))


def _record(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    name = f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"
    return {"type": name, **{field.name: getattr(value, field.name) for field in _fields(value)}}


def _fields(value: Any) -> Any:
    return dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()


def upgraded(stored: Any, method: Any) -> Any:
    """The record of a method, with the fields that its class has now. One that it lacks was at its default."""
    if not (isinstance(stored, dict) and _fields(method)):
        return stored
    return {"type": stored.get("type")} | {
        field.name: upgraded(stored.get(field.name, describe(field.default)), getattr(method, field.name))
        for field in _fields(method)
    }


def first_difference(stored: Any, asked: Any, path: str = "") -> str | None:
    """Name the first place at which two records differ."""
    if isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        stored, asked = dict(enumerate(stored)), dict(enumerate(asked))
    if isinstance(stored, dict) and isinstance(asked, dict):
        found = (
            first_difference(stored.get(name, ABSENT), asked.get(name, ABSENT), f"{path}.{name}")
            for name in stored | asked
        )
        return next(filter(None, found), None)
    return None if stored == asked else f"{path.lstrip('.')} is {stored!r:.80} there and {asked!r:.80} here"
