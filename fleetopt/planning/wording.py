"""Plans and services in a planner's words."""

import re

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service
from fleetopt.result import Result

STOP_COLUMNS = ("Stop", "Late", "95% interval", "Mean wait, min", "Load leaving", "Leaves full")
IN_BUSES = (  # the solver's terms, and a planner's
    (r"^(?:The dearer )?b = (\d+)", r"A fleet of \1"),
    (r"\bb = (\d+)", r"a fleet of \1"),
    (r"a dearer b\b", "a larger one"),
    (r"feasibility may not be monotone in b\b", "a bus more may do harm"),
    (r"feasibility is not monotone in b\b", "a bus more can do harm on this route"),
    (r"Check seek=.*", "Set buses = [low, high] under [search] to end at this fleet, and solve again."),
)
NAMED = 5  # a sentence names no more stops than this
SLIP = 1.02  # a mean gap this many times the headway is worth telling


def fleet(buses: int) -> str:
    return "1 bus" if buses == 1 else f"{buses} buses"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def clock(minutes: float) -> str:
    """Minutes and seconds, as in "2 min 25 s"."""
    whole, seconds = divmod(round(60 * minutes), 60)
    return f"{whole} min {seconds} s" if whole and seconds else f"{whole} min" if whole else f"{seconds} s"


def duration(minutes: float) -> str:
    """Decimal minutes, as the files and flags take them, and then minutes and seconds."""
    if round(60 * minutes) % 60 == 0:
        return "1 minute" if f"{minutes:.4g}" == "1" else f"{minutes:.4g} minutes"
    return f"{minutes:.4g} minutes ({clock(minutes)})"


def listed(names: list[str]) -> str:
    if len(names) > NAMED + 1:
        return f"{', '.join(names[:NAMED])} and {len(names) - NAMED} other stops"
    return ", ".join(names)


def promise(route: Route) -> str:
    return f"{percent(route.on_time)} of passengers wait {route.max_wait_minutes:g} minutes or less"


def verdict(route: Route, service: Service) -> str:
    """What one run says of the promise."""
    (low, high), limit = service.late_share_interval, late_limit(route)
    return "kept" if high <= limit else "broken" if low > limit else "too close to call"


def slipped_gap(route: Route, service: Service) -> float | None:
    """The mean gap between departures, if the fleet cannot keep up its headway."""
    gap = (service.mean_loop_minutes + route.layover_minutes) / service.buses
    return gap if gap > SLIP * service.headway_minutes else None


def plan_sentences(
    route: Route,
    result: Result,
    service: Service | None,
    limiting: str | None,
    longest: float | None = None,
    searched: tuple[float, float] | None = None,
) -> list[str]:
    """`longest` is the longest headway shown to work, and `searched` the range of headways."""
    flows = Flows(route)
    if result.b is None:
        enough = "is enough" if result.certified else "has been found that is enough"
        lines = [f"No fleet up to {fleet(flows.bus_range()[1])} {enough} to ensure that {promise(route)}."]
    else:
        headway = float(result.u or 0)
        opening = "Buy" if result.certified else "The best estimate is"
        held = "the checkpoint" + " and each holding stop" * any(stop.hold for stop in route.stops)
        spacing = f"leaving {held} at least {duration(headway)} apart" if headway else "with no holding"
        margin = f", to within {_points(result.tolerance)}" if result.tolerance else ""
        lines = [f"{opening} {fleet(result.b)}, {spacing}, so that {promise(route)}{margin}."]
    if result.confidence is None:
        lines.append("This is not certified: the method states no confidence.")
    elif result.certified:
        lines += _certified(route, result, searched or flows.headway_range())
    else:
        lines += _open(route, result)
    if longest is not None:
        lines += _other_headways(result, longest)
    if service:
        opening = "The best service found is" if result.b is None else "A separate run checks this:"
        lines.append(f"{opening} {late_sentence(route, service)}")
        if result.b is not None and service.late_share_interval[0] > late_limit(route) + result.tolerance:
            lines.append("Warning: that run misses the promise, so do not rely on this answer.")
        if result.b is not None and (gap := slipped_gap(route, service)):
            lines.append(f"Buses will leave every {gap:.1f} minutes on average: the fleet can do no better.")
        lines += warnings(service)
    if result.b is None and limiting:
        lines.append(f"The stop that limits it is {limiting}.")
    if result.b is None and flows.jammed:
        lines.append(
            f"More buses cannot help: at {listed(flows.jammed)}, getting on and off alone takes too long."
        )
    elif result.b is None and service:
        lines.append(
            "To try larger fleets, set buses = [low, high] under [search] in the route file. Holding at more "
            "stops (hold = true) may help where more buses do not."
        )
    return lines


def guarantee_sentences(result: Result) -> list[str]:
    """What the confidence rests on, and whatever the search saw that speaks against it."""
    return [_in_buses(note) for note in result.notes]


def _in_buses(text: str) -> str:
    for pattern, words in IN_BUSES:
        text = re.sub(pattern, words, text)
    return text


def _points(share: float) -> str:
    return f"{100 * share:.10g} percentage point" + "s" * (share != 0.01)


def _certified(route: Route, result: Result, searched: tuple[float, float]) -> list[str]:
    level, fewest = f"{percent(result.confidence or 0)} confidence", Flows(route).bus_range()[0]
    shortest, longest = searched
    tried = f"at a headway of {duration(shortest)}"
    if shortest < longest:
        step = 60 * (result.resolution or 0)
        tried = f"at any headway from {shortest:.4g} to {longest:.4g} minutes, in steps of {step:.3g} s"
    enough, fails = "this is enough", "will not do"
    if result.tolerance:
        enough = f"at most {percent(late_limit(route) + result.tolerance)} are late"
        fails = f"would leave over {percent(late_limit(route) - result.tolerance)} late"
    if result.b is None:
        return [f"It is certified at {level} that the largest fleet {fails} {tried}."]
    fewer = f", and that {fleet(result.b - 1)} {fails} {tried}" if result.b > fewest else ""
    lines = [f"It is certified at {level} that {enough}{fewer}."]
    if result.b == fewest > 1:
        lines.append(f"The search began at {fleet(fewest)}; fewer were not tried.")
    return lines


def _other_headways(result: Result, longest: float) -> list[str]:
    first, last = result.feasible_controls or (longest, longest)
    lines = (
        [f"Headways from {duration(first)} to {duration(last)} are shown to work."] if first < last else []
    )
    if longest > last:
        lines.append(f"The longest headway shown to work is {duration(longest)}, with less margin.")
    return lines


def _open(route: Route, result: Result) -> list[str]:
    reason = _in_buses(result.message.split(". ")[0].removeprefix("Not certified: ").rstrip("."))
    lines = [f"This is not certified: {reason}."]
    if result.open_range and result.bounds:
        first, last = result.open_range
        shown = [bound for bound in result.bounds if bound.upper <= late_limit(route) + result.tolerance]
        needed = (f"{first} to {last}" if first < last else str(first)) + ("" if shown else ", or more")
        lines[0] += f" At {percent(result.confidence or 0)} confidence the fleet needed is {needed}."
        if shown and (safe := min(shown, key=lambda bound: (bound.b, bound.estimate))).b != result.b:
            lines.append(f"The safe choice is {fleet(safe.b)} at a headway of {duration(safe.u)}.")
    if "budget" in reason:
        lines.append("A larger budget may settle it, and a tolerance ends a near tie with the promise.")
    return lines


def late_sentence(route: Route, service: Service) -> str:
    low, high = service.late_share_interval
    return (
        f"{fleet(service.buses)} at a headway of {duration(service.headway_minutes)}, with "
        f"{service.late_share:.2%} of passengers waiting over {route.max_wait_minutes:g} minutes "
        f"(95% interval {low:.2%} to {high:.2%})."
    )


def warnings(service: Service) -> list[str]:
    lines = []
    if service.overloaded:
        names = listed([stop.name for stop in service.stops if stop.overloaded])
        lines.append(f"Overloaded: {names}. Passengers come faster than seats do, so the queue never clears.")
    if not service.settled:
        lines.append(
            f"After {service.loops:,} loops the run has not settled; a longer one may read differently."
        )
    return lines


def service_sentences(route: Route, service: Service) -> list[str]:
    wait = "unbounded" if service.mean_wait_minutes is None else f"{service.mean_wait_minutes:.2f} minutes"
    return [
        late_sentence(route, service),
        f"The promise that {promise(route)} is {verdict(route, service)}.",
        f"The mean wait is {wait}; the mean loop takes {service.mean_loop_minutes:.2f} minutes, "
        "without the time at the checkpoint.",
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
