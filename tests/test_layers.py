"""Imports point down the layers only, so no solver can see a model or its answer, and they form no circle."""

import ast
import graphlib
import subprocess
import sys

import pytest
from conftest import ROOT

TYPES = {"atomic", "checks", "controls", "outputs", "problem", "replications", "result", "version"}
TYPES |= {"wording", "writeup"}
TOOLS = TYPES | {"estimators", "sampling", "verdicts"}
SOLVING = TOOLS | {"certified", "inner", "mixed", "outer", "replay", "resuming", "running", "solver"}
CORE = SOLVING | {"bus", "models"}
AROUND = CORE | {"experiments", "planning", "plots"}
ALLOWED = {
    **dict.fromkeys(TYPES, TYPES),
    "estimators": TYPES,
    "sampling": TYPES,
    "verdicts": TOOLS,
    "replay": TOOLS,
    "resuming": TOOLS | {"replay"},
    "running": TOOLS | {"replay"},
    "inner": TOOLS,
    "outer": {"checks"},
    "certified": TOOLS,
    "mixed": TOOLS | {"inner", "outer"},
    "solver": SOLVING,
    "models": TYPES,
    "bus": TOOLS,
    "experiments": SOLVING,
    "plots": TYPES | {"bus"},
    "planning": SOLVING | {"bus", "plots"},
    "transit": TYPES | {"bus"},
    "study": AROUND | {"transit", ""},
    "cli": AROUND | {"transit", ""},
    "__main__": {"cli"},
    "": AROUND | {"transit"},  # fleetopt/__init__.py, which gathers the exports
}


def modules(package):
    """Each module's name, with the package's modules that it imports: at its top, later, or for its types."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                for each in node.names:
                    yield name if (name := f"{node.module}.{each.name}") in paths else node.module

    return {name: set(imported(path)) & paths.keys() - {name} for name, path in paths.items()}


def circle(imports):
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]


def layer_of(module):
    return [*module.split("."), ""][1]


IMPORTS = modules(ROOT / "fleetopt")


@pytest.mark.parametrize("layer", sorted(set(map(layer_of, IMPORTS))))
def test_a_layer_imports_only_from_below(layer):
    assert layer in ALLOWED, "give this new module or folder its place in ALLOWED"
    used = {(name, each) for name in IMPORTS if layer_of(name) == layer for each in IMPORTS[name]}
    assert {pair for pair in used if layer_of(pair[1]) not in ALLOWED[layer] | {layer}} == set()


def test_no_imports_form_a_circle():
    assert circle(IMPORTS) is None


def test_nor_do_the_folders():
    folders = {layer_of(name): set() for name in IMPORTS}
    for name, used in IMPORTS.items():
        folders[layer_of(name)] |= set(map(layer_of, used)) - {layer_of(name)}
    assert circle(folders) is None


def test_a_circle_would_be_found_even_through_a_function(tmp_path):
    (package := tmp_path / "sample").mkdir()
    (package / "first.py").write_text("from sample import second")
    (package / "second.py").write_text("def late():\n    from sample.first import anything")
    assert set(circle(modules(package))) == {"sample.first", "sample.second"}


def test_solving_loads_no_heavy_library():
    program = "import sys, fleetopt as f; f.solve(f.paper_problem(), budget=9999); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    heavy = {"numba", "pandas", "scipy", "matplotlib", "joblib", "tqdm", "filelock", "cloudpickle"}
    assert not heavy & set(loaded.split())
