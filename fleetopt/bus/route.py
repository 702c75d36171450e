"""A loop route, checked on construction."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fleetopt import checks
from fleetopt.bus.values import (
    MAX_BUSES,
    MAX_MINUTES,
    MAX_RATE,
    Amount,
    Buses,
    Checked,
    Interval,
    Minutes,
    Name,
    Rate,
    Seats,
    Seconds,
    Share,
    Switch,
    TimeOfDay,
    fault,
    fold,
)

__all__ = ["MAX_BUSES", "MAX_MINUTES", "Period", "Route", "Stop", "Timetable", "fold"]

MAX_STOPS = 200
MAX_PERIODS = 96  # a day in quarters of an hour
MIN_LOOP_MINUTES = 0.01
MAX_CV = 10  # beyond it a gamma time is nearly always 0, and no run could find its mean
FURTHER_KEYS = {"overtaking", "layover_minutes", "loop_sd_minutes", "travel_sd_minutes", "hold", "terminal"}


class Stop(Checked):
    """One stop of a route.

    Parameters
    ----------
    name : str
    travel_minutes : float
        From the previous stop, or from the checkpoint for the first.
    min_dwell_minutes : float
        The least time that a bus stays, from the start of its service.
    passengers_per_hour : float
    destinations : dict
        Stop names and their weights; needed where passengers arrive.
    travel_sd_minutes : float, optional
        The standard deviation of the leg to this stop, in place of the route's spread.
    layover_minutes : float
        A fixed break on arrival, before any holding or service.
    hold : bool
        Whether a bus is released to serve this stop no sooner than one headway after the last one was.
    terminal : bool
        Whether this is the end of a line: riders get off, the bus rests, and then it boards until it leaves,
        no sooner than one headway after the last one did. A route with a terminal is not held at the checkpoint.
    """

    name: Annotated[Name, Field(min_length=1)]
    travel_minutes: Minutes
    min_dwell_minutes: Minutes = 0.0
    passengers_per_hour: Rate = 0.0
    destinations: dict[str, Annotated[Amount, Field(le=10**12)]] = Field(default_factory=dict)
    travel_sd_minutes: Minutes | None = None
    layover_minutes: Minutes = 0.0
    hold: Switch = False
    terminal: Switch = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.hold and self.terminal:
            raise ValueError("a terminal already holds buses to the headway, so leave out hold")
        if self.passengers_per_hour > 0 and not sum(self.destinations.values()) > 0:
            raise ValueError("passengers arrive here, so destinations needs a stop with a weight above 0")
        if (self.travel_sd_minutes or 0) > MAX_CV * self.travel_minutes:
            raise ValueError(
                f"travel_sd_minutes is {self.travel_sd_minutes:g}, but may be at most {MAX_CV} times "
                f"travel_minutes, which is {self.travel_minutes:g}"
            )
        return self


class Timetable(Checked):
    """What is run today. It never affects the model; answers are set beside it.

    Parameters
    ----------
    round_trip_minutes, headway_minutes : float, optional
    buses : int, optional
    """

    round_trip_minutes: Interval | None = None
    headway_minutes: Interval | None = None
    buses: Buses | None = None


class Period(Checked):
    """A part of the day, and what differs in it from the route. It is solved as a steady route.

    Parameters
    ----------
    start, end : str
        "HH:MM", which may be past 24:00. In a file, and in a dict, they are `from` and `to`.
    name : str
    demand : float, optional
        A factor on every stop's passengers.
    passengers_per_hour : dict
        In place of `demand`: stop names and their rates. Other stops keep theirs.
    travel : float
        A factor on every leg and its spread.
    max_wait_minutes, on_time : float, optional
        This period's promise.
    buses, headway_minutes : optional
        What is run today, in place of the route's timetable.
    """

    start: TimeOfDay = Field(validation_alias="from")
    end: TimeOfDay = Field(validation_alias="to")
    name: Name = ""
    demand: Amount | None = None
    passengers_per_hour: dict[str, Rate] = Field(default_factory=dict)
    travel: Annotated[Amount, Field(gt=0)] = 1.0
    max_wait_minutes: Minutes | None = None
    on_time: Share | None = None
    buses: Buses | None = None
    headway_minutes: Interval | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end <= self.start:
            raise ValueError("it must end after it starts; write 1 a.m. of the next day as 25:00")
        if self.demand is not None and self.passengers_per_hour:
            raise ValueError("demand and passengers_per_hour both set the passengers; keep one")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end, in hours."""
        start, end = (int(time[:2]) + int(time[3:]) / 60 for time in (self.start, self.end))
        return start, end

    @property
    def hours(self) -> float:
        """Its length."""
        return self.span[1] - self.span[0]

    def rate(self, stop: Stop) -> float:
        """The passengers an hour at a stop."""
        factor = 1 if self.demand is None else self.demand
        return self.passengers_per_hour.get(stop.name, factor * stop.passengers_per_hour)


@dataclass(frozen=True)
class Comments:
    """What a route's file says of it. Routes that differ only in this are equal.

    `assumed` holds the reason for each value marked ASSUMED, under its place: ("capacity",) or
    ("stops", 2, "layover_minutes").
    """

    heading: str = field(default="", compare=False)
    assumed: dict[tuple[str | int, ...], str] = field(default_factory=dict, compare=False)


class Route(Checked):
    """A loop route, its buses and its service promise. The fields are the keys of the route file.

    Parameters
    ----------
    stops : sequence of Stop
        In the order of travel; 2 to 200.
    return_minutes : float
        From the last stop to the checkpoint.
    max_wait_minutes, on_time : float
        The promise: a share `on_time` of passengers waits no longer than `max_wait_minutes`.
    capacity : int
    boarding_seconds, alighting_seconds : float
        Per passenger.
    name : str
    travel_cv : float
        The coefficient of variation of every leg's gamma travel time; 0 for fixed times.
    buses, headway_minutes : (low, high), optional
        Where to search; derived from the route if left out.
    overtaking : bool
        Whether buses may pass each other between stops.
    layover_minutes : float
        A fixed break on reaching the checkpoint, before any holding.
    loop_sd_minutes : float
        The standard deviation of a whole loop's driving, in place of `travel_cv`. The legs share its
        variance in proportion to their times.
    timetable : Timetable or dict, optional
        What is run today: `round_trip_minutes`, `headway_minutes` and `buses`, each optional.
    periods : sequence of Period or dict
        The parts of a day, in order; at most 96. `during` gives the steady route of one.
    """

    name: Name = ""
    return_minutes: Minutes
    travel_cv: Annotated[Amount, Field(le=MAX_CV)] = 0.0
    max_wait_minutes: Minutes
    on_time: Share
    capacity: Seats
    boarding_seconds: Seconds
    alighting_seconds: Seconds
    stops: tuple[Stop, ...]
    buses: tuple[Buses, Buses] | None = None
    headway_minutes: tuple[Minutes, Minutes] | None = None
    overtaking: Switch = False
    layover_minutes: Minutes = 0.0
    loop_sd_minutes: Minutes = 0.0
    timetable: Timetable | None = None
    periods: tuple[Period, ...] = ()
    _comments: Comments = Comments()

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        copy, old = super().replace(**changes), self._comments
        copy._comments = Comments(
            old.heading, {at: why for at, why in old.assumed.items() if at[0] not in changes}
        )
        return copy

    @property
    def today(self) -> Timetable:
        """The timetable, or an empty one."""
        return self.timetable or Timetable()

    def during(self, period: Period) -> Self:
        """The steady route of one of this route's periods, which may have no passengers."""
        stops = tuple(
            stop.model_copy(
                update={
                    "travel_minutes": period.travel * stop.travel_minutes,
                    "travel_sd_minutes": stop.travel_sd_minutes and period.travel * stop.travel_sd_minutes,
                    "passengers_per_hour": period.rate(stop),
                }
            )
            for stop in self.stops
        )
        promise = period.model_dump(include={"max_wait_minutes", "on_time"}, exclude_none=True)
        today = period.model_dump(include={"buses", "headway_minutes"}, exclude_none=True)
        return self.model_copy(
            update={
                "stops": stops,
                "return_minutes": period.travel * self.return_minutes,
                "loop_sd_minutes": period.travel * self.loop_sd_minutes,
                "timetable": self.today.replace(**today) if today else self.timetable,
                "periods": (),
                **promise,
            }
        )

    @field_validator("stops", "periods", mode="before")
    @classmethod
    def _sized(cls, entries: Any, known: ValidationInfo) -> Any:
        kind = known.field_name
        if not isinstance(entries, list | tuple):
            raise ValueError(f"must be a list of {kind}; in a file, head each with [[{kind}]]")
        if kind == "stops" and not 2 <= len(entries) <= MAX_STOPS:
            raise ValueError(f"a route has 2 to {MAX_STOPS} stops, not {len(entries):,}")
        if kind == "periods" and len(entries) > MAX_PERIODS:
            raise fault(f"a day has at most {MAX_PERIODS} periods, not {len(entries):,}", MAX_PERIODS)
        return entries

    @field_validator("buses", "headway_minutes", mode="wrap")
    @classmethod
    def _range(cls, pair: Any, read: Callable[[Any], Any]) -> Any:
        if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
            comma = isinstance(pair, list) and len(pair) in (3, 4)
            raise ValueError(f"must be [low, high], not {pair!r:.60}" + comma * "; is there a decimal comma?")
        if (pair := read(pair)) and pair[0] > pair[1]:
            raise ValueError(f"must be [low, high], but {list(pair)} is reversed")
        return pair

    @field_validator("stops")
    @classmethod
    def _linked(cls, stops: tuple[Stop, ...]) -> tuple[Stop, ...]:
        """Check the names, and spell every destination as its stop is spelt."""
        names = [fold(stop.name) for stop in stops]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise fault(f"it is a duplicate: stop {names.index(name) + 1} has that name", index)
        linked = tuple(_spelt(stop, index, "destinations", stops) for index, stop in enumerate(stops))
        for index, stop in enumerate(linked):
            if stop.name in stop.destinations:
                raise fault("a ride cannot end at its own stop", index, "destinations")
        return linked

    @field_validator("periods")
    @classmethod
    def _fitted(cls, periods: tuple[Period, ...], known: ValidationInfo) -> tuple[Period, ...]:
        """Spell each period's stops as they are spelt. If the stops have a fault, that one is told."""
        stops = known.data.get("stops", ())
        return tuple(
            _spelt(period, index, "passengers_per_hour", stops)
            for index, period in enumerate(periods)
            if stops
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        driving = driving_minutes(self)
        if empty_loop_minutes(self) < MIN_LOOP_MINUTES:
            raise ValueError(f"the loop must take at least {MIN_LOOP_MINUTES} minutes: set travel_minutes")
        if self.travel_cv and self.loop_sd_minutes:
            raise ValueError("travel_cv and loop_sd_minutes both set the spread of driving times; keep one")
        if self.loop_sd_minutes > MAX_CV * driving:
            raise ValueError(
                f"loop_sd_minutes is {self.loop_sd_minutes:g}, but may be at most {MAX_CV} times "
                f"the loop's driving time, which is {driving:g} minutes"
            )
        if self.periods:
            _check_day(self)
        elif not hourly_passengers(self):
            raise ValueError("the route has no passengers: give some stop a passengers_per_hour above 0")
        return self


def _spelt(entry: Any, index: int, key: str, stops: tuple[Stop, ...]) -> Any:
    """A copy of a stop or a period, in whose table `key` the stops' names are spelt as in the stops."""
    names, table = {fold(stop.name): stop.name for stop in stops}, {}
    for written, amount in getattr(entry, key).items():
        if not (name := names.get(fold(written))):
            raise fault(checks.unknown("stop", written, names.values()), index, key)
        if name in table:
            raise fault(f"{written!r} is named twice", index, key)
        table[name] = amount
    return entry.model_copy(update={key: table})


def _check_day(route: Route) -> None:
    """Check each period against the one before it, and against the route."""
    for index, period in enumerate(route.periods):
        before, place = route.periods[index - 1], ("periods", index)
        if index and period.start < before.end:
            raise fault(
                f"it {'overlaps' if period.end > before.start else 'comes before'} the period above it, "
                f"{before.start} to {before.end}; periods must be in order, and 1 a.m. of the next day is 25:00",
                *place,
            )
        for stop in route.stops:
            if period.rate(stop) and not any(stop.destinations.values()):
                raise fault(
                    f"passengers arrive at {stop.name!r}, so that stop needs destinations",
                    *place,
                    "passengers_per_hour",
                )
            if period.rate(stop) > MAX_RATE:
                raise fault(f"it gives a stop over {MAX_RATE:,} passengers an hour", *place, "demand")
        if (
            period.travel != 1
            and not MIN_LOOP_MINUTES <= period.travel * driving_minutes(route) <= MAX_MINUTES
        ):
            raise fault(
                f"a loop's driving must take {MIN_LOOP_MINUTES} to {MAX_MINUTES:,} minutes", *place, "travel"
            )
    if not any(period.rate(stop) for period in route.periods for stop in route.stops):
        raise fault("the day has no passengers: give some period a rate above 0", "periods")


def hourly_passengers(route: Route) -> float:
    """At all stops together."""
    return sum(stop.passengers_per_hour for stop in route.stops)


def driving_minutes(route: Route) -> float:
    """The mean time of all legs of a loop."""
    return route.return_minutes + sum(stop.travel_minutes for stop in route.stops)


def empty_loop_minutes(route: Route) -> float:
    """The mean loop of a lone bus with no passengers. The checkpoint's layover is no part of a loop."""
    return route.return_minutes + sum(
        stop.travel_minutes + stop.min_dwell_minutes + stop.layover_minutes for stop in route.stops
    )


def definition(route: Route) -> dict[str, Any]:
    """The route as plain data, less the timetable, the periods and the further rules that it does not use.

    A folder of trials records this, so a key that joins the format must leave other routes' records alone.
    """

    def used(part: Route | Stop) -> dict[str, Any]:
        changed = part.model_dump(include=FURTHER_KEYS, exclude_defaults=True)
        return part.model_dump(exclude={*FURTHER_KEYS, "timetable", "periods"}) | changed

    return used(route) | {"stops": list(map(used, route.stops))}


def late_limit(route: Route) -> float:
    """The share of passengers who may be late."""
    return round(1 - route.on_time, 15)
