"""The fleet for one steady route, and how it is told to a planner."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import advice, guidance, today, wording
from fleetopt.planning.effort import affordable_loops
from fleetopt.planning.wording import clock, fleet, percent
from fleetopt.problem import Seed
from fleetopt.result import Result
from fleetopt.sampling import generator

ROUND_SECONDS = (60, 30, 15, 10, 5, 1)  # what a dispatcher finds easy to keep, the easiest first


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The fleet for a steady route. ``str(plan)`` gives it in plain sentences.

    Attributes
    ----------
    buses : int or None
        The fleet in service. None if no fleet in the range was found to be enough.
    headway_minutes : float or None
        The headway to run: the roundest of those shown to work.
    longest_headway_minutes : float or None
        The longest headway shown to work with that fleet, which runs the fewest departures.
    certified : bool
    service : Service or None
        A separate run at the answer or, if there is none, at the largest fleet and the best headway
        found for it. None if the search was interrupted.
    limiting_stop : str or None
        In that run, the stop with the most late passengers; an overloaded stop comes first.
    result : Result
        The solver's result, with its bounds, guarantee and findings.
    today : Service or None
        A run of the timetable's fleet and headway, if the route gives both.
    searched_headways : (float, float)
        The range of headways, in minutes, that the search covered.
    remarks : tuple of str
        Further sentences for the reader, such as what was changed from the route's file.
    """

    route: Route = field(repr=False)
    buses: int | None
    headway_minutes: float | None
    certified: bool
    service: Service | None = field(repr=False)
    limiting_stop: str | None
    result: Result = field(repr=False)
    longest_headway_minutes: float | None = None
    today: Service | None = field(default=None, repr=False)
    searched_headways: tuple[float, float] | None = field(default=None, repr=False)
    remarks: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        beside = today.sentences(self.route, self.buses, self.today)
        return "\n".join([*opening(self), *assurance(self), *beside])


def safe_choice(result: Result, route: Route) -> tuple[int, float] | None:
    """The smallest fleet shown to keep the promise, and the roundest headway at which it was."""
    shown = [bound for bound in result.bounds if bound.upper <= late_limit(route) + result.tolerance]
    if not shown:
        return None

    def roundness(minutes: float) -> int:
        return next((step for step in ROUND_SECONDS if round(60 * minutes, 6) % step == 0), 0)

    best = min(shown, key=lambda bound: (bound.b, -roundness(bound.u), bound.estimate))
    return best.b, round(float(best.u), 12)


def misses_promise(plan: Plan) -> bool:
    """Whether the run that checks an answer clearly contradicts it."""
    least = plan.service.late_share_interval[0] if plan.buses and plan.service else 0
    return bool(least > late_limit(plan.route) + plan.result.tolerance)


def opening(plan: Plan) -> list[str]:
    """The answer, and whatever a reader must know before acting on it."""
    route, service = plan.route, plan.service
    if plan.buses is None:
        return [*_no_fleet(plan), *plan.remarks, *advice.terminals(route)]
    headway = plan.headway_minutes
    spacing = (
        f"leaving {wording.held_at(route)} at least {clock(headway)} apart" if headway else "with no holding"
    )
    lines = [
        f"{'Run' if plan.certified else 'The best estimate is'} {fleet(plan.buses)} in service, {spacing}, "
        f"so that {wording.promise(route)}{wording.margin(plan.result.tolerance)}. {wording.SPARES}"
    ]
    if misses_promise(plan):
        lines.append("Warning: a separate run misses the promise, so do not rely on this answer.")
    if service and (gap := wording.slipped_gap(route, service)):
        lines.append(f"Buses will leave every {clock(gap)} on average: the fleet can do no better.")
    return [*lines, *plan.remarks, *advice.terminals(route)]


def _no_fleet(plan: Plan) -> list[str]:
    route, service, flows = plan.route, plan.service, Flows(plan.route)
    goal = f"to ensure that {wording.promise(route)}"
    if not service or (not plan.certified and wording.verdict(route, service) != "broken"):
        return [f"The search ended before it could say how many buses are needed {goal}."]
    cure = (
        f"More buses cannot help: at {wording.listed(flows.jammed)}, getting on and off alone takes too long."
        if flows.jammed
        else "To try larger fleets, set buses = [low, high] under [search] in the route file. Holding at more "
        "stops (hold = true) may help where more buses do not."
    )
    enough = "is enough" if plan.certified else "has been found that is enough"
    return [
        f"No fleet up to {fleet(service.buses)} {enough} {goal}.",
        f"The stop that limits it is {plan.limiting_stop}. {cure}",
    ]


def assurance(plan: Plan) -> list[str]:
    """How sure the answer is, and the run that checks it."""
    route, result, service = plan.route, plan.result, plan.service
    lines = _certificate(plan) if plan.certified else _doubt(plan)
    if service:
        if plan.buses:
            start = "A separate run checks this:"
        elif wording.verdict(route, service) == "kept":
            start = "The largest fleet in range keeps the promise in a separate run, and fewer may do:"
        else:
            start = "The best service found is"
        lines += [f"{start} {wording.late_sentence(route, service)}", *wording.warnings(service)]
    return lines + wording.guarantee_sentences(result)


def _certificate(plan: Plan) -> list[str]:
    route, result, flows = plan.route, plan.result, Flows(plan.route)
    level, fewest = f"{percent(result.confidence or 0)} confidence", flows.bus_range()[0]
    shortest, longest = plan.searched_headways or flows.headway_range()
    tried = f"at a headway of {clock(shortest)}"
    if shortest < longest:
        step = 60 * (result.resolution or 0)
        tried = f"at any headway from {clock(shortest)} to {clock(longest)}, in steps of {step:.2g} s"
    enough, fails = "this is enough", "will not do"
    if result.tolerance:
        enough = f"at most {percent(late_limit(route) + result.tolerance)} are late"
        fails = f"would leave over {percent(late_limit(route) - result.tolerance)} late"
    if plan.buses is None:
        return [f"It is certified at {level} that the largest fleet {fails} {tried}."]
    fewer = f", and that {fleet(plan.buses - 1)} {fails} {tried}" if plan.buses > fewest else ""
    lines = [f"It is certified at {level} that {enough}{fewer}."]
    if plan.buses == fewest > 1:
        lines.append(f"The search began at {fleet(fewest)}; fewer were not tried.")
    return lines


def _doubt(plan: Plan) -> list[str]:
    result, safe = plan.result, safe_choice(plan.result, plan.route)
    lines = [f"This is not certified: {wording.ENDINGS[result.status]}."]
    if result.open_range and result.bounds:
        first, last = result.open_range
        needed = (f"{first} to {last}" if first < last else str(first)) + ("" if safe else ", or more")
        lines[0] += f" At {percent(result.confidence or 0)} confidence the fleet needed is {needed}."
    if safe and safe[0] != plan.buses:
        lines.append(f"The safe choice is {fleet(safe[0])} at a headway of {clock(safe[1])}.")
    return lines + [wording.SETTLE] * (result.status == "budget")


def headway_curve(
    route: Route, buses: int, rng: Seed, loops: int = 20_000, headways: Iterable[float] | None = None
) -> list[Service]:
    """The service of one fleet at each of some headways, by default across the route's range."""
    if headways is None:
        headways = guidance.telling_headways(route, buses)
    random, loops = generator(rng), affordable_loops(route, buses, loops)
    return [simulate_route(route, buses, headway, loops=loops, rng=random) for headway in headways]


def best_service(route: Route, curve: list[Service], rng: Seed) -> Service:
    """A new run at a curve's lowest point, to the second, since the lowest of many runs is partly luck."""
    best = min(curve, key=lambda service: service.late_share_interval[1])
    headway = round(60 * best.headway_minutes) / 60
    return simulate_route(route, best.buses, headway, loops=affordable_loops(route, best.buses), rng=rng)
