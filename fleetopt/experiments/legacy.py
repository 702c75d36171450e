"""Folders begun by fleetopt 0.1, which hold no probes but a description of the model's code and data.

`_describe` must go on giving what 0.1 wrote. It serves the first sitting after the upgrade, which adds probes.
"""

import dataclasses
import functools
import hashlib
import inspect
import json
import sys
import types
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np

from fleetopt.problem import Problem
from fleetopt.running.fingerprint import is_users, names_in
from fleetopt.running.settings import first_difference

DEPTH, SHORT_ARRAY = 30, 16  # 0.1 looked no deeper, and wrote out no longer array


def is_legacy(manifest: dict[str, Any]) -> bool:
    return not manifest.get("probes") and "type" in manifest["experiment"].get("problem", {})


def first_change(manifest: dict[str, Any], problem: Problem) -> str | None:
    """Name the first place at which the model is not the one described."""
    python = str(manifest["runs"][0]["versions"].get("python"))
    bytecode = python.startswith("{}.{}.".format(*sys.version_info))
    stored = {part: manifest["experiment"]["problem"].get(part) for part in ("simulate", "gradient")}
    now = {part: _describe(getattr(problem, part)) for part in stored}
    return first_difference(_telling(stored, bytecode), _telling(now, bytecode), "problem")


def _telling(described: Any, bytecode: bool) -> Any:
    """Leave out what differs for an unchanged model: another Python's bytecode, and scipy's global generator."""
    if isinstance(described, list):
        return [_telling(item, bytecode) for item in described]
    if not isinstance(described, dict):
        return described
    idle = set() if bytecode or "uses" not in described else {"code"}
    idle |= {"digest"} if str(described.get("type")).startswith("scipy.") else set()
    return {key: _telling(item, bytecode) for key, item in described.items() if key not in idle}


def _describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Library code goes by its name, and a user's by its bytecode and by all that it refers to."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within or len(within) > DEPTH:
        return "..."
    inner = functools.partial(_describe, within=(*within, id(value)))
    match value:
        case _ if hasattr(type(value), "_defined_by"):
            return inner(value._defined_by())
        case _ if isinstance(value, Mapping) or hasattr(type(value), "model_fields"):
            return {str(key): inner(item) for key, item in dict(value).items()}
        case list() | tuple():
            return [inner(item) for item in value]
        case set() | frozenset():
            return sorted(json.dumps(inner(item)) for item in value)
        case np.ndarray():
            if value.dtype.hasobject or value.size <= SHORT_ARRAY:
                return inner(value.tolist())
            return f"array {value.shape} {_digest(value.tobytes())}"
        case functools.partial():
            return inner({"function": value.func, "args": value.args, "keywords": value.keywords})
        case types.MethodType():
            return inner({"method": value.__name__, "of": value.__self__})
        case property() | functools.cached_property():
            return inner(value.fget if isinstance(value, property) else value.func)
        case types.CodeType():
            return _digest(json.dumps([value.co_code.hex(), value.co_names, inner(value.co_consts)]).encode())
        case types.ModuleType():
            return value.__name__
        case _ if hasattr(value, "__wrapped__") and not isinstance(value, type | types.FunctionType):
            return inner(value.__wrapped__)  # compiled, cached or static
        case types.FunctionType() | type() if is_users(value):
            return {"name": value.__name__, **inner(_code_of(value))}
        case _ if isinstance(value, type) or inspect.isroutine(value) or isinstance(value, np.ufunc):
            return f"{(getattr(value, '__module__', None) or '').partition('.')[0]}.{value.__name__}"
    return {"type": inner(type(value)), **inner(_state_of(value))}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _code_of(code: Any) -> dict[str, Any]:
    if isinstance(code, type):
        members = {
            name: member
            for base in filter(is_users, reversed(code.__mro__))
            for name, member in vars(base).items()
            if name in ("__call__", "__init__") or not name.startswith(("__", "_abc"))
        }
        return {"members": members}
    names = set(names_in(code.__code__))
    uses = {name: code.__globals__[name] for name in sorted(names) if name in code.__globals__}
    uses |= inspect.getclosurevars(code).nonlocals
    for name, module in list(uses.items()):
        if isinstance(module, types.ModuleType) and is_users(module):
            uses[name] = {part: vars(module)[part] for part in sorted(names) if part in vars(module)}
    return {"code": code.__code__, "defaults": [code.__defaults__, code.__kwdefaults__], "uses": uses}


def _state_of(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        later = {"bounds", "cost"} if isinstance(value, Problem) else set()
        return {name: getattr(value, name) for name in names if name not in later}
    if is_users(type(value)) and hasattr(value, "__dict__"):
        return dict(vars(value))
    try:
        return {"digest": joblib.hash(value)}
    except Exception:  # a lock, an open file: no parameter of an experiment
        return {}
