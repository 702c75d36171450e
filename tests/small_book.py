"""A copy of the project whose book has two short chapters, so that its real build takes seconds."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from conftest import ENVIRONMENT, ROOT
from nbformat.v4 import new_code_cell, new_markdown_cell

RESULT = """
say(f"Ran {trials} trials with the {accept} rule, sizes {sum(sweep_batch_sizes)}.")
record({"answer": fleetopt.solve(fleetopt.paper_problem(noise=False), "golden/bisection").b})
"""


def create(folder):
    """`table1` keeps its real parameters and setup, but computes almost nothing."""
    book = folder / "book"
    shutil.copytree(ROOT / "book" / "_tools", book / "_tools")
    for name in ("Makefile", "_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, folder / name)
    notebook = nbformat.read(ROOT / "book" / "table1.ipynb", as_version=4)
    notebook.cells = [
        new_markdown_cell("# Table\n\nA headway $u$.\n\n$$\nu > 0 \\tag{1}\n$$"),
        *notebook.cells[1:3],
        new_code_cell(RESULT),
    ]
    nbformat.write(notebook, book / "table1.ipynb")
    notebook.cells = [new_markdown_cell("# Front"), new_code_cell("print(1)")]
    nbformat.write(notebook, book / "index.ipynb")
    (book / "_toc.yml").write_text("format: jb-book\nroot: index\nchapters:\n- file: table1\n")
    (book / "quick.yml").write_text("table1: {trials: 3}\n")
    (book / "record.json").write_text(json.dumps({"table1": {"answer": [76]}}))
    # The running environment stands in for the one that make would set up.
    (folder / ".venv").mkdir()
    for part in Path(sys.prefix).glob("[!.]*"):
        (folder / ".venv" / part.name).symlink_to(part)
    for name in ("requirements.txt", "pyproject.toml", ".venv/.installed"):
        (folder / name).touch()
    return folder


def shell(script, folder, **variables):
    inherited = {
        key: value for key, value in ENVIRONMENT.items() if not key.startswith(("MAKE", "PYTEST", "GITHUB"))
    }
    return subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=inherited | variables, capture_output=True, text=True
    )
