"""What a bus more or less does: the best service of each of some fleets, from runs apart from the search."""

from collections.abc import Sequence

from fleetopt.bus.route import Route
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import effort, wording
from fleetopt.problem import Seed
from fleetopt.sampling import generator

COLUMNS = ("Fleet", "Best headway found", "Late", "95% interval", "Mean wait, min", "The promise is")


def best_services(
    route: Route, curves: Sequence[Sequence[Service]], rng: Seed, planned: float
) -> list[Service]:
    """For each curve, the better of two new runs: at its lowest point, and at the plan's headway.

    The lowest point is partly luck, and beside a cliff it may be a short run that has not bunched yet.
    """
    random, services = generator(rng), []
    for curve in curves:
        best = min(curve, key=lambda service: service.late_share_interval[1])
        loops = effort.affordable_loops(route, best.buses)
        headways = sorted({best.headway_minutes, planned})
        runs = [simulate_route(route, best.buses, u, loops=loops, rng=random) for u in headways]
        services.append(min(runs, key=lambda service: service.late_share_interval[1]))
    return services


def rows(route: Route, services: Sequence[Service]) -> list[tuple[str, ...]]:
    return [
        (
            wording.fleet(service.buses),
            wording.clock(service.headway_minutes),
            f"{service.late_share:.2%}",
            "{:.2%} to {:.2%}".format(*service.late_share_interval),
            "overloaded" if service.overloaded else f"{service.mean_wait_minutes:.2f}",
            wording.verdict(route, service),
        )
        for service in services
    ]


def reversals(route: Route, services: Sequence[Service]) -> list[str]:
    """A warning if one fleet keeps the promise and a larger one breaks it, which the search assumes never is."""
    kept = [service.buses for service in services if wording.verdict(route, service) == "kept"]
    broken = [service.buses for service in services if wording.verdict(route, service) == "broken"]
    if not kept or not broken or min(kept) > max(broken):
        return []
    return [
        f"Warning: in these runs the promise is kept with {wording.fleet(min(kept))} and broken with "
        f"{max(broken)}. The search assumes that a bus more never does harm, so a smaller fleet than its "
        "answer may do, and a larger one may not."
    ]
