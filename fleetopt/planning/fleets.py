"""What a bus more or less does: the best service of each of some fleets, from runs apart from the search."""

from collections.abc import Sequence
from dataclasses import replace

from fleetopt.bus.route import Route
from fleetopt.bus.service import Service
from fleetopt.planning import wording
from fleetopt.planning.plan import best_service
from fleetopt.problem import Seed


def best_services(route: Route, curves: list[list[Service]], planned: Service, rng: Seed) -> list[Service]:
    """The plan's own service and, for each other fleet, the better of its best headway and the plan's.

    Beside a cliff, a curve's lowest point may be a short run that has not bunched yet.
    """

    def best(curve: list[Service]) -> Service:
        runs = [best_service(route, each, rng) for each in (curve, [replace(planned, buses=curve[0].buses)])]
        return min(runs, key=lambda service: service.late_share_interval[1])

    return [planned if curve[0].buses == planned.buses else best(curve) for curve in curves]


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
