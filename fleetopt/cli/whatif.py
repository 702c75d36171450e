"""`--demand` and `--capacity`: a route with other demand or other buses than its file gives."""

from fleetopt import checks
from fleetopt.bus.route import Route
from fleetopt.bus.units import fleet
from fleetopt.bus.values import MAX_CAPACITY, MAX_RATE
from fleetopt.planning import wording
from fleetopt.planning.plan import Plan, best_service, headway_curve
from fleetopt.problem import Seed


def changed(route: Route, demand: float | None, capacity: int | None) -> tuple[Route, list[str]]:
    """The route with every rate multiplied by `demand` and buses of `capacity`, and a sentence that says so."""
    changes = []
    if demand is not None:
        checks.between("--demand", demand, 0)
        try:
            stops = [
                stop.replace(passengers_per_hour=demand * stop.passengers_per_hour) for stop in route.stops
            ]
            periods = [
                period.replace(
                    passengers_per_hour={at: demand * rate for at, rate in period.passengers_per_hour.items()}
                )
                for period in route.periods
            ]
            marks, route = route._comments, route.replace(stops=stops, periods=periods)
        except ValueError:
            raise ValueError(
                f"--demand {demand:g} gives a stop over {MAX_RATE:,} passengers an hour"
            ) from None
        route._comments = marks  # a multiple of an assumed value is still assumed
        changes.append(f"{demand:g} times the file's passengers")
    if capacity is not None:
        changes.append(f"buses that hold {capacity}, where the file has {route.capacity}")
        route = route.replace(capacity=checks.whole("--capacity", capacity, 1, MAX_CAPACITY))
    return route, [f"What if: this is for {' and '.join(changes)}."] if changes else []


def size_sentences(plan: Plan, capacity: int, rng: Seed) -> list[str]:
    """Say why, if of the plan's buses and buses of `capacity` it is the larger that need the larger fleet.

    It takes separate runs of the other buses, and no second search.
    """
    small, large = sorted([plan.route.capacity, capacity])
    buses = (plan.buses or 0) - (capacity == small)
    if small == large or buses < 1 or (capacity == small and not plan.certified):
        return []
    other = plan.route.replace(capacity=capacity)
    service = best_service(other, headway_curve(other, buses, rng), rng)
    if wording.verdict(other, service) != ("kept" if capacity == small else "broken"):
        return []
    return [
        f"Larger buses need a larger fleet here: {fleet(buses)} can keep the promise if each holds {small}, "
        f"and not if each holds {large}. A late bus finds more people waiting, and so gets later still. A small bus "
        "fills and leaves the rest to the next, which keeps the buses evenly spaced."
    ]
