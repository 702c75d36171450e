"""What each command does. One returns True if it printed a partial answer after Ctrl-C."""

import json
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

import fleetopt
from fleetopt.bus.files import example_names, example_text, load_route
from fleetopt.result import Result


def example(arguments: Namespace) -> None:
    if arguments.name is not None:
        print(example_text(arguments.name), end="")
        return
    for name in example_names():
        print(f"{name:12} {load_route(name).name}")


def simulate(arguments: Namespace) -> None:
    route = load_route(arguments.route)
    from fleetopt.planning import wording  # after the route is read: numba is slow to load

    service = fleetopt.simulate_route(
        route, arguments.buses, arguments.headway, loops=arguments.loops, rng=arguments.seed
    )
    if arguments.json:
        print(json.dumps(asdict(service), indent=2))
        return
    print(*wording.service_sentences(route, service), "", sep="\n")
    rows = [wording.STOP_COLUMNS, *wording.stop_rows(service)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")


def solve(arguments: Namespace) -> bool:
    route = load_route(arguments.route)
    if arguments.report is not None:
        _check_report_path(Path(arguments.report), Path(arguments.route))
    with _progress() as callback:
        plan = fleetopt.solve_route(
            route,
            arguments.method,
            confidence=arguments.confidence,
            budget=arguments.budget,
            rng=arguments.seed,
            callback=callback,
        )
    result = plan.result
    record = {
        "buses": plan.buses,
        "headway_minutes": plan.headway_minutes,
        "certified": plan.certified,
        "confidence": result.confidence,
        "open_buses": result.open_range,
        "feasible_headways_minutes": result.feasible_controls,
        "resolution_minutes": result.resolution,
        "observations": result.observations,
        "limiting_stop": plan.limiting_stop,
        "service": plan.service and asdict(plan.service),
        "message": str(plan),
    }
    print(json.dumps(record, indent=2) if arguments.json else plan, flush=True)
    if arguments.report is not None and plan.service:
        fleetopt.write_report(plan, arguments.report, rng=arguments.seed)
        print(f"Wrote {arguments.report}", file=sys.stderr)
    return plan.service is None


def trials(arguments: Namespace) -> None:
    if arguments.route and arguments.route_option:
        raise ValueError("give the route once, either on its own or with --route")
    source = arguments.route or arguments.route_option
    problem = fleetopt.route_problem(load_route(source)) if source else fleetopt.paper_problem()
    try:
        frame = fleetopt.run_trials(
            problem,
            arguments.method,
            arguments.trials,
            seed=arguments.seed,
            confidence=arguments.confidence,
            budget=arguments.budget,
            out=arguments.out,
            jobs=arguments.jobs,
            client=arguments.scheduler,
        )
    except (KeyboardInterrupt, OSError, fleetopt.TrialError) as error:
        if (Path(arguments.out) / "trials.csv").is_file():
            error.advice = f". Finished trials are kept in {arguments.out}; the same command runs the rest."  # type: ignore[union-attr]
        raise
    print(f"{len(frame):,} trials are in {Path(arguments.out) / 'trials.csv'}.")
    print(
        f"They took {frame['observations'].mean():,.0f} observations each; {frame['certified'].sum():,} are certified."
    )
    for answer, times in frame["b"].astype("string").fillna("none").value_counts().head(10).items():
        print(f"b = {answer}: {times:,} ({times / len(frame):.1%})")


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
