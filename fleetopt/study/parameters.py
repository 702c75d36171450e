"""A notebook's parameters: read from its parameters cell, and checked by name, type and range.

A line of that cell is ``name = literal  # Meaning. Allowed: above 0, rising.`` The last sentence is optional,
and the comment may go on in the lines below. A clause of that sentence is a bound on each value, such as ``at
most 10``, a bound on their number, such as ``at least 2 values`` or ``2 values``, or ``rising``. For text it
gives the choices, as in ``Allowed: upper or lower.``
"""

import ast
import math
import re
from collections.abc import Mapping
from operator import eq, ge, gt, le, lt
from typing import Any, NamedTuple

from asttokens import ASTText, util

from fleetopt import checks

NUMBER = r"(-?\d[\d_.e+-]*)"
BOUNDS = {"above": gt, "below": lt, "at least": ge, "at most": le, "": eq}
CLAUSE = rf"({'|'.join(BOUNDS)}) ?{NUMBER}( values?)?"
KINDS = {int: "a whole number", float: "a number", list: "a list", bool: "true or false"}
ANSWERS = {"true": True, "yes": True, "false": False, "no": False}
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
    found = {}
    for name, (start, end) in _literals(source).items():
        comments = re.split(r"\n(?![ \t]*#)", source[end:])[0]  # up to the first line that is no comment
        meaning = " ".join(line.strip("# ") for line in comments.splitlines())
        found[name] = Parameter(ast.literal_eval(source[start:end]), meaning.strip())
    return found


def write_cell(source: str, values: Mapping[str, Any]) -> str:
    """The same cell, comments and all, with these values as its defaults."""
    spans = _literals(source)
    return util.replace(source, [(*spans[name], repr(values[name])) for name in spans if name in values])


def _literals(source: str) -> dict[str, tuple[int, int]]:
    """Where in the cell each default starts and ends."""
    spans, text = {}, ASTText(source)
    for node in text.tree.body:
        if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)):
            raise ValueError(f"a parameters cell holds plain defaults only, not {ast.unparse(node)!r}")
        spans[node.targets[0].id] = text.get_text_range(node.value)
    return spans


def convert(given: Mapping[str, Any], known: Mapping[str, Parameter]) -> dict[str, Any]:
    """Return the values in the types of their defaults, or say which name or value is wrong."""
    values = {}
    for name, value in given.items():
        checks.one_of("parameter", name, known)
        default = known[name].default
        try:
            typed = _read(default, str(value))  # a file passes all values as text, and papermill some
        except (ValueError, KeyError, OverflowError):
            comma = re.search(r"\d,\d|\d\.000\b", str(value))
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
    least = min(_items(parameter.default))
    if isinstance(least, str | bool) or least < 0 or re.search(rf"(above|at least) {NUMBER}(,|$)", words):
        return words
    return f"{words}, at least {int(type(least) is int and least > 0)}".removeprefix(", ")


def _within(name: str, value: Any, words: str) -> Any:
    if not words:
        return value
    items, fault = _items(value), ValueError(f"parameter {name} cannot be {value!r}. Allowed: {words}")
    if isinstance(value, str):
        for choice in re.split(r",? or |, ", words):
            if choice.casefold() == value.strip().casefold():
                return choice
        raise fault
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
    return value if isinstance(value, list) else [value]


def _read(default: Any, text: str) -> Any:
    """What a person means by `text`, in the type of `default`: 010 is ten. What could mean two things is an error."""
    if isinstance(default, str):
        return text
    text = text.strip()
    if isinstance(default, bool):
        return ANSWERS[text.lower()]
    if isinstance(default, list):
        match = re.fullmatch(r"(?s)\[\s*(.*?),?\s*\]", text)
        if not match or _comma_in_a_number(match[1], default):
            raise ValueError
        return [_read(default[0], item.strip().strip("'\"")) for item in match[1].split(",")]
    try:
        number: float = int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        number = float(text)
    unclear = re.fullmatch(r"[1-9]\d{0,2}\.000", text)  # one, or a thousand?
    if not math.isfinite(number) or (type(default) is int and (unclear or number % 1)):
        raise ValueError
    return type(default)(number)


def _comma_in_a_number(body: str, defaults: list[Any]) -> bool:
    """Whether a comma may be a decimal or thousands mark: as in 1,000 or `0,5, 1,5`, but not in 10,20,30."""
    if not re.search(r"(?<![\d.])\d+,\d", body):
        return False
    one_decimal = re.fullmatch(r"\d+,\d+", body) and any(value % 1 for value in defaults)
    return bool(one_decimal or re.search(r",\s|,0\d", body))
