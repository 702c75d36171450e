"""Imports point down the layers only, so no solver can see a model or its answer."""

import re
import subprocess
import sys

import pytest
from conftest import ROOT

TYPES = {"checks", "controls", "outputs", "writeup", "problem", "replications", "result"}
TOOLS = TYPES | {"estimators", "sampling", "verdicts", "witnesses"}
ALLOWED = {
    "problem": TYPES,
    "result": TYPES,
    "estimators": TYPES,
    "witnesses": TYPES,
    "sampling": TYPES | {"witnesses"},
    "resuming": TOOLS,
    "running": TOOLS | {"atomic"},
    "verdicts": TOOLS,
    "inner": TOOLS,
    "outer": {"checks"},
    "certified": TOOLS,
    "mixed": TOOLS | {"inner", "outer"},
    "solver": TOOLS | {"inner", "outer", "mixed", "certified", "resuming", "running"},
    "models": TYPES,
    "bus": TOOLS,
    "experiments": TOOLS | {"solver", "atomic", "running", "certified"},
}


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_from_below(layer):
    package = ROOT / "fleetopt"
    source = "".join(
        path.read_text() for path in [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/*.py")]
    )
    found = re.findall(r"from fleetopt(?:\.(\w+)| import (.+))", source)
    used = {name for module, names in found for name in (module or names).split(", ")}
    assert used
    assert used - {layer} <= ALLOWED[layer]


def test_solving_loads_no_heavy_library():
    program = "import sys, fleetopt as f; f.solve(f.paper_problem(), budget=9999); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"numba", "pandas", "scipy", "matplotlib", "joblib", "tqdm", "filelock"} & set(loaded.split())
