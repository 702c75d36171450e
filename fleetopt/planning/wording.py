"""Plans and services in a planner's words."""

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service
from fleetopt.result import Result

STOP_COLUMNS = ("Stop", "Late", "95% interval", "Mean wait, min", "Load leaving", "Leaves full")


def fleet(buses: int) -> str:
    return "1 bus" if buses == 1 else f"{buses} buses"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def promise(route: Route) -> str:
    return f"{percent(route.on_time)} of passengers wait {route.max_wait_minutes:g} minutes or less"


def plan_sentences(route: Route, result: Result, service: Service | None, limiting: str | None) -> list[str]:
    low, high = Flows(route).bus_range()
    if result.b is None:
        verdict = "is enough" if result.certified else "has been found that is enough"
        lines = [f"No fleet up to {fleet(high)} {verdict} to ensure that {promise(route)}."]
    else:
        opening = "Buy" if result.certified else "The best estimate is"
        lines = [
            f"{opening} {fleet(result.b)}, leaving the checkpoint at least {result.u:.4g} minutes apart, "
            f"so that {promise(route)}."
        ]
    lines += _certainty(route, result, low)
    if service:
        opening = "The best service found is" if result.b is None else "A separate run checks this:"
        lines.append(f"{opening} {late_sentence(route, service)}")
        if result.b is not None and service.late_share_interval[0] > late_limit(route):
            lines.append("Warning: that run misses the promise, so do not rely on this answer.")
        lines += warnings(service)
    if result.b is None and limiting:
        lines.append(f"The stop that limits it is {limiting}.")
    if result.b is None and (jammed := Flows(route).jammed):
        lines.append(
            f"More buses cannot help: at {', '.join(jammed)}, getting on and off alone takes too long."
        )
    elif result.b is None and service:
        lines.append("To try larger fleets, set buses = [low, high] under [search] in the route file.")
    return lines


def _certainty(route: Route, result: Result, low: int) -> list[str]:
    if result.confidence is None:
        return ["This is not certified: the method states no confidence."]
    level = f"{percent(result.confidence)} confidence"
    if not result.certified and result.open_range:
        first, last = result.open_range
        reason = result.message.split(". ")[0].removeprefix("Not certified: ")
        more = "" if any(bound.upper <= late_limit(route) for bound in result.bounds) else ", or more"
        return [f"This is not certified: {reason}. At {level} the fleet needed is {first} to {last}{more}."]
    shortest, longest = Flows(route).headway_range()
    tried = f"at any headway from {shortest:g} to {longest:g} minutes, in steps of {result.resolution:.3g}"
    if shortest == longest:
        tried = f"at a headway of {shortest:g} minutes"
    if result.b is None:
        return [f"This is certified at {level}, {tried}."]
    fewer = f", and that {fleet(result.b - 1)} will not do {tried}" if result.b > low else ""
    lines = [f"It is certified at {level} that this is enough{fewer}."]
    if result.b == low > 1:
        lines.append(f"The search began at {fleet(low)}; fewer were not tried.")
    if result.feasible_controls and result.feasible_controls[0] < result.feasible_controls[1]:
        lines.append(
            "Headways from {:.4g} to {:.4g} minutes are shown to work.".format(*result.feasible_controls)
        )
    return lines


def late_sentence(route: Route, service: Service) -> str:
    low, high = service.late_share_interval
    return (
        f"{fleet(service.buses)} at a headway of {service.headway_minutes:.4g} minutes, with "
        f"{service.late_share:.2%} of passengers waiting over {route.max_wait_minutes:g} minutes "
        f"(95% interval {low:.2%} to {high:.2%})."
    )


def warnings(service: Service) -> list[str]:
    lines = []
    if service.overloaded:
        names = ", ".join(stop.name for stop in service.stops if stop.overloaded)
        lines.append(f"Overloaded: {names}. Passengers come faster than seats do, so the queue never clears.")
    if not service.settled:
        lines.append(
            f"After {service.loops:,} loops the run has not settled; a longer one may read differently."
        )
    return lines


def service_sentences(route: Route, service: Service) -> list[str]:
    low, high = service.late_share_interval
    limit = late_limit(route)
    verdict = "is kept" if high <= limit else "is broken" if low > limit else "is too close to call"
    wait = "unbounded" if service.mean_wait_minutes is None else f"{service.mean_wait_minutes:.2f} minutes"
    return [
        late_sentence(route, service),
        f"The promise that {promise(route)} {verdict}.",
        f"The mean wait is {wait}; the mean loop takes {service.mean_loop_minutes:.2f} minutes without holding.",
        *warnings(service),
    ]


def stop_rows(service: Service) -> list[tuple[str, ...]]:
    """One row of text for each stop, under `STOP_COLUMNS`."""
    rows: list[tuple[str, ...]] = []
    for stop in service.stops:
        late = interval = wait = "-"
        if stop.late_share_interval:
            late, interval = f"{stop.late_share:.2%}", "{:.2%} to {:.2%}".format(*stop.late_share_interval)
            wait = "overloaded" if stop.overloaded else f"{stop.mean_wait_minutes:.2f}"
        rows.append((stop.name, late, interval, wait, f"{stop.mean_load:.1f}", f"{stop.full_share:.1%}"))
    return rows
