"""A line as a feed or a sheet describes it, on its way to becoming a route."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from fleetopt.bus.route import fold
from fleetopt.transit.text import key

NAME_LENGTH = 100

Today = dict[str, tuple[float, str]]  # keys of a route's [timetable], with their values and sources


@dataclass
class Call:
    """One visit to a stop. Times are in minutes."""

    name: str
    id: str = ""
    code: str = ""
    travel: float = 0.0  # from the call before
    dwell: float = 0.0
    boards: bool = True
    alights: bool = True
    layover: float | None = None
    terminal: bool = False

    @property
    def place(self) -> str:
        """What is the same at every visit to the stop."""
        return self.id or key(self.name)


@dataclass
class Direction:
    """The calls from one terminal to the next, both included."""

    label: str
    calls: list[Call]

    @property
    def minutes(self) -> float:
        """From the first departure to the last arrival."""
        return sum(call.travel + call.dwell for call in self.calls)

    def __str__(self) -> str:
        return f"{self.calls[0].name} to {self.calls[-1].name}"


@dataclass
class Period:
    """Some hours of the day: all that were asked for, or one part of them with --by-period."""

    window: Any  # a Window, or None for a sheet with no times
    weights: Any = None  # of the rows of counts that it uses
    name: str = ""
    ons: Any = None  # an array of passengers an hour, for the line's calls
    travel: float = 1.0  # its driving, as a factor on the line's
    today: Today = field(default_factory=dict)
    sound_headway: float = 0.0  # today's, if a promise may rest on it


class Line:
    """Directions that a bus runs one after another. On a `loop` there is one, and riders may stay past its end."""

    return_minutes = 0.0  # from the last call to the first
    on_rails = False

    def __init__(self, name: str, directions: list[Direction], loop: bool) -> None:
        self.name, self.directions, self.loop = name, directions, loop
        self.calls = [call for direction in directions for call in direction.calls]
        # Each direction's places in `calls`.
        self.spans = [
            range(*ends) for ends in pairwise(accumulate((len(way.calls) for way in directions), initial=0))
        ]
        self.timetable: Today = {}
        # Comments on keys of the route file, as "ASSUMED: why".
        self.guessed = {
            "destinations": "fitted",
            "terminal": "riders get off, then the bus rests and is held",
        }

    @property
    def driving(self) -> float:
        """The minutes of a round trip, without standing."""
        return self.return_minutes + sum(call.travel for call in self.calls)

    def stop_numbers(self) -> list[int]:
        """The route's stop for each call. Arriving at a terminal and leaving it again are one stop."""
        calls, starts = self.calls, {span.start for span in self.spans}
        numbers = [
            0,
            *accumulate(
                int(k not in starts or calls[k].place != calls[k - 1].place) for k in range(1, len(calls))
            ),
        ]
        return [*numbers[:-1], 0] if calls[-1].place == calls[0].place else numbers

    def stops(self) -> list[Call]:
        """The route's stops, each with a name of its own. The first one's travel is the way back to it."""
        stops, numbers, taken = list[Call](), self.stop_numbers(), set[str]()
        for k, call in enumerate(self.calls):
            if numbers[k] == len(stops):
                base = call.name[:NAME_LENGTH].strip()
                options = [
                    base,
                    *[f"{base} (back)"] * (k not in self.spans[0]),
                    *(f"{base} ({n})" for n in range(2, k + 3)),
                ]
                stops.append(
                    Call(
                        next(name for name in options if fold(name) not in taken),
                        travel=0 if k else self.return_minutes,
                    )
                )
                taken.add(fold(stops[-1].name))
            stop = stops[numbers[k]]
            stop.travel, stop.dwell = stop.travel + call.travel, max(stop.dwell, call.dwell)
            stop.layover = stop.layover if call.layover is None else max(call.layover, stop.layover or 0)
        for span in self.spans:
            end, start = stops[numbers[span.start - 1]], stops[numbers[span.start]]
            start.terminal = True
            # Where a terminal's two sides are two stops, the bus rests once, at the one from which it leaves.
            if end.layover and not start.travel:
                rest, end.layover = end.layover, None
                start.layover = max(rest, start.layover or 0)
        return stops
