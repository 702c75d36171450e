"""`fleetopt solve`."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import fleetopt
from fleetopt.cli import records, whatif
from fleetopt.planning import day
from fleetopt.running import progress


def run(
    source: str, demand: float | None, capacity: int | None, seed: int, as_json: bool, **flags: Any
) -> bool:
    """Print the plan and write its files. Return True if it was interrupted.

    Besides `csv` and `report`, the other `flags` are arguments of `solve_route`.
    """
    written = fleetopt.load_route(source)
    files = {flag: Path(name) for flag in ("csv", "report") if (name := flags.pop(flag)) is not None}
    _check_paths(files, Path(source))
    route, remarks = whatif.changed(written, demand, capacity)
    try:
        with nullcontext() if route.periods else _progress() as callback:
            plan = fleetopt.solve_route(route, rng=seed, callback=callback, **flags)
    except KeyboardInterrupt as error:
        if not isinstance(so_far := getattr(error, "result", None), day.DayPlan):
            raise
        plan, finished = so_far, False
    else:
        hardest = day.peak(day.parts(plan)).plan
        finished = bool(hardest and hardest.service)
        if hardest and finished:
            remarks += whatif.size_sentences(hardest, written.capacity, seed)
    plan = replace(plan, remarks=tuple(remarks))
    print(records.to_json(plan) if as_json else plan, flush=True)
    for flag, path in files.items() if finished else ():
        if flag == "csv":
            records.write_csv(plan, path)
        else:
            fleetopt.write_report(plan, path, rng=seed)
        print(f"Wrote {path}", file=sys.stderr)
    return not finished


def _check_paths(files: dict[str, Path], route: Path) -> None:
    """Refuse now what could not be written after the search, or should not be."""
    for flag, path in files.items():
        folder = os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)
        if not folder or (os.path.exists(path) and not path.is_file()):
            raise ValueError(f"--{flag} {path}: give a file name in a folder that exists and can be written")
        if path.suffix.lower() == ".toml" or (
            os.path.exists(path) and route.exists() and path.samefile(route)
        ):
            raise ValueError(f"--{flag} {path} would overwrite a route file; give another name")
    if len({path.resolve() for path in files.values()}) < len(files):
        raise ValueError("--csv and --report name the same file")


@contextmanager
def _progress() -> Iterator[Callable[[fleetopt.Result], None]]:
    """A callback that shows the search on a terminal, and ends it at its next step after Ctrl-C."""
    pressed = False

    def on_interrupt(*_: object) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True

    def callback(result: fleetopt.Result) -> None:
        low, high = result.open_range or ("-", "-")
        bar.set_description_str(f"best guess {result.b or 'none'}, still open {low} to {high}", refresh=False)
        bar.update(result.observations - bar.n)
        if pressed:
            raise StopIteration

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        with progress.bar(None, desc="starting", bar_format="{elapsed}  {desc}", miniters=1) as bar:
            yield callback
    finally:
        signal.signal(signal.SIGINT, previous)
