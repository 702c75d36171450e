"""A notebook's parameters: read from its parameters cell, and checked by name and type."""

import ast
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from fleetopt import checks


class Parameter(NamedTuple):
    default: Any
    meaning: str


def read_cell(source: str) -> dict[str, Parameter]:
    """Read lines of the form ``name = literal  # meaning``."""
    found, lines = {}, source.splitlines()
    for node in ast.parse(source).body:
        if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)):
            raise ValueError(f"a parameters cell holds plain defaults only, not {ast.unparse(node)!r}")
        comment = lines[(node.end_lineno or 1) - 1].encode()[node.end_col_offset :].decode()
        found[node.targets[0].id] = Parameter(ast.literal_eval(node.value), comment.strip("# "))
    return found


def convert(given: Mapping[str, Any], known: Mapping[str, Parameter]) -> dict[str, Any]:
    """Return the values in the types of their defaults, or say which name or value is wrong."""
    values = {}
    for name, value in given.items():
        checks.one_of("parameter", name, known)
        default = known[name].default
        try:
            values[name] = _like(default, value)
        except (ValueError, SyntaxError):
            raise ValueError(
                f"parameter {name} must be {_kind(default)} like {default!r}, not {value!r}. "
                f"Valid: {', '.join(known)}"
            ) from None
    return values


def _like(default: Any, value: Any) -> Any:
    if isinstance(value, str) and not isinstance(default, str):
        value = ast.literal_eval(value.strip())  # papermill passes "[1, 2]", and YAML "1e-3", as text
    if isinstance(default, list) and isinstance(value, list) and value:
        return [_like(default[0], item) for item in value]
    if isinstance(default, str) and isinstance(value, str):
        return value
    number = type(value) in (int, float) and math.isfinite(value) and value >= 0
    if number and (type(default) is float or (type(default) is int and value == int(value))):
        return type(default)(value)
    raise ValueError


def _kind(default: Any) -> str:
    kinds = {int: "a whole number (0 or more)", float: "a number (0 or more)", str: "text", list: "a list"}
    return kinds[type(default)]
