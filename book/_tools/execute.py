"""Run chapters through papermill."""

import json
import os
import pprint
import re
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from traitlets.config import Config

from fleetopt import atomic
from fleetopt.study import parameters
from fleetopt.study.findings import Findings, findings_in

from .chapters import BuildError, Chapter, tagged

KERNEL = "fleetopt-build"
LONGEST_SOCKET = 100  # bytes; the system allows a few more in the path of a socket, and Jupyter adds two
TIMED = ("applications", "speed")  # these read the wall clock, and so have the machine to themselves
# These start first, so that none is left running alone at the end.
LONG = ("certified", "open_questions", "bus_study", "rivals", "table1")


def run_all(chapters: dict[str, Chapter], stored: Path, rerun: Collection[str]) -> dict[str, Any]:
    """Run the chapters in `rerun`, and any other whose stored run is missing or out of date.

    Each run is stored as it ends, apart from the last good build's, so that a later failure does not lose it.
    """
    (unpublished := stored / "unpublished").mkdir(parents=True, exist_ok=True)

    def obtain(chapter: Chapter) -> Any:
        for path in (unpublished / chapter.path.name, stored / chapter.path.name):
            if path.exists() and chapter.name not in rerun and not chapter.derived:
                kept = nbformat.read(path, as_version=4)
                if kept.metadata.get("fleetopt", {}).get("key") == chapter.key():
                    sys.stderr.write(f"{chapter.name}: unchanged, kept\n")
                    return kept
        notebook = _run(chapter, findings, folder)
        atomic.write_text(unpublished / chapter.path.name, nbformat.writes(notebook))
        return notebook

    notebooks: dict[str, Any] = {}
    findings: Findings = {}
    derived = [name for name, chapter in chapters.items() if chapter.derived]
    timed = [name for name in chapters if name in TIMED]
    untimed = sorted(chapters.keys() - {*derived, *timed}, key=lambda name: (name not in LONG, name))
    with _this_interpreter() as folder:
        # A chapter starts up and draws on one core, so two side by side keep the machine busier.
        for width, group in [(2, untimed), (1, timed), (2, derived)]:
            with ThreadPoolExecutor(width) as pool:
                done = dict(zip(group, pool.map(obtain, [chapters[name] for name in group]), strict=True))
            notebooks |= done
            for notebook in done.values():
                findings |= findings_in(notebook)
    return {name: notebooks[name] for name in chapters}


def run_one(chapter: Chapter, findings: Findings) -> Any:
    with _this_interpreter() as folder:
        return _run(chapter, findings, folder)


def _run(chapter: Chapter, findings: Findings, folder: Path) -> Any:
    sys.stderr.write(f"{chapter.name}: running\n")  # one write, as two chapters may start at once
    notebook, key, began = chapter.read(), chapter.key(), time.perf_counter()
    for cell in tagged(notebook, "findings"):  # written in, so that a downloaded notebook runs by itself
        cell.source = (
            f"# The findings of the other chapters in this build.\nfindings = {pprint.pformat(findings)}"
        )
    for cell in tagged(notebook, "parameters"):  # written in too, so that editing this cell takes effect
        cell.source = parameters.write_cell(cell.source, chapter.values)
    nbformat.write(notebook, source := folder / chapter.path.name)
    try:
        notebook = papermill.execute_notebook(
            source, source, kernel_name=KERNEL, progress_bar=False, config=_sockets(folder / chapter.name)
        )
    except papermill.PapermillExecutionError as error:
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise BuildError(f"{chapter.name} failed in cell {error.cell_index + 1}:\n{trace}") from None
    except RuntimeError as error:  # how nbclient and jupyter_client report a kernel that has gone
        cells = nbformat.read(source, as_version=4).cells
        begun = sum(bool(cell.metadata.get("papermill", {}).get("start_time")) for cell in cells)
        raise BuildError(
            f"{chapter.name} lost its kernel {f'in cell {begun}' if begun else 'as it started'} ({error}). "
            "It crashed or was killed, perhaps for want of memory"
        ) from None
    _tidy(notebook, chapter.name)
    seconds = round(time.perf_counter() - began, 1)
    notebook.metadata = chapter.read().metadata
    notebook.metadata["fleetopt"] = {"key": key, "chapter": chapter.name, "seconds": seconds}
    return notebook


def _sockets(stem: Path) -> Config:
    """Reach a kernel through files where possible, as another process may take a free port before the kernel does."""
    possible = os.name == "posix" and len(bytes(stem)) <= LONGEST_SOCKET
    return Config(KernelManager={"transport": "ipc", "ip": str(stem)} if possible else {})


def _tidy(notebook: Any, name: str) -> None:
    """Refuse a run that ended early, and drop what holds this machine's paths."""
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if cell.cell_type != "code":
            continue
        if cell.execution_count is None or any(output.output_type == "error" for output in cell.outputs):
            raise BuildError(f"{name} exited before its last cell")  # papermill takes sys.exit(0) for success
        for output in [output for output in cell.outputs if output.get("name") == "stderr"]:
            print(f"{name}: {output.text}", file=sys.stderr)
            cell.outputs.remove(output)


@contextmanager
def _this_interpreter() -> Iterator[Path]:
    """A scratch folder with a kernel that runs this Python, whatever `python3` means to Jupyter."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (spec := folder / "kernels" / KERNEL).mkdir(parents=True)
        quiet = "--log-level=CRITICAL"  # the kernel logs its own shutdown as an error
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", quiet]
        (spec / "kernel.json").write_text(
            json.dumps({"argv": argv, "display_name": KERNEL, "language": "python"})
        )
        os.environ.update(JUPYTER_PATH=scratch, IPYTHONDIR=str(folder / "ipython"))
        try:
            yield folder
        finally:
            os.environ.clear()
            os.environ.update(before)
