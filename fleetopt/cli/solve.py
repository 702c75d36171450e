"""`fleetopt solve`."""

import json
import os
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

import fleetopt
from fleetopt.cli import flags
from fleetopt.result import Result

PURPOSE = "find the smallest fleet that keeps the route's promise"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("route", metavar="ROUTE", help=flags.ROUTE)
    parser.add_argument("--report", metavar="FILE.html", help="also write a self-contained page with figures")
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
    route = fleetopt.load_route(arguments.route)
    if arguments.report is not None:
        _check_report_path(Path(arguments.report), Path(arguments.route))
    with _progress() as callback:
        plan = fleetopt.solve_route(
            route,
            arguments.method,
            confidence=arguments.confidence,
            budget=arguments.budget,
            tolerance=arguments.tolerance,
            rng=arguments.seed,
            callback=callback,
        )
    from fleetopt.planning import wording  # not at the top: numba is slow to load

    result = plan.result
    record = {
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
        "timetable": route.timetable and dict(route.timetable),
        "today": plan.today and asdict(plan.today),
        "notes": wording.guarantee_sentences(result),
        "message": str(plan),
    }
    print(json.dumps(record, indent=2) if arguments.json else plan, flush=True)
    if arguments.report is not None and plan.service:
        fleetopt.write_report(plan, arguments.report, rng=arguments.seed)
        print(f"Wrote {arguments.report}", file=sys.stderr)
    return plan.service is None


def _share(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        return float(number) if number == text.strip() else float(f"{float(number) / 100:.15g}")
    except ValueError:
        raise ArgumentTypeError(f"must be a share such as 0.002 or 0.2%, not {text!r}") from None


def _check_report_path(report: Path, route: Path) -> None:
    if report.is_dir() or not report.parent.is_dir() or not os.access(report.parent, os.W_OK):
        raise ValueError(f"--report {report}: give a file name in a folder that exists and can be written")
    if report.suffix.lower() == ".toml" or (report.exists() and route.exists() and report.samefile(route)):
        raise ValueError(f"--report {report} would overwrite a route file; give a name ending in .html")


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
    layout = "{elapsed}  {n:,} observations, {desc}"
    try:
        with tqdm(desc="starting", bar_format=layout, disable=None, leave=False, miniters=1) as bar:
            yield callback
    finally:
        signal.signal(signal.SIGINT, previous)
