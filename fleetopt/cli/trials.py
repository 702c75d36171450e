"""`fleetopt trials`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import fleetopt
from fleetopt import checks
from fleetopt.cli import flags

PURPOSE = "solve a problem many times, saving each trial; run it again to resume"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("route", nargs="?", metavar="ROUTE", help=f"{flags.ROUTE} (the paper's problem)")
    parser.add_argument("--route", dest="route_option", metavar="ROUTE", help="the same, as an option")
    parser.add_argument("--trials", type=flags.number, required=True, metavar="N", help="how many, in all")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for trials.csv")
    parser.add_argument("--jobs", type=flags.number, metavar="J", help="local processes (all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument(
        "--wait",
        type=float,
        default=checks.WAIT,
        metavar="SECONDS",
        help="for a cluster's worker (%(default)g)",
    )
    flags.add_search(parser)
    flags.add_seed(parser)


def run(arguments: Namespace) -> None:
    """Run the missing trials, and print how often each answer came."""
    if arguments.route and arguments.route_option:
        raise ValueError("give the route once, either on its own or with --route")
    source = arguments.route or arguments.route_option
    problem = _planned(source, arguments) if source else fleetopt.paper_problem()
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
            wait=arguments.wait,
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


def _planned(source: str, arguments: Namespace) -> Any:
    """A route's problem, with the search that `fleetopt solve` makes for it."""
    from fleetopt.experiments.trials import Planned
    from fleetopt.planning.search import question

    if (route := fleetopt.load_route(source)).periods:
        raise ValueError(f"{source} has periods, each a search of its own; trials take a route without them")
    return Planned(fleetopt.route_problem(route), *question(route, arguments.method, arguments.budget))
