"""The fleet for one steady route, and how it is told to a planner."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service
from fleetopt.bus.units import clock, fleet
from fleetopt.planning import advice, effort, guidance, wording
from fleetopt.planning.wording import percent
from fleetopt.problem import Seed
from fleetopt.result import Bound, Result
from fleetopt.sampling import generator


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
        return "\n".join([*self.opening(), *self.assurance(), *self.beside_today()])

    def misses_promise(self) -> bool:
        """Whether the run that checks the answer clearly contradicts it."""
        allowed = late_limit(self.route) + self.result.tolerance
        return bool(self.buses and self.service and self.service.late_share_interval[0] > allowed)

    def opening(self) -> Iterator[str]:
        """The answer, and whatever a reader must know before acting on it."""
        yield from self._answer(self.buses) if self.buses else self._no_answer()
        yield from self.remarks
        yield from advice.terminals(self.route)

    def assurance(self) -> Iterator[str]:
        """How sure the answer is, and the run that checks it."""
        yield from self._certificate() if self.certified else self._doubt()
        if service := self.service:
            if self.buses:
                start = "A separate run checks this:"
            elif wording.verdict(self.route, service) == "kept":
                start = "The largest fleet in range keeps the promise in a separate run, and fewer may do:"
            else:
                start = "The best service found is"
            yield f"{start} {wording.late_sentence(self.route, service)}"
            yield from wording.warnings(service)
        yield from wording.guarantee_sentences(self.result)

    def beside_today(self) -> list[str]:
        """The timetable, how far the answer is from it, and what the model makes of it."""
        route, buses, modelled = self.route, self.buses, self.today
        lines = wording.timetable_sentences(route)
        if buses and (running := route.today.buses):
            change = f"{fleet(abs(buses - running))} {'more' if buses > running else 'fewer'}"
            lines[0] += f" The answer is {'the same fleet' if buses == running else change}."
        if modelled:
            verdict = wording.verdict(route, modelled)
            jam = ", and a stop is overloaded" if modelled.overloaded else ""
            lines.append(
                f"In the model, today's service leaves {modelled.late_share:.2%} of passengers late{jam}, so the "
                f"promise is {verdict}; its mean loop takes {wording.figure(modelled.mean_loop_minutes)} min."
            )
            if gap := wording.slipped_gap(route, modelled):
                lines[-1] += f" At that pace the fleet can run a bus only every {clock(gap)}."
        return lines

    def _answer(self, buses: int) -> Iterator[str]:
        route, spacing = self.route, "with no holding"
        if self.headway_minutes:
            spacing = f"leaving {wording.held_at(route)} at least {clock(self.headway_minutes)} apart"
        yield (
            f"{'Run' if self.certified else 'The best estimate is'} {fleet(buses)} in service, {spacing}, "
            f"so that {wording.promise(route)}{wording.margin(self.result.tolerance)}. {wording.SPARES}"
        )
        if self.misses_promise():
            yield "Warning: a separate run misses the promise, so do not rely on this answer."
        if self.service and (gap := wording.slipped_gap(route, self.service)):
            yield f"Buses will leave every {clock(gap)} on average: the fleet can do no better."

    def _no_answer(self) -> list[str]:
        goal = f"to ensure that {wording.promise(self.route)}"
        if not self.service or not (self.certified or wording.verdict(self.route, self.service) == "broken"):
            return [f"The search ended before it could say how many buses are needed {goal}."]
        cure = (
            "To try larger fleets, set buses = [low, high] under [search] in the route file. Holding at more "
            "stops (hold = true) may help where more buses do not."
        )
        if jammed := Flows(self.route).jammed:
            cure = f"More buses cannot help: at {wording.listed(jammed)}, getting on and off alone takes too long."
        enough = "is enough" if self.certified else "has been found that is enough"
        return [
            f"No fleet up to {fleet(self.service.buses)} {enough} {goal}.",
            f"The stop that limits it is {self.limiting_stop}. {cure}",
        ]

    def _certificate(self) -> Iterator[str]:
        result, flows = self.result, Flows(self.route)
        fewest, _ = flows.bus_range()
        shortest, longest = self.searched_headways or flows.headway_range()
        tried = f"at a headway of {clock(shortest)}"
        if shortest < longest:
            step = 60 * result.resolution
            tried = f"at any headway from {clock(shortest)} to {clock(longest)}, in steps of {step:.2g} s"
        enough, fails = "this is enough", "will not do"
        if result.tolerance:
            enough = f"at most {percent(late_limit(self.route) + result.tolerance)} are late"
            fails = f"would leave over {percent(late_limit(self.route) - result.tolerance)} late"
        claim = enough if self.buses else f"the largest fleet {fails} {tried}"
        if self.buses and self.buses > fewest:
            claim += f", and that {fleet(self.buses - 1)} {fails} {tried}"
        yield f"It is certified at {percent(result.confidence or 0)} confidence that {claim}."
        if fewest > 1 and self.buses == fewest:
            yield f"The search began at {fleet(fewest)}; fewer were not tried."

    def _doubt(self) -> Iterator[str]:
        result, shown = self.result, shown_to_work(self.result)
        line = f"This is not certified: {wording.ENDINGS[result.status]}."
        if result.open_range and result.bounds:
            first, last = result.open_range
            needed = (f"{first} to {last}" if first < last else f"{first}") + ("" if shown else ", or more")
            line += f" At {percent(result.confidence or 0)} confidence the fleet needed is {needed}."
        yield line
        if shown and shown[0].b != self.buses:
            yield f"The safe choice is {fleet(shown[0].b)} at a headway of {clock(shown[0].u)}."
        if result.status == "budget":
            yield wording.SETTLE


def shown_to_work(result: Result) -> list[Bound]:
    """The fleets and headways shown to keep the promise, the best choice first.

    That is the smallest fleet, then the roundest headway, then the fewest late.
    """
    shown = [bound for bound in result.bounds if bound.upper < math.inf]
    return sorted(shown, key=lambda bound: (bound.b, -guidance.roundness(bound.u), bound.estimate))


def headway_curve(
    route: Route, buses: int, rng: Seed, loops: int = 20_000, headways: Iterable[float] | None = None
) -> list[Service]:
    """The service of one fleet at each of some headways, by default across the route's range."""
    if headways is None:
        headways = guidance.telling_headways(route, buses)
    random = generator(rng)
    return [effort.affordable_run(route, buses, headway, random, loops) for headway in headways]


def best_service(route: Route, curve: list[Service], rng: Seed) -> Service:
    """A new run at a curve's lowest point, to the second, since the lowest of many runs is partly luck."""
    best = min(curve, key=lambda service: service.late_share_interval[1])
    return effort.affordable_run(route, best.buses, round(60 * best.headway_minutes) / 60, rng)
