"""Turn executed notebooks into a site or a PDF, in a fresh staging folder."""

import copy
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import nbformat
import yaml

from fleetopt.study import parameters

from . import edition, runtime
from .chapters import BOOK, BuildError, Chapter

FRONT_TITLE = r"\g<0>\n\n```{raw} latex\n\\chapter*{\1}\\markboth{}{}\n```"  # Sphinx prints no title there


def render(chapters: dict[str, Chapter], notebooks: dict[str, Any], stage: Path, pdf: bool) -> Path:
    """Return the built folder of HTML, or the PDF. Any warning is an error."""
    shutil.rmtree(stage, ignore_errors=True)
    shutil.copytree(BOOK, stage, ignore=shutil.ignore_patterns("__pycache__", ".ipynb_checkpoints"))
    for name, notebook in notebooks.items():
        nbformat.write(_for_print(notebook, name) if pdf else notebook, stage / f"{name}.ipynb")
    generate(chapters, stage)
    if not pdf and (stage / "try.md").exists():
        runtime.bundle(stage / "_tools" / "web" / "try", cache=stage.with_name("runtime"))

    command = [str(Path(sys.executable).with_name("jupyter-book")), "build", str(stage), "-W", "--keep-going"]
    command += ["--builder", "pdflatex"] if pdf else ["-q"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    built = stage / "_build" / ("latex/fleetopt.pdf" if pdf else "html")
    if done.returncode or not built.exists():
        raise BuildError(f"jupyter-book failed:\n{done.stdout[-3000:]}\n{done.stderr[-6000:]}")
    if pdf and (
        lost := re.findall(r"Reference `(.*?)'", built.with_suffix(".log").read_text(errors="replace"))
    ):
        raise BuildError(f"the PDF would show ?? for these references: {', '.join(sorted(set(lost)))}")
    return built


def generate(chapters: dict[str, Chapter], stage: Path) -> None:
    """Write the files that describe this build: its settings, its citation and its parameters."""
    this = edition.find(BOOK.parent, defaults=not any(chapter.values for chapter in chapters.values()))
    config = configuration(this)
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    (stage / "citation.txt").write_text(this.bibtex(config["copyright"]), encoding="utf-8")
    (stage / "parameters.txt").write_text(_parameter_tables(chapters), encoding="utf-8")


def configuration(this: edition.Edition) -> dict[str, Any]:
    """_config.yml with the version, and with source and launch links if the environment names a repository."""
    config: dict[str, Any] = yaml.safe_load((BOOK.parent / "_config.yml").read_bytes())
    config["html"]["extra_footer"] = f"<p>{this.describe()}.</p>"
    release = this.describe().removeprefix("Version ")  # the PDF puts "Release" before it
    config["sphinx"]["config"] |= {"release": release, "version": this.version}
    if home := edition.repository():
        branch = os.environ.get("GITHUB_REF_NAME", "main")
        config["repository"] = {"url": home, "path_to_book": BOOK.name, "branch": branch}
        config["sphinx"]["config"]["book_sources"] = f"{home}/blob/{this.commit or branch}/{BOOK.name}/"
        config["html"]["use_repository_button"] = True
        config["sphinx"]["config"]["html_theme_options"]["use_source_button"] = True
        config["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }
    return config


def publish(source: Path, target: Path) -> None:
    """Move a finished folder into place, and only then delete the one that it replaces."""
    old = target.with_name(f"{target.name}.old")
    shutil.rmtree(old, ignore_errors=True)
    if target.exists():
        target.rename(old)
    source.rename(target)
    shutil.rmtree(old, ignore_errors=True)


def _for_print(notebook: Any, name: str) -> Any:
    """Paper cannot fold, so folded code is left out. Sphinx sets maths where LaTeX allows no tag."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        cell.source = re.sub(r"\\tag\{(\w+)\}", r"\\qquad\\qquad (\1)", cell.source)
        if name == "index":  # or each heading of the front page would start a chapter
            cell.source = re.sub(r"(?m)^## (.*)", r"**\1**", cell.source)
            cell.source = re.sub(r"\A# (.*)", FRONT_TITLE, cell.source)
        cell.metadata["tags"] = [tag.replace("hide-", "remove-") for tag in cell.metadata.get("tags", [])]
    return notebook


def _parameter_tables(chapters: dict[str, Chapter]) -> str:
    lines = []
    for name, chapter in chapters.items():
        if rows := chapter.parameters:
            lines += [
                f"## {name}",
                "",
                f"In [](../{name}.ipynb).",
                "",
                "| Name | Default | Meaning |",
                "|-|-|-|",
            ]
            lines += [_parameter_row(key, row) for key, row in rows.items()] + [""]
    return "\n".join(lines)


def _parameter_row(name: str, parameter: parameters.Parameter) -> str:
    """With the range that a build enforces, which the notebook's comment need not spell out."""
    meaning, words = parameter.meaning.partition("Allowed:")[0].strip(), parameters.allowed(name, parameter)
    return f"| `{name}` | `{parameter.default!r}` | {meaning}{f' *Allowed: {words}.*' * bool(words)} |"
