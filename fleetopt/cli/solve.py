"""`fleetopt solve`."""

import json
import os
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

import fleetopt
from fleetopt.cli import flags
from fleetopt.result import Result

if TYPE_CHECKING:
    from fleetopt.planning.day import DayPlan
    from fleetopt.planning.plan import Plan

PURPOSE = "find the smallest fleet that keeps the route's promise"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("route", metavar="ROUTE", help=flags.ROUTE)
    parser.add_argument("--report", metavar="FILE.html", help="also write a self-contained page with figures")
    parser.add_argument(
        "--csv", metavar="PLAN.csv", help="also write the answer as a table, a row for each period"
    )
    flags.add_what_if(parser)
    parser.add_argument(
        "--jobs", type=flags.number, metavar="J", help="periods to solve at once (one on each core)"
    )
    flags.add_search(parser)
    parser.add_argument(
        "--tolerance",
        type=_share,
        default=0.0,
        metavar="T",
        help="a margin on the late share within which either verdict will do, as 0.002 or 0.2%% (none)",
    )
    flags.add_seed(parser)
    flags.add_json(parser)


def run(arguments: Namespace) -> bool:
    """Print the plan and write its files. Return True if it was interrupted."""
    given = vars(arguments)  # a program's own Namespace may lack the newer flags
    written = fleetopt.load_route(arguments.route)
    files = {flag: Path(given[flag]) for flag in ("csv", "report") if given.get(flag) is not None}
    _check_paths(files, Path(arguments.route))
    from fleetopt.planning import day, export, whatif  # not at the top: numba is slow to load

    route, remarks = whatif.changed(written, given.get("demand"), given.get("capacity"))
    terms = {name: given.get(name) for name in ("method", "confidence", "budget", "tolerance", "jobs")}
    try:
        with nullcontext() if route.periods else _progress() as callback:
            plan = fleetopt.solve_route(route, rng=arguments.seed, callback=callback, **terms)  # type: ignore[arg-type]
    except KeyboardInterrupt as error:
        if not isinstance(so_far := getattr(error, "result", None), day.DayPlan):
            raise
        plan, interrupted = so_far, True
    else:
        hardest = day.peak(plan).plan if isinstance(plan, day.DayPlan) else plan
        interrupted = hardest is None or hardest.service is None
        if hardest and not interrupted:
            remarks += whatif.size_sentences(hardest, written.capacity, arguments.seed)
    plan = replace(plan, remarks=tuple(remarks))
    record = _day_record(plan) if isinstance(plan, day.DayPlan) else _record(plan)
    print(json.dumps(record | {"message": str(plan)}, indent=2) if arguments.json else plan, flush=True)
    for flag, path in () if interrupted else files.items():
        if flag == "csv":
            export.write_csv(plan, path)
        else:
            fleetopt.write_report(plan, path, rng=arguments.seed)
        print(f"Wrote {path}", file=sys.stderr)
    return interrupted


def _record(plan: "Plan") -> dict[str, Any]:
    from fleetopt.planning import wording

    result = plan.result
    return {
        "buses": plan.buses,
        "headway_minutes": plan.headway_minutes,
        "longest_headway_minutes": plan.longest_headway_minutes,
        "certified": plan.certified,
        "guarantee": result.guarantee,
        "tolerance": result.tolerance,
        "confidence": result.confidence,
        "open_buses": result.open_range,
        "feasible_headways_minutes": result.feasible_controls,
        "searched_headways_minutes": plan.searched_headways,
        "resolution_minutes": result.resolution,
        "observations": result.observations,
        "limiting_stop": plan.limiting_stop,
        "service": plan.service and asdict(plan.service),
        "timetable": plan.route.timetable and dict(plan.route.timetable),
        "today": plan.today and asdict(plan.today),
        "notes": wording.guarantee_sentences(result),
    }


def _day_record(plan: "DayPlan") -> dict[str, Any]:
    from fleetopt.planning import export

    names = ("buses", "certified", "confidence", "bus_hours", "today_bus_hours")
    parts = zip(plan.periods, export.rows(plan), strict=True)
    periods = [(_record(part.plan) if part.plan else {}) | row for part, row in parts]
    return {name: getattr(plan, name) for name in names} | {"periods": periods}


def _share(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        return float(number) if number == text.strip() else float(f"{float(number) / 100:.15g}")
    except ValueError:
        raise ArgumentTypeError(f"must be a share such as 0.002 or 0.2%, not {text!r}") from None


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
def _progress() -> Iterator[Callable[[Result], None]]:
    """A callback that shows the search on a terminal, and ends it at its next step after Ctrl-C."""
    pressed = False

    def on_interrupt(*_: object) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True

    def callback(result: Result) -> None:
        low, high = result.open_range or ("-", "-")
        bar.set_description_str(f"best guess {result.b or 'none'}, still open {low} to {high}", refresh=False)
        bar.update(result.observations - bar.n)
        if pressed:
            raise StopIteration

    previous = signal.signal(signal.SIGINT, on_interrupt)
    layout = "{elapsed}  {desc}"
    try:
        with tqdm(desc="starting", bar_format=layout, disable=None, leave=False, miniters=1) as bar:
            yield callback
    finally:
        signal.signal(signal.SIGINT, previous)
