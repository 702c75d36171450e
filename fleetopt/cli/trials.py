"""`fleetopt trials`."""

from pathlib import Path
from typing import Any

import fleetopt
from fleetopt.experiments.trials import Planned


def run(source: str | None, route: str | None, out: str, **terms: Any) -> None:
    """Run the missing trials, and print how often each answer came. `terms` are those of `run_trials`."""
    if source and route:
        raise ValueError("give the route once, either on its own or with --route")
    source = source or route
    problem = _planned(source, terms["method"], terms["budget"]) if source else fleetopt.paper_problem()
    table = Path(out, "trials.csv")
    try:
        frame = fleetopt.run_trials(problem, out=out, **terms)
    except (KeyboardInterrupt, OSError, fleetopt.TrialError) as error:
        if table.is_file():
            error.advice = f". Finished trials are kept in {out}; the same command runs the rest."  # type: ignore[union-attr]
        raise
    print(f"{len(frame):,} trials are in {table}.")
    print(
        f"They took {frame['observations'].mean():,.0f} observations each; {frame['certified'].sum():,} are certified."
    )
    for answer, times in frame["b"].astype("string").fillna("none").value_counts().head(10).items():
        print(f"b = {answer}: {times:,} ({times / len(frame):.1%})")


def _planned(source: str, method: str, budget: int | None) -> Any:
    """A route's problem, with the search that `fleetopt solve` makes for it."""
    from fleetopt.planning.guidance import question  # it loads numba, which the paper's problem does without

    if (route := fleetopt.load_route(source)).periods:
        raise ValueError(f"{source} has periods, each a search of its own; trials take a route without them")
    return Planned(fleetopt.route_problem(route), *question(route, method, budget))
