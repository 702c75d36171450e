"""A notebook's parameters: read from its parameters cell, and checked by name, type and range.

A line of that cell is ``name = literal  # Meaning. Allowed: above 0, rising.`` The last sentence is optional,
and the comment may go on in the lines below. A clause of that sentence is a bound on each value, such as ``at
most 10``, a bound on their number, such as ``at least 2 values`` or ``2 values``, or ``rising``. For text it
gives the choices, as in ``Allowed: upper or lower.``
"""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from operator import eq, ge, gt, le, lt
from typing import Any, NamedTuple

from fleetopt import checks

NUMBER = r"(-?\d[\d_.e+-]*)"
BOUNDS = {"above": gt, "below": lt, "at least": ge, "at most": le, "": eq}
CLAUSE = rf"({'|'.join(BOUNDS)}) ?{NUMBER}( values?)?"
KINDS = {int: "a whole number", float: "a number", str: "text", list: "a list", bool: "true or false"}
# What a parameter with such a name allows, unless its comment says otherwise.
USUAL = {
    "accept": "upper or lower",
    r"(\w+_)?seeds?": "at least 0",
    r"(\w+_)?confidences?|reliability": "above 0.5, below 1",
    r"(\w+_)?alphas?": "above 0, below 0.5",
    "correlation": "at least 0, below 1",
    "on_time": "above 0, below 100",  # a route reads 95 as a percentage
    "batches|window": "at least 2",
    "demands|steps": "above 0",
    "narrow": "2 values, rising, at least 1",
    "depth": "at least 1, at most 10",
}


class Parameter(NamedTuple):
    """A parameter's default, and the comment beside it."""

    default: Any
    meaning: str


def read_cell(source: str) -> dict[str, Parameter]:
    """Read lines of the form ``name = literal  # meaning``."""
    found, lines = {}, source.encode().splitlines()
    for name, value in _assignments(source):
        last = value.end_lineno or 1
        below = takewhile(lambda line: line.lstrip().startswith(b"#"), lines[last:])
        comments = [lines[last - 1][value.end_col_offset :], *below]
        meaning = " ".join(comment.decode().strip("# ") for comment in comments)
        found[name] = Parameter(ast.literal_eval(value), meaning.strip())
    return found


def write_cell(source: str, values: Mapping[str, Any]) -> str:
    """The same cell, comments and all, with these values as its defaults."""
    lines = source.encode().splitlines(keepends=True)  # ast counts columns in bytes
    for name, old in reversed(list(_assignments(source))):
        if name in values:
            first, last = old.lineno - 1, (old.end_lineno or 1) - 1
            before, after = lines[first][: old.col_offset], lines[last][old.end_col_offset :]
            lines[first : last + 1] = [before + repr(values[name]).encode() + after]
    return b"".join(lines).decode()


def _assignments(source: str) -> Iterator[tuple[str, ast.expr]]:
    for node in ast.parse(source).body:
        if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)):
            raise ValueError(f"a parameters cell holds plain defaults only, not {ast.unparse(node)!r}")
        yield node.targets[0].id, node.value


def convert(given: Mapping[str, Any], known: Mapping[str, Parameter]) -> dict[str, Any]:
    """Return the values in the types of their defaults, or say which name or value is wrong."""
    values = {}
    for name, value in given.items():
        checks.one_of("parameter", name, known)
        default = known[name].default
        try:
            typed = _like(default, value)
        except (ValueError, OverflowError):
            comma = isinstance(value, str) and re.search(r"\d,\d|\d\.000\b", value)
            advice = "Write numbers like 1000 or 1234.5, and put a space after each comma of a list"
            raise ValueError(
                f"parameter {name} must be {KINDS[type(default)]} like {default!r}, not {value!r}. "
                + (advice if comma else f"Valid: {', '.join(known)}")
            ) from None
        values[name] = _within(name, typed, allowed(name, known[name]))
    return values


def allowed(name: str, parameter: Parameter) -> str:
    """The parameter's range or choices, in words; empty if any value of its type will do."""
    usual = next((words for pattern, words in USUAL.items() if re.fullmatch(pattern, name)), "")
    words = parameter.meaning.partition("Allowed:")[2].strip().removesuffix(".") or usual
    defaults = _items(parameter.default)
    if isinstance(defaults[0], str | bool) or re.search(rf"(above|at least) {NUMBER}(,|$)", words):
        return words
    if (least := min(defaults)) < 0:
        return words
    return f"{words}, at least {int(type(least) is int and least > 0)}".removeprefix(", ")


def _within(name: str, value: Any, words: str) -> Any:
    if not words:
        return value
    items, fault = _items(value), ValueError(f"parameter {name} cannot be {value!r}. Allowed: {words}")
    if isinstance(items[0], str):
        choices = {choice.casefold(): choice for choice in re.split(r",? or |, ", words)}
        if any(item.strip().casefold() not in choices for item in items):
            raise fault
        items = [choices[item.strip().casefold()] for item in items]
        return items if isinstance(value, list) else items[0]
    for clause in re.split(r",? and |, ", words):
        if clause == "rising":
            holds = all(map(lt, items, items[1:]))
        elif match := re.fullmatch(CLAUSE, clause):
            bound, number, counted = match.groups()
            holds = all(BOUNDS[bound](each, float(number)) for each in ([len(items)] if counted else items))
        else:
            raise ValueError(f"the comment on parameter {name} allows {clause!r}, which is no known clause")
        if not holds:
            raise fault
    return value


def _items(value: Any) -> list[Any]:
    return [item for part in value for item in _items(part)] if isinstance(value, list) else [value]


def _like(default: Any, value: Any) -> Any:
    if isinstance(value, str) and not isinstance(default, str):
        value = _read(default, value.strip())  # papermill passes "[1, 2]" as text, and a file passes all so
    if isinstance(default, list) and isinstance(value, list) and value:
        return [_like(default[0], item) for item in value]
    if isinstance(default, str | bool) and type(value) is type(default):
        return value
    number = type(value) in (int, float) and math.isfinite(value)
    if number and (type(default) is float or (type(default) is int and value == int(value))):
        return type(default)(value)
    raise ValueError


def _read(default: Any, text: str) -> Any:
    """What a person means by `text`: 010 is ten. Anything that could mean two things is an error."""
    if isinstance(default, bool):
        return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower())
    if isinstance(default, list):
        if not (text.startswith("[") and text.endswith("]")):
            raise ValueError
        body = text[1:-1].strip().removesuffix(",")
        if not isinstance(default[0], str) and _comma_in_a_number(body, _items(default)):
            raise ValueError
        return [item.strip().strip("'\"") for item in re.findall(r"\s*\[.*?\]|[^,]+", body)]
    if type(default) is int and re.fullmatch(r"[1-9]\d{0,2}\.000", text):  # one, or a thousand?
        raise ValueError
    try:
        return int(text, 0 if text.lower().startswith("0x") else 10)
    except ValueError:
        return float(text)


def _comma_in_a_number(body: str, defaults: list[Any]) -> bool:
    """Whether a comma may be a decimal or thousands mark: as in 1,000 or `0,5, 1,5`, but not in 10,20,30."""
    if not re.search(r"(?<![\d.])\d+,\d", body):
        return False
    one_decimal = re.fullmatch(r"\d+,\d+", body) and any(value % 1 for value in defaults)
    return bool(one_decimal or re.search(r",\s|,0\d", body))
