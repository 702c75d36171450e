"""`fleetopt trials`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import fleetopt
from fleetopt.experiments.trials import Planned


def run(arguments: Namespace) -> None:
    """Run the missing trials, and print how often each answer came."""
    if arguments.route and arguments.route_option:
        raise ValueError("give the route once, either on its own or with --route")
    source = arguments.route or arguments.route_option
    problem = _planned(source, arguments) if source else fleetopt.paper_problem()
    table = Path(arguments.out, "trials.csv")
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
        if table.is_file():
            error.advice = f". Finished trials are kept in {arguments.out}; the same command runs the rest."  # type: ignore[union-attr]
        raise
    print(f"{len(frame):,} trials are in {table}.")
    print(
        f"They took {frame['observations'].mean():,.0f} observations each; {frame['certified'].sum():,} are certified."
    )
    for answer, times in frame["b"].astype("string").fillna("none").value_counts().head(10).items():
        print(f"b = {answer}: {times:,} ({times / len(frame):.1%})")


def _planned(source: str, arguments: Namespace) -> Any:
    """A route's problem, with the search that `fleetopt solve` makes for it."""
    from fleetopt.planning.guidance import question  # it loads numba, which the paper's problem does without

    if (route := fleetopt.load_route(source)).periods:
        raise ValueError(f"{source} has periods, each a search of its own; trials take a route without them")
    return Planned(fleetopt.route_problem(route), *question(route, arguments.method, arguments.budget))
