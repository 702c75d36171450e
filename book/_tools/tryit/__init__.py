"""What the "Try it" page runs in the reader's browser, where there is numpy and no other library.

A task takes the page's settings as text, and sends it messages. It yields wherever it can be stopped.
The other half of the page is in ../web/try, and `runtime.bundle` ships this folder beside the package.
"""

import json
import sys
import traceback
from collections.abc import Callable, Iterator

from . import own, table
from .form import Form

TASKS = {"table": table.fill, "solve": own.solve_code}


def run(task: str, settings: str, post: Callable[[str], object]) -> Iterator[None]:
    """Run a task, with JSON in and out. An error becomes a message."""
    form = Form(json.loads(settings), post)
    try:
        yield from TASKS[task](form)
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        form.send(error=explain(error))
    sys.stdout.flush()  # or a last line with no end would appear in the next run


def explain(error: BaseException) -> str:
    """Python's own report of an error, with only those frames that are in the reader's code."""
    if isinstance(error, ModuleNotFoundError):  # Pyodide's note tells how to install, which this page cannot
        return (
            f"There is no module {error.name!r} here. This page has numpy, fleetopt and the standard library."
        )
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if frame.filename == own.CODE]
    return "".join(report.format(chain=False)).rstrip()
