"""Warnings of a route that is probably not described as its author meant."""

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, hourly_passengers
from fleetopt.planning import wording

SAME_PLACE = 1.0  # minutes; a first stop this near the start of the loop is where buses really stand
SHORTEST_PERIOD = 2  # loops; in less, the buses and queues that one period leaves fill much of the next


def terminals(route: Route) -> list[str]:
    """Point out where buses rest or are held with most of their riders still to get off there."""
    flows, lines = Flows(route), []
    dispatched = not any(stop.terminal for stop in route.stops)
    for s, stop in enumerate(route.stops):
        starts = s == 0 and stop.travel_minutes <= SAME_PLACE
        rested = starts and route.layover_minutes > 0
        held = not stop.terminal and (stop.hold or stop.layover_minutes or (starts and dispatched))
        if (
            (rested or held)
            and route.alighting_seconds
            and flows.alighting[s] > max(flows.riding[s - 1] / 2, 0)
        ):
            cures = [] if stop.terminal else ["set terminal = true there" + " in place of hold" * stop.hold]
            cures += ["move layover_minutes from [route] to that stop"] * rested
            lines.append(
                f"Warning: buses rest or are held at {stop.name} with most of their riders still to get off there, "
                f"which can call for far too many buses. If riders get off first, {' and '.join(cures)}."
            )
    return lines


def for_day(route: Route) -> list[str]:
    """Those warnings for any period, and one of periods that are too short to be taken as steady."""
    busy = [(period, steady) for period in route.periods if hourly_passengers(steady := route.during(period))]
    lines = list(dict.fromkeys(line for _, steady in busy for line in terminals(steady)))
    loops = [(period, Flows(steady).empty_cycle) for period, steady in busy]
    if short := [(period, loop) for period, loop in loops if 60 * period.hours < SHORTEST_PERIOD * loop]:
        lines.append(
            f"Warning: {'some' if len(short) < len(busy) else 'the'} periods are short beside a loop of about "
            f"{max(loop for _, loop in short):.0f} min ({wording.stretches([period for period, _ in short])}). "
            "Service cannot settle in that time, so read their fleets as a rough guide, or use longer periods."
        )
    return lines
