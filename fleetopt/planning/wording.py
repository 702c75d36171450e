"""Plans and services in a planner's words."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tabulate import tabulate

from fleetopt.bus.route import Period, Route, late_limit
from fleetopt.bus.service import Service, StopService
from fleetopt.bus.units import clock, fleet
from fleetopt.result import Result

Row = dict[str, str]  # of a table: the text under each heading

NAMED = 5  # a sentence names no more stops than this
SLIP = 1.02  # a mean gap this many times the headway is worth telling

SPARES = "Spares, for breakdowns, servicing and longer breaks, come on top."
SETTLE = "A larger --budget may settle it, and --tolerance ends a near tie with the promise."
APPROXIMATE = (
    "The guarantee is approximate: one loop of a bus affects the next, so the noise is estimated from the runs "
    "themselves."
)
STEADY = (
    "Each period is simulated by itself, as if it went on for ever. Queues are not carried from one to the next, "
    "so service can be worse just after the fleet shrinks, and a long period hides its own busiest hour."
)
ENDINGS = {  # why a search is not certified, by its status
    "finished": "the method states no confidence",
    "budget": "the search used up its budget",
    "interrupted": "it was interrupted",
    "assumption": "something that the search assumes does not hold on this route",
}
DOUBTS = {  # by the kind of a finding; the other kinds concern other models than the bus
    "cheaper": "A fleet of {b} seems to keep the promise although a larger one does not, so a bus more can do harm "
    "on this route. To certify it, set buses = [low, high] under [search] to end at {b}, and solve again.",
    "costlier": "A fleet of {b} does not seem to keep the promise, so a bus more may do harm on this route.",
    "rising": "More passengers are late with {value[1]} buses than with {value[0]}, so a bus more may do harm.",
    "drift": "With a fleet of {b}, queues grew throughout a run. It is assumed that they never clear.",
    "unchecked": "The search stopped before it had checked that a bus more never does harm.",
    "failed": "The simulation failed with a fleet of {b}, which was tried only after the answer was shown.",
}


def percent(share: float) -> str:
    """A share that was given, with all its digits."""
    return f"{100 * share:.10g}%"


def share(part: float) -> str:
    """A share that was measured, to a tenth of a percentage point."""
    return f"{part:.1%}"


def figure(number: float) -> str:
    """At most one decimal, as in "1,612" and "8.5"."""
    return f"{number:,.1f}".removesuffix(".0") if number >= 1 else f"{number:.2g}"


def cell(form: Callable[[Any], str], value: Any) -> str:
    """A value in a table, or a dash for none."""
    return "-" if value is None else form(value)


def aligned(rows: Sequence[Row]) -> str:
    """A table as text, under its headings."""
    lines = [rows[0].keys(), *map(dict.values, rows)]  # as `headers`, the headings would widen their columns
    return str(tabulate(lines, tablefmt="plain", stralign="right", colalign=["left"], disable_numparse=True))


def listed(names: Sequence[str], kind: str = "stops") -> str:
    """Names in a sentence, cut short if there are many."""
    *first, last = names
    if len(first) > NAMED:
        first, last = first[:NAMED], f"{len(names) - NAMED} other {kind}"
    return f"{', '.join(first)} and {last}" if first else last


def hours(period: Period) -> str:
    """As in "07:00 to 09:00"."""
    return f"{period.start} to {period.end}"


def label(period: Period) -> str:
    """A period's hours and name."""
    return f"{hours(period)}, {period.name}" if period.name else hours(period)


def stretches(periods: Sequence[Period]) -> str:
    """The hours of some periods, with neighbours joined."""
    starts, ends = {period.start for period in periods}, {period.end for period in periods}
    pairs = zip(sorted(starts - ends), sorted(ends - starts), strict=True)
    return listed([f"{start} to {end}" for start, end in pairs], "times")


def held_at(route: Route) -> str:
    """The places where the headway is kept."""
    start = [] if any(stop.terminal for stop in route.stops) else ["the start of the loop"]
    return listed(start + [stop.name for stop in route.stops if stop.terminal or stop.hold])


def margin(tolerance: float) -> str:
    """The end of a sentence that holds only to within a tolerance."""
    return (
        f", to within {100 * tolerance:.10g} percentage point{'s' * (tolerance != 0.01)}" if tolerance else ""
    )


def promise(route: Route) -> str:
    """The promise as a clause."""
    return f"{percent(route.on_time)} of passengers wait {clock(route.max_wait_minutes)} or less"


def verdict(route: Route, service: Service) -> str:
    """What one run says of the promise."""
    (low, high), limit = service.late_share_interval, late_limit(route)
    return "kept" if high <= limit else "broken" if low > limit else "too close to call"


def slipped_gap(route: Route, service: Service) -> float | None:
    """The mean gap between departures, if the fleet cannot keep up its headway."""
    gap = (service.mean_loop_minutes + route.layover_minutes) / service.buses
    return gap if gap > SLIP * service.headway_minutes else None


def doubts(result: Result) -> list[str]:
    """Whatever a search saw that speaks against its answer."""
    return [DOUBTS[each.kind].format(**each._asdict()) for each in result.findings if each.kind in DOUBTS]


def guarantee_sentences(result: Result) -> list[str]:
    """What the confidence rests on, and the `doubts`."""
    return [APPROXIMATE] * bool(result.guarantee) + doubts(result)


def late_sentence(route: Route, service: Service) -> str:
    """A run's fleet, headway and late share."""
    low, high = service.late_share_interval
    return (
        f"{fleet(service.buses)} at a headway of {clock(service.headway_minutes)}, with "
        f"{service.late_share:.2%} of passengers waiting over {clock(route.max_wait_minutes)} "
        f"(95% interval {low:.2%} to {high:.2%})."
    )


def warnings(service: Service) -> Iterator[str]:
    """Whether a run was overloaded, or too short."""
    if jammed := [stop.name for stop in service.stops if stop.overloaded]:
        yield f"Overloaded: {listed(jammed)}. Passengers come faster than seats do, so the queue never clears."
    if not service.settled:
        yield f"After {service.loops:,} loops the run has not settled; a longer one may read differently."


def wait(minutes: float | None) -> str:
    """A mean wait, which an overloaded stop does not have."""
    return "unbounded" if minutes is None else clock(minutes)


def timetable_sentences(route: Route) -> list[str]:
    """The timetable as a sentence, if there is one."""
    today = route.today
    buses, headway, trip = today.buses, today.headway_minutes, today.round_trip_minutes
    parts = [fleet(buses)] if buses else []
    parts += [f"a headway of {clock(headway)}"] if headway else []
    parts += [f"a round trip of {clock(trip)}"] if trip else []
    if headway and trip and not buses:
        parts[-1] += f", which takes at least {fleet(math.ceil(round(trip / headway, 6)))}"
    return [f"Today's timetable has {listed(parts)}."] if parts else []


def service_row(route: Route, service: Service) -> Row:
    """A run as a row of a table."""
    return {
        "Buses": str(service.buses),
        "Headway": clock(service.headway_minutes),
        **_lateness(service),
        "The promise is": verdict(route, service),
    }


def stop_rows(service: Service) -> list[Row]:
    """A run as a table, with a row for each stop."""
    return [
        {
            "Stop": stop.name,
            **_lateness(stop),
            "Load leaving": f"{stop.mean_load:.1f}",
            "Leaves full": share(stop.full_share),
        }
        for stop in service.stops
    ]


def _lateness(run: Service | StopService) -> Row:
    interval = run.late_share_interval  # None at a stop where nobody arrives
    return {
        "Late": cell(share, run.late_share),
        "95% interval": " to ".join(map(share, interval)) if interval else "-",
        "Mean wait": wait(run.mean_wait_minutes) if interval else "-",
    }
