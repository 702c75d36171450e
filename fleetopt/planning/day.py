"""The fleets for a day in periods, and how they are told to a planner."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from fleetopt.bus.route import Period, Route, hourly_passengers
from fleetopt.bus.units import clock, fleet
from fleetopt.planning import advice, wording
from fleetopt.planning.plan import Plan
from fleetopt.planning.wording import cell, figure, hours, share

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
        if self.buses == 0:
            return "no passengers"
        if self.plan and self.certified:
            return "certified" if self.buses else "none enough"
        if self.plan and self.buses:
            return "estimate" if self.plan.longest_headway_minutes is None else "safe"
        return "unsolved"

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

    @property
    def today_buses(self) -> int | None:
        """Today's fleet. A period with no passengers that states none is taken to run none."""
        return self.route.today.buses or (0 if self.buses == 0 else None)

    def row(self) -> wording.Row:
        """The period as a row of the day's table."""
        return {
            "Period": wording.label(self.period),
            "Passengers an hour": figure(hourly_passengers(self.route)),
            "Buses": cell(str, self.buses),
            "Headway": cell(clock, self.headway_minutes),
            "Late": cell(share, self.late_share),
            "Answer": self.status,
            "Buses today": cell(str, self.route.today.buses),
            "Headway today": cell(clock, self.route.today.headway_minutes),
            "Late today": cell(share, self.plan and self.plan.today and self.plan.today.late_share),
        }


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
        return peak(self.periods).buses

    @property
    def certified(self) -> bool:
        """Whether every period is."""
        return all(part.certified for part in self.periods)

    @property
    def bus_hours(self) -> float | None:
        """The hours in service of all buses together; None if some period has no fleet."""
        return _bus_hours(self.periods, "buses")

    @property
    def today_bus_hours(self) -> float | None:
        """The same for today's service; None unless each period with passengers states its buses."""
        return _bus_hours(self.periods, "today_buses")

    def __str__(self) -> str:
        held = f"Buses leave {wording.held_at(self.route)} at least one headway apart."
        return "\n".join([*self.opening(), "", wording.aligned(self.table()), "", held, *self.assurance()])

    def opening(self) -> Iterator[str]:
        """The answer, and whatever a reader must know before acting on it."""
        promises = {wording.promise(part.route) for part in self.periods}
        goal = f"{promises.pop()} in every period" if len(promises) == 1 else "every period keeps its promise"
        when = wording.stretches([part.period for part in self.periods if part.buses == self.buses])
        if hopeless := self._marked("none enough"):
            yield f"No fleet in range is enough for {wording.stretches(hopeless)}, to ensure that {goal}."
        elif self.buses:
            start = "The best estimate is" if self._marked("estimate") else "Run"
            yield f"{start} {fleet(self.buses)} in service at the peak ({when}), so that {goal}. {wording.SPARES}"
            yield f"The day takes {cell(figure, self.bus_hours)} bus-hours.{self._beside_today()}"
        else:
            yield f"The search ended before it could say how many buses are needed for {when}."
        for part in self.periods:
            if part.plan and part.plan.misses_promise():
                yield f"Warning: a separate run misses the promise in {hours(part.period)}, so do not rely on it."
        yield from self.remarks
        yield from advice.for_day(self.route)

    def assurance(self) -> Iterator[str]:
        """How sure the answers are, and what solving period by period leaves out."""
        results = [part.plan.result for part in self.periods if part.plan]
        if self._marked("certified", "safe", "none enough"):
            yield (
                f"At {wording.percent(self.confidence)} confidence for all periods together, each certified fleet is "
                f"enough and one bus fewer is not{wording.margin(results[0].tolerance)}."
            )
        for status, meaning in MARKS.items():
            if marked := self._marked(status):
                yield f'A period marked "{status}" ({wording.stretches(marked)}) {meaning}.'
        if any(result.status == "budget" for result in results):
            yield wording.SETTLE
        for part in self.periods:
            if part.plan:
                for doubt in wording.doubts(part.plan.result):
                    yield f"{hours(part.period)}: {doubt}"
        if any(result.guarantee for result in results):
            yield wording.APPROXIMATE
        yield wording.STEADY

    def table(self) -> list[wording.Row]:
        """A row for each period. Today's columns are left out where they would be empty."""
        rows = [part.row() for part in self.periods]
        for heading in "Buses today", "Headway today", "Late today":
            if all(row[heading] == "-" for row in rows):
                for row in rows:
                    del row[heading]
        return rows

    def _marked(self, *statuses: str) -> list[Period]:
        return [part.period for part in self.periods if part.status in statuses]

    def _beside_today(self) -> str:
        stated = [part for part in self.periods if part.today_buses]
        if not stated:
            return ""
        running, planned = (cell(figure, _bus_hours(stated, name)) for name in ("today_buses", "buses"))
        if self.today_bus_hours:
            most = max(part.today_buses or 0 for part in stated)
            return f" Today's service takes {running}, with {fleet(most)} at its peak."
        return (
            f" Today's buses are known only for {wording.stretches([part.period for part in stated])}, where "
            f"they take {running} against this plan's {planned}."
        )


def _bus_hours(parts: Sequence[PeriodPlan], fleet: str) -> float | None:
    """`fleet` names the buses to count: the plan's, or today's."""
    if any(getattr(part, fleet) is None for part in parts):
        return None
    return round(sum(getattr(part, fleet) * part.period.hours for part in parts), 9)


def parts(plan: Plan | DayPlan) -> tuple[PeriodPlan, ...]:
    """The periods of a day, or a steady plan as one period of an hour."""
    if isinstance(plan, DayPlan):
        return plan.periods
    return (PeriodPlan(Period(start="0:00", end="1:00", name=plan.route.name), plan.route, plan),)


def peak(parts: Sequence[PeriodPlan]) -> PeriodPlan:
    """The period that is hardest to serve: one not reached, one with no fleet, or the busiest with the largest."""
    return max(
        parts, key=lambda part: (part.buses is None, part.buses, not part.plan, hourly_passengers(part.route))
    )
