"""A digest of a model's code and data, so that a search that was cut off can go on without replaying any of it.

It may only ever spare a replay. A model whose digest differs, or that has none, is judged by what it does.
"""

import dis
import hashlib
import inspect
import io
import os
import pickle
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cached_property
from typing import Any

LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
# Code with such a name may fetch, as it runs, what no digest holds: a file, a database, another program.
FETCHING = re.compile(
    r"read.*|load(txt|mat)?|genfromtxt|fromfile|DictReader|connect|urlopen|subprocess|system"
)


def fingerprint(model: Any) -> str | None:
    try:
        _Pickler(file := io.BytesIO(), protocol=5).dump((sys.version, model))
    except Exception:  # it holds an open file or the like, or it fetches
        return None
    return hashlib.sha256(file.getvalue()).hexdigest()


class _Pickler(pickle.Pickler):
    """Writes a user's code by its content, and a library's by its name. The result is never unpickled."""

    def reducer_override(self, value: Any) -> Any:
        content: Any
        match value:
            case types.CodeType():
                content = value.co_code, value.co_names, value.co_consts
            case types.ModuleType():
                content = value.__name__, getattr(value, "__version__", None)
            case types.FunctionType() if is_users(value) or "<locals>" in value.__code__.co_qualname:
                content = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), _uses(value)
            case type() if is_users(value):
                content = value.__bases__, {k: v for k, v in vars(value).items() if _is_member(k, v)}
            case property() | cached_property():
                content = value.fget if isinstance(value, property) else value.func
            case _ if hasattr(value, "__wrapped__") and not isinstance(value, type):
                content = value.__wrapped__  # compiled, cached or static
            case _ if not isinstance(value, type) and is_users(type(value)):
                _, *parts = value.__reduce_ex__(2)
                content = type(value), [list(part) if isinstance(part, Iterator) else part for part in parts]
            case _:
                return NotImplemented
        return list, (), None, iter([content])  # as an item, so that a function may refer to itself


def _is_member(name: str, value: Any) -> bool:
    return isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc"))


def _uses(function: types.FunctionType) -> dict[str, Any]:
    names = sorted(set(names_in(function.__code__)))
    if any(map(FETCHING.fullmatch, names)) or _imports_own(function.__code__):
        raise pickle.PicklingError
    uses = {name: function.__globals__[name] for name in names if name in function.__globals__}
    uses |= inspect.getclosurevars(function).nonlocals
    for name, module in list(uses.items()):
        if isinstance(module, types.ModuleType) and is_users(module):
            uses[name] = {part: vars(module)[part] for part in names if part in vars(module)}
    if {"environ", "getenv"} & set(names):
        uses["os.environ"] = sorted(os.environ.items())
    return uses | ({"sys.argv": sys.argv} if "argv" in names else {})


def _imports_own(code: types.CodeType) -> bool:
    """Whether the code, as it runs, imports a module that is not yet loaded or is the user's."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return any(name not in sys.modules or is_users(sys.modules[name]) for name in names) or any(
        map(_imports_own, inner)
    )


def is_users(code: Any) -> bool:
    name = code.__name__ if isinstance(code, types.ModuleType) else code.__module__ or ""
    if name.partition(".")[0] in ("fleetopt", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or not (file or "").startswith(LIBRARIES)


def names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names_in(constant)
