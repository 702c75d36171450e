"""A check of what the search assumes, that a bus more never does harm. On a route it can.

Where the headway cannot be chosen freely, an added bus may only join a bunch, and the best fleet may be one
that is barely large enough to carry the passengers.
"""

import math

import numpy as np

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import effort, guidance, wording
from fleetopt.result import Result

FLEETS = 24  # the most that are tried; they lie closest together among the small ones
# Each round's loops, and how many of the most hopeful pairs of fleet and headway go on from it. The last
# round measures one pair afresh, since the best of several runs is partly luck.
ROUNDS = ((2_000, 4 * FLEETS), (20_000, 4), (200_000, 1), (400_000, 1))


def checked(route: Route, result: Result, rng: np.random.Generator) -> Result:
    """The result or, if a fleet that it ruled out unseen keeps the promise, that fleet as an uncertified guess."""
    fewest, most = Flows(route).bus_range()
    failed = result.b - 1 if result.b else most
    limit = late_limit(route) - result.tolerance
    if not result.certified or not (found := _one_that_works(route, fewest, failed - 1, limit, rng)):
        return result
    note = (
        f"A fleet of {found.buses} keeps the promise in separate runs, although {wording.fleet(failed)} were shown "
        f"not to. To certify it, set buses = [{fewest}, {found.buses}] under [search] and solve again."
    )
    return Result(
        b=found.buses,
        u=found.headway_minutes,
        observations=result.observations,
        message=f"Not certified: feasibility is not monotone in b. {note}",
        open_range=(fewest, most),
        confidence=result.confidence,
        resolution=result.resolution,
        tolerance=result.tolerance,
        notes=(note,),
    )


def _one_that_works(
    route: Route, fewest: int, most: int, limit: float, rng: np.random.Generator
) -> Service | None:
    flows = Flows(route)
    driving = sum(stop.travel_minutes for stop in route.stops)
    fewest = max(fewest, math.floor(driving / flows.full_headway + flows.work))  # fewer have too few seats
    if flows.jammed or fewest > most:
        return None
    shortest, longest = flows.headway_range()
    pairs = {
        (buses, float(np.clip(stretch * guidance.first_headway(flows, buses), shortest, longest)))
        for buses in np.geomspace(fewest, most, FLEETS).round().astype(int).tolist()
        for stretch in (guidance.SLACK**-0.5, 1, guidance.SLACK)
    }
    for loops, kept in ROUNDS:
        runs = [
            simulate_route(route, buses, u, loops=effort.affordable_loops(route, buses, loops), rng=rng)
            for buses, u in sorted(pairs)
        ]
        hopeful = [run for run in runs if run.late_share_interval[0] <= limit and not run.overloaded]
        runs = sorted(hopeful, key=lambda run: run.late_share)[:kept]
        pairs = {(run.buses, run.headway_minutes) for run in runs}
    return runs[0] if runs and runs[0].late_share_interval[1] <= limit else None
