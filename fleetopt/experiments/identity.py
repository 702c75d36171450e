"""What makes two experiments the same, and what they ran on."""

import dataclasses
import functools
import hashlib
import inspect
import json
import os
import platform
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pydantic

PACKAGE = Path(__file__).parent.parent
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@functools.cache
def code_digest() -> str:
    """A digest of the package's source and routes."""
    files = sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.toml")], key=Path.as_posix)
    return _digest(b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


def environment(
    packages: tuple[str, ...] = ("fleetopt", "numpy", "scipy", "numba", "joblib"),
) -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        models = [
            line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line
        ]
        processor = models[0] if models else processor
    return {
        "code": code_digest(),
        "versions": {
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in packages},
        },
        "hardware": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": processor,
            "cores": os.cpu_count(),
        },
    }


def describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """A JSON value that is equal for equal parameters and code, in any process.

    Library code goes by its name. A user's code goes by a digest of its bytecode, and by the values and
    the other code that it refers to, so that editing a constant in a notebook makes another experiment.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within or len(within) > 30:
        return "..."
    inner = functools.partial(describe, within=(*within, id(value)))
    match value:
        case _ if hasattr(type(value), "_defined_by"):
            return inner(value._defined_by())
        case pydantic.BaseModel():
            return inner(dict(value))
        case Mapping():
            return {str(key): inner(item) for key, item in value.items()}
        case list() | tuple():
            return [inner(item) for item in value]
        case set() | frozenset():
            return sorted(json.dumps(inner(item)) for item in value)
        case np.ndarray():
            if value.dtype.hasobject or value.size <= 16:
                return inner(value.tolist())
            return f"array {value.shape} {_digest(value.tobytes())}"
        case functools.partial():
            return inner({"function": value.func, "args": value.args, "keywords": value.keywords})
        case types.MethodType():
            return inner({"method": value.__name__, "of": value.__self__})
        case property() | functools.cached_property():
            return inner(value.fget if isinstance(value, property) else value.func)
        case types.CodeType():
            parts = [value.co_code.hex(), value.co_names, inner(value.co_consts)]
            return _digest(json.dumps(parts).encode())
        case types.ModuleType():
            return value.__name__
        case _ if hasattr(value, "__wrapped__") and not isinstance(value, type | types.FunctionType):
            return inner(value.__wrapped__)  # compiled, cached or static
        case types.FunctionType() | type() if _is_users(value):
            return {"name": value.__name__, **inner(_code_of(value))}
        case _ if isinstance(value, type) or inspect.isroutine(value) or isinstance(value, np.ufunc):
            return f"{(getattr(value, '__module__', None) or '').partition('.')[0]}.{value.__name__}"
    return {"type": inner(type(value)), **inner(_state_of(value))}


def _is_users(code: Any) -> bool:
    name = code.__name__ if isinstance(code, types.ModuleType) else code.__module__ or ""
    if name.partition(".")[0] in ("fleetopt", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or not (file or "").startswith(_LIBRARIES)


def _code_of(code: Any) -> dict[str, Any]:
    if isinstance(code, type):
        members = {
            name: member
            for base in filter(_is_users, reversed(code.__mro__))
            for name, member in vars(base).items()
            if name in ("__call__", "__init__") or not name.startswith(("__", "_abc"))
        }
        return {"members": members}
    names = set(_names(code.__code__))
    uses = {name: code.__globals__[name] for name in sorted(names) if name in code.__globals__}
    uses |= inspect.getclosurevars(code).nonlocals
    for name, module in list(uses.items()):
        if isinstance(module, types.ModuleType) and _is_users(module):
            uses[name] = {part: vars(module)[part] for part in sorted(names) if part in vars(module)}
    return {"code": code.__code__, "defaults": [code.__defaults__, code.__kwdefaults__], "uses": uses}


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _state_of(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if _is_users(type(value)) and hasattr(value, "__dict__"):
        return dict(vars(value))
    try:
        return {"digest": joblib.hash(value)}
    except Exception:  # a lock, an open file: no parameter of an experiment
        return {}


def first_difference(stored: Any, asked: Any, path: str = "") -> str | None:
    """Name the first place at which two descriptions differ."""
    if stored == asked:
        return None
    if isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        stored, asked = dict(enumerate(stored)), dict(enumerate(asked))
    if isinstance(stored, dict) and isinstance(asked, dict):
        key = next(key for key in [*stored, *asked] if stored.get(key, ...) != asked.get(key, ...))
        if key in stored and key in asked:
            return first_difference(stored[key], asked[key], f"{path}.{key}")
    return f"{path.lstrip('.')} is {stored!r:.80} there and {asked!r:.80} here"
