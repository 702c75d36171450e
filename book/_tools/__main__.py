"""The command behind the Makefile's book targets."""

import argparse
import contextlib
import os
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

import filelock
import nbformat

from fleetopt import checks
from fleetopt.study.findings import load_findings

from . import execute, pages, render, serve, verify
from .chapters import BOOK, BuildError, Chapter, choose

BUILD = BOOK.parent / "_build"
STORED, STAGE = BUILD / "notebooks", BUILD / "stage"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m book._tools")
    parser.add_argument(
        "target", choices=["book", "notebook", "pdf", "verify", "record", "check-pages", "serve"]
    )
    parser.add_argument("--profile", default="full")
    parser.add_argument("--params", type=Path)
    parser.add_argument("--chapter")
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument(
        "--last-build", action="store_true", help="verify the last build instead of rerunning"
    )
    arguments = parser.parse_args()
    signal.signal(signal.SIGINT, _interrupted)
    if arguments.profile == "quick":  # its trials take less time than starting workers for them would
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    try:
        if arguments.target == "serve":  # takes no lock, so that a build can go on beside it
            return _serve(arguments.port)
        chapters = choose(arguments.profile, arguments.params)
        chosen = Path(arguments.chapter).stem if arguments.chapter else None
        if chosen or arguments.target == "notebook":
            checks.one_of("chapter", chosen or "", chapters)
        BUILD.mkdir(exist_ok=True)
        with filelock.FileLock(BUILD / ".lock", blocking=False):
            _make(arguments, chapters, chosen)
    except filelock.Timeout:
        sys.exit("error: another build is running")
    except (BuildError, ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    return 0


def _serve(port: int) -> int:
    with serve.server(BUILD / "html", port) as server, contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print(f"The book is at {serve.address(server)} until you press Ctrl-C.", flush=True)
        server.serve_forever()
    return 0


def _interrupted(*_: object) -> None:
    """Leave at once: an exception would wait for the running chapters. Their kernels end with this process."""
    print("interrupted; the last good book is still in place", file=sys.stderr, flush=True)
    os._exit(130)


def _make(arguments: argparse.Namespace, chapters: dict[str, Chapter], chosen: str | None) -> None:
    match arguments.target:
        case "book":
            notebooks = execute.run_all(chapters, STORED, rerun=[chosen] if chosen else chapters)
            site = render.render(chapters, notebooks, STAGE, pdf=False)
            render.publish(_save(notebooks, STAGE / "_executed"), STORED)
            render.publish(site, BUILD / "html")
            print("The book is in _build/html/index.html")
        case "pdf":
            if not (shutil.which("xelatex") and shutil.which("latexmk")):
                raise BuildError("a PDF needs xelatex and latexmk; book/howto/rerun.md lists the packages")
            notebooks = execute.run_all(chapters, STORED, rerun=[chosen] if chosen else [])
            render.render(chapters, notebooks, STAGE, pdf=True).replace(BUILD / "fleetopt.pdf")
            print("The book is in _build/fleetopt.pdf")
        case "notebook" if chosen:
            _save({chosen: execute.run_one(chapters[chosen], load_findings(str(STORED)))}, BUILD / "single")
            print(f"The notebook is in _build/single/{chosen}.ipynb")
        case "verify":
            if arguments.params:
                raise BuildError("the record holds results at the default parameters; leave out PARAMS")
            names = [chosen] if chosen else list(verify.recorded())
            if arguments.last_build:
                verify.compare(
                    {name: nbformat.read(STORED / f"{name}.ipynb", as_version=4) for name in names}
                )
            else:
                verify.compare(execute.run_all({name: chapters[name] for name in names}, STORED, names))
        case "record":
            if any(chapter.values for chapter in chapters.values()):
                raise BuildError("the record holds the full profile at the default parameters")
            computing = {name: chapter for name, chapter in chapters.items() if not chapter.derived}
            verify.write(execute.run_all(computing, STORED, rerun=[]))
        case _:
            pages.check(BUILD / "html")


def _save(notebooks: dict[str, Any], folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    for name, notebook in notebooks.items():
        nbformat.write(notebook, folder / f"{name}.ipynb")
    return folder


if __name__ == "__main__":
    sys.exit(main())
