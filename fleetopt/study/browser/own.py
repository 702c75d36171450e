"""The reader's own simulator: run their code, and solve the `problem` that it defines."""

import linecache
import sys
from collections.abc import Iterator
from types import ModuleType

import numpy as np

from fleetopt import Problem, Result, checks, solve
from fleetopt.study.browser.form import Form

CODE = "<your code>"  # its file name in a traceback
MODULE = "your_code"


def solve_code(form: Form) -> Iterator[None]:
    confidence, seed = form.number("confidence"), form.seed("rng")
    tolerance = form.number("tolerance") if form.fields["tolerance"] else 0.0
    budget = checks.whole("budget", form.number("budget"), 1) if form.fields["budget"] else None

    def progress(result: Result) -> None:
        if form.due():
            status = f"Searching, with {result.observations:,} observations so far…"
            form.send(rows=_facts(result), status=status)

    result = solve(
        _problem(form.fields["code"]),
        form.fields["solver"],
        confidence=confidence,
        tolerance=tolerance,
        budget=budget,
        rng=seed,
        callback=progress,
    )
    form.send(rows=_facts(result), about=result.message, status=f"Finished in {form.seconds():.1f} seconds.")
    yield


def _problem(code: str) -> Problem:
    linecache.cache[CODE] = (len(code), None, code.splitlines(keepends=True), CODE)  # for tracebacks
    module = sys.modules[MODULE] = ModuleType(MODULE)  # a dataclass looks its module up
    exec(compile(code, CODE, "exec"), vars(module))
    if not isinstance(problem := vars(module).get("problem"), Problem):
        raise ValueError("the code must define `problem`, as in: problem = fleetopt.Problem(simulate, ...)")
    return problem


def _facts(result: Result) -> list[dict[str, object]]:
    u = "none" if result.u is None else ", ".join(f"{each:.4g}" for each in np.atleast_1d(result.u))
    facts = {
        "Resource b": "none found" if result.b is None else str(result.b),
        "Control u": u,
        "Certified": "yes" if result.certified else "no",
        "Guarantee": result.guarantee or "none",
        "Values of b not ruled out": " to ".join(map(str, dict.fromkeys(result.open_range or ["none"]))),
        "Observations": f"{result.observations:,}",
    }
    return [{"cells": cells} for cells in facts.items()]
