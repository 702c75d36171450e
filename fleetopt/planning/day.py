"""The fleets for a day in periods, and how they are told to a planner."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fleetopt.bus.route import Period, Route, hourly_passengers
from fleetopt.planning import advice, today, wording
from fleetopt.planning.plan import Plan, misses_promise, safe_choice
from fleetopt.planning.wording import clock, fleet, hours

# What each mark in the table means, where that needs saying.
MARKS = {
    "safe": "was too close to call: its fleet is shown to work, and a smaller one is not ruled out",
    "estimate": "has only a best estimate, which is not shown to work",
    "none enough": "cannot keep the promise with any fleet in range. Holding at more stops (hold = true) may "
    "help, or larger fleets, with buses = [low, high] under [search]",
    "unsolved": "has no answer yet",
}


@dataclass(frozen=True)
class PeriodPlan:
    """One period of a `DayPlan`.

    Attributes
    ----------
    period : Period
    route : Route
        The steady route that stands for it.
    plan : Plan or None
        None if the period has no passengers, or was not reached.
    """

    period: Period
    route: Route = field(repr=False)
    plan: Plan | None

    @property
    def status(self) -> str:
        """One of "certified", "safe", "estimate", "none enough", "no passengers" and "unsolved"."""
        if self.plan is None:
            return "unsolved" if hourly_passengers(self.route) else "no passengers"
        if self.plan.certified:
            return "certified" if self.plan.buses else "none enough"
        if self.plan.buses is None:
            return "unsolved"
        safe = safe_choice(self.plan.result, self.route)
        return "safe" if safe and safe[0] == self.plan.buses else "estimate"

    @property
    def buses(self) -> int | None:
        """The fleet in service: 0 with no passengers, and None if none was found."""
        return self.plan.buses if self.plan else None if hourly_passengers(self.route) else 0

    @property
    def headway_minutes(self) -> float | None:
        """The headway to run with that fleet."""
        return self.plan.headway_minutes if self.plan else None

    @property
    def certified(self) -> bool:
        """Whether the answer is shown to be right, which it plainly is with no passengers."""
        return self.plan.certified if self.plan else self.buses == 0

    @property
    def late_share(self) -> float | None:
        """From a separate run of that fleet and headway."""
        return self.plan.service.late_share if self.plan and self.plan.buses and self.plan.service else None


@dataclass(frozen=True, kw_only=True)
class DayPlan:
    """The fleets for a route with periods. ``str(plan)`` gives them in sentences and a table.

    Attributes
    ----------
    periods : tuple of PeriodPlan
    confidence : float
        The chance that all of the periods' claims hold together.
    remarks : tuple of str
        As in a `Plan`.
    """

    route: Route = field(repr=False)
    periods: tuple[PeriodPlan, ...]
    confidence: float
    remarks: tuple[str, ...] = field(default=(), repr=False)

    @property
    def buses(self) -> int | None:
        """The fleet in service at the peak; None if some period has none."""
        fleets = [part.buses for part in self.periods if part.buses is not None]
        return max(fleets) if len(fleets) == len(self.periods) else None

    @property
    def certified(self) -> bool:
        """Whether every period is."""
        return all(part.certified for part in self.periods)

    @property
    def bus_hours(self) -> float | None:
        """The hours in service of all buses together; None if some period has no fleet."""
        return self._bus_hours([part.buses for part in self.periods])

    @property
    def today_bus_hours(self) -> float | None:
        """The same for today's service; None unless each period with passengers states its buses."""
        return self._bus_hours([today.buses(part.route) for part in self.periods])

    def _bus_hours(self, fleets: Sequence[int | None]) -> float | None:
        if None in fleets:
            return None
        return round(
            sum((b or 0) * part.period.hours for b, part in zip(fleets, self.periods, strict=True)), 9
        )

    def __str__(self) -> str:
        held = f"Buses leave {wording.held_at(self.route)} at least one headway apart."
        return "\n".join([*opening(self), "", *wording.aligned(*table(self)), "", held, *assurance(self)])


def peak(day: DayPlan) -> PeriodPlan:
    """The period that is hardest to serve: one with no fleet, or else the busiest with the largest."""
    return max(day.periods, key=lambda part: (part.buses is None, part.buses, hourly_passengers(part.route)))


def opening(day: DayPlan) -> list[str]:
    """The answer, and whatever a reader must know before acting on it."""
    promises = {wording.promise(part.route) for part in day.periods}
    goal = f"{promises.pop()} in every period" if len(promises) == 1 else "every period keeps its promise"
    if hopeless := [part.period for part in day.periods if part.status == "none enough"]:
        lines = [f"No fleet in range is enough for {wording.stretches(hopeless)}, to ensure that {goal}."]
    elif day.buses is None:
        lines = [f"The search ended before it could say how many buses are needed for {_when(day, None)}."]
    else:
        start = "Run" if all(part.status != "estimate" for part in day.periods) else "The best estimate is"
        lines = [
            f"{start} {fleet(day.buses)} in service at the peak ({_when(day, day.buses)}), so that {goal}. "
            + wording.SPARES,
            f"The day takes {wording.figure(day.bus_hours or 0)} bus-hours.",
        ]
        if running := day.today_bus_hours:
            most = max(today.buses(part.route) or 0 for part in day.periods)
            lines[1] += f" Today's service takes {wording.figure(running)}, with {fleet(most)} at its peak."
        elif stated := [part for part in day.periods if today.buses(part.route)]:
            planned = sum((part.buses or 0) * part.period.hours for part in stated)
            running = sum((today.buses(part.route) or 0) * part.period.hours for part in stated)
            lines[1] += (
                f" Today's buses are known only for {wording.stretches([part.period for part in stated])}, where "
                f"they take {wording.figure(running)} against this plan's {wording.figure(planned)}."
            )
    for part in day.periods:
        if part.plan and misses_promise(part.plan):
            lines.append(
                f"Warning: a separate run misses the promise in {hours(part.period)}, so do not rely on it."
            )
    return [*lines, *day.remarks, *advice.for_day(day.route)]


def _when(day: DayPlan, buses: int | None) -> str:
    return wording.stretches([part.period for part in day.periods if part.buses == buses])


def assurance(day: DayPlan) -> list[str]:
    """How sure the answers are, and what solving period by period leaves out."""
    results = [part.plan.result for part in day.periods if part.plan]
    lines = []
    if any(part.status in ("certified", "safe", "none enough") for part in day.periods):
        lines.append(
            f"At {wording.percent(day.confidence)} confidence for all periods together, each certified fleet is "
            f"enough and one bus fewer is not{wording.margin(results[0].tolerance)}."
        )
    for status, meaning in MARKS.items():
        if marked := [part.period for part in day.periods if part.status == status]:
            lines.append(f'A period marked "{status}" ({wording.stretches(marked)}) {meaning}.')
    lines += [wording.SETTLE] * any(result.status == "budget" for result in results)
    for part in day.periods:
        if part.plan:
            lines += [f"{hours(part.period)}: {doubt}" for doubt in wording.doubts(part.plan.result)]
    return [*lines, *[wording.APPROXIMATE] * any(result.guarantee for result in results), wording.STEADY]


def table(day: DayPlan) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """Headings, and a row for each period. Today's columns are left out where they would be empty."""
    columns = {
        "Period": [wording.label(part.period) for part in day.periods],
        "Passengers an hour": [wording.figure(hourly_passengers(part.route)) for part in day.periods],
        "Buses": [wording.cell(str, part.buses) for part in day.periods],
        "Headway": [wording.cell(clock, part.headway_minutes) for part in day.periods],
        "Late": [wording.cell(wording.share, part.late_share) for part in day.periods],
        "Answer": [part.status for part in day.periods],
    }
    beside = zip(
        *(today.cells(part.route, part.plan.today if part.plan else None) for part in day.periods),
        strict=True,
    )
    for heading, cells in zip(("Buses today", "Headway today", "Late today"), beside, strict=True):
        if set(cells) != {"-"}:
            columns[heading] = list(cells)
    return tuple(columns), list(zip(*columns.values(), strict=True))
