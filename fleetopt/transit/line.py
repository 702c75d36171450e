"""A line as a feed or a sheet describes it, on its way to becoming a route."""

from dataclasses import dataclass, field
from itertools import chain, count, pairwise
from typing import Any

from fleetopt.bus.route import MAX_STOPS, fold
from fleetopt.transit.groups import given, parts, total
from fleetopt.transit.text import key

NAME_LENGTH = 100

Today = dict[str, tuple[float, str]]  # keys of a route's [timetable], with their values and sources


@dataclass(eq=False, slots=True)
class Call:
    """One visit to a stop. Times are in minutes."""

    stop: str = ""  # its name
    id: str = ""
    code: str = ""
    point: complex = 0  # metres east and north, if a feed gives them
    travel: float = 0  # from the call before
    dwell: Any = None
    layover: Any = None
    boards: bool = True
    alights: bool = True
    station: int = 0  # its place among the route's stops

    @property
    def place(self) -> str:
        """What is the same at every visit to the stop."""
        return self.id or key(self.stop)

    @property
    def name(self) -> str:
        """The stop's, or else its id."""
        return str(self.stop or self.id)

    def __str__(self) -> str:
        return f"{self.stop} ({self.id})" if self.stop and self.id else self.name


@dataclass(eq=False)
class Direction:
    """The calls from one terminal to the next, both included."""

    calls: list[Any]
    span: Any = None  # the range of their places among the line's calls
    # From a feed:
    label: str = ""  # its direction_id
    pattern: Any = None  # the stops that every bus is taken to serve
    minutes: float = 0  # from the first departure to the last arrival
    runs: Any = None  # of that pattern, and of those alongside it

    def __str__(self) -> str:
        return f"{self.calls[0].name} to {self.calls[-1].name}"


@dataclass(eq=False)
class Period:
    """Some hours of the day: all that were asked for, or one part of them with --by-period."""

    window: Any  # a Window, or None for a sheet with no times
    name: str = ""
    ons: Any = None  # an array of passengers an hour, for the line's calls
    travel: float = 1  # its driving, as a factor on the line's
    today: Today = field(default_factory=dict)
    sound_headway: float = 0  # today's, if a promise may rest on it


class Line:
    """Directions that a bus runs one after another. On a `loop` there is one, and riders may stay past its end.

    The first call's travel is the way back to it from the last.
    """

    periods: list[Period]
    rides: Any  # passengers an hour from each of the route's stops to each other, as a mean over the periods
    on_rails = False

    def __init__(self, name: str, directions: list[Direction], loop: bool) -> None:
        self.name = name
        self.directions = directions
        self.loop = loop
        self.timetable: Today = {}
        self.calls: list[Call] = []
        for way in directions:
            way.span = range(len(self.calls), len(self.calls) + len(way.calls))
            self.calls += way.calls
        # Arriving at a terminal and leaving it again are one of the route's stops.
        self.starts = [way.calls[0] for way in directions]
        for before, call in pairwise(self.calls):
            call.station = before.station + (call not in self.starts or call.place != before.place)
        if self.calls[-1].place == self.calls[0].place:
            self.calls[-1].station = 0
        self.stations = given(self.calls, "station")
        if (stops := max(self.stations) + 1) > MAX_STOPS:
            raise ValueError(f"the round trip has {stops:,} stops, over the limit of {MAX_STOPS}")

    @property
    def driving(self) -> Any:
        """The minutes of a round trip, without standing."""
        return total(self.calls, "travel")

    def stops(self) -> list[Call]:
        """The route's stops, each with a name of its own."""
        stops: dict[str, Call] = {}
        for calls in parts(self.calls, "station"):
            name = calls[0].name[:NAME_LENGTH].strip()
            back = [] if calls[0] in self.directions[0].calls else [f"{name} (back)"]
            options = chain([name], back, (f"{name} ({k})" for k in count(2)))
            name = next(option for option in options if fold(option) not in stops)
            dwell = max([0, *given(calls, "dwell")])
            layover = max(given(calls, "layover"), default=None)
            stops[fold(name)] = Call(name, travel=total(calls, "travel"), dwell=dwell, layover=layover)
        return list(stops.values())
