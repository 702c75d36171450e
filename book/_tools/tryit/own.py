"""The reader's own simulator: run their code, and solve the problem that it defines."""

import linecache
import sys
from collections.abc import Iterator
from types import ModuleType

from fleetopt import Problem, Result, checks, solve, writeup

from .form import Form

CODE = "<your code>"  # its file name in a traceback
MODULE = "your_code"
UNFINISHED = "Only a guess: the search has not finished."  # stays on the page if it is stopped, or fails


def solve_code(form: Form) -> Iterator[None]:
    """Solve the problem that the reader's code defines, and report to the page."""
    confidence, seed = form.number("confidence"), form.seed("rng")
    tolerance = _tolerance(form.fields["tolerance"])
    budget = checks.whole("budget", form.number("budget"), 1) if form.fields["budget"] else None

    def progress(result: Result) -> None:
        if form.due():
            form.send(rows=_facts(result), caption=UNFINISHED, status="Searching…")

    result = solve(
        _problem(form.fields["code"]),
        form.fields["solver"],
        confidence=confidence,
        tolerance=tolerance,
        budget=budget,
        rng=seed,
        callback=progress,
    )
    caption = "The certified answer." if result.certified else "A best guess, which is not certified."
    form.send(rows=_facts(result), evidence=_evidence(result), caption=caption, about=result.message)
    form.send(status=f"Finished in {form.seconds():.1f} seconds.")
    yield


def _tolerance(text: str) -> float | dict[str, float]:
    """One number, or one for each limit by name. Python's braces and quotes may be left out."""
    try:
        if ":" not in text:
            return float(text.strip() or 0)
        pairs = [pair.rsplit(":", 1) for pair in text.strip("{}, ").split(",")]
        return {name.strip("'\" "): float(value) for name, value in pairs}
    except ValueError:
        raise ValueError(
            f"tolerance must be a number, or like 'late: 0.01, overtime: 1', not {text!r}"
        ) from None


def _problem(code: str) -> Problem:
    linecache.cache[CODE] = (len(code), None, code.splitlines(keepends=True), CODE)  # for tracebacks
    module = sys.modules[MODULE] = ModuleType(MODULE)  # a dataclass looks its module up
    exec(compile(code, CODE, "exec"), vars(module))
    found = {name: value for name, value in vars(module).items() if isinstance(value, Problem)}
    if not found:
        raise ValueError("the code must define a problem, as in: problem = fleetopt.Problem(simulate, ...)")
    if "problem" not in found and len(set(map(id, found.values()))) > 1:
        raise ValueError(
            f"the code defines several problems ({', '.join(found)}). "
            f"Choose one with a last line such as: problem = {next(iter(found))}"
        )
    return found.get("problem") or next(iter(found.values()))


def _facts(result: Result) -> list[dict[str, object]]:
    facts = {
        "Resource b": "none found" if result.b is None else str(result.b),
        "Control u": "none" if result.u is None else writeup.shown(result.u),
        "Certified": "yes" if result.certified else "no",
        "Guarantee": result.guarantee or "none",
        "Values of b not ruled out": " to ".join(map(str, dict.fromkeys(result.open_range or ["none"]))),
        "Observations": f"{result.observations:,}",
    }
    return [{"cells": cells} for cells in facts.items()]


def _evidence(result: Result) -> list[list[str]]:
    """The rows that a notebook's display of the result has too."""
    return [
        [
            str(b),
            "" if u is None else writeup.shown(u),
            name,
            f"{runs:,}",
            f"{mean:.4g}",
            f"{low:.4g} to {high:.4g}",
        ]
        for b, u, name, runs, mean, low, high in writeup.best_rows(result)
    ]
