"""A line, and what is run on it today, from the trips that start in a window."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.clock import Window, show
from fleetopt.transit.feed import Feed, names, title
from fleetopt.transit.line import Call, Direction, Line
from fleetopt.transit.patterns import Patterns
from fleetopt.transit.records import Record
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, listing, quoted
from fleetopt.transit.trips import Run, Stops, Trip, read_trips, runs_around

LONGEST_LAYOVER_SHARE = 0.2  # of the trip before it; a longer stand is idle time, which the search may use
BUS_TYPES = {"", "3", "11", "800", *map(str, [*range(200, 300), *range(700, 800)])}


class Timetable:
    def __init__(self, feed: Feed, request: Request) -> None:
        self.routes = list(dict.fromkeys(map(feed.find, request.routes))) or [feed.only_route()]
        if request.date is None or request.window is None:
            own = feed.trips[feed.trips["route_id"].isin([route.route_id for route in self.routes])]
            raise ValueError(
                f"give --date YYYY-MM-DD, --from HH:MM and --to HH:MM; the route's dates are {feed.span(own)}"
            )
        self.request, self.date, self.window = request, request.date, request.window
        self.name = " and ".join(dict.fromkeys(map(title, self.routes)))
        self.trips = read_trips(feed, [route.route_id for route in self.routes])
        self.runs = runs_around(feed, self.trips, self.date)
        self.inside = [run for run in self.runs if self.window.start <= run.start < self.window.end]
        if not self.inside:
            raise ValueError(self._why_empty(feed))
        self.stops = Stops(feed, self.trips)
        self.patterns = Patterns(self.inside, self.stops, request)

    def _why_empty(self, feed: Feed) -> str:
        ids = [route.route_id for route in self.routes]
        if starts := [run.start for run in self.runs if run.day == 0]:
            nearest = min(starts, key=lambda start: abs(start - self.window.start))
            return (
                f"no trip of {quoted(self.name)} starts from {self.window} on {self.date}. That day's trips start "
                f"from {show(starts[0])} to {show(starts[-1])}, the nearest at {show(nearest)}"
            )
        if feed.running(self.date)["route_id"].isin(ids).any():
            return f"stop_times.txt gives no trip of {quoted(self.name)} two stops and a time at the first"
        return feed.why_idle(ids, self.date)

    def line(self) -> Line:
        chosen, request = self.patterns.chosen, self.request
        directions = [self._direction(index) for index in range(len(chosen))]
        line = Line(self.name, directions, loop=len(chosen) == 1 and self.patterns.is_loop(chosen[0]))
        line.aliases = tuple(name for route in self.routes for name in names(route) if name)
        line.on_rails = any(route.route_type not in BUS_TYPES for route in self.routes)
        lengths = [sum(call.travel + call.dwell for call in direction.calls) for direction in directions]
        one_way = len(chosen) == 1 and not line.loop
        if one_way and request.return_minutes is None:
            raise ValueError(self._why_one_way(directions[0], lengths[0]))
        if request.return_minutes is not None and not (line.loop and self._untimed(0)):
            line.return_minutes = request.return_minutes
            request.note(
                f"Buses return empty to the first stop in {counted(line.return_minutes, 'minute')}, as given."
            )
        for index, direction in enumerate(directions):
            direction.calls[0].layover = self._layover(index, lengths[index - 1])
            gap = self.patterns.gap(chosen[index - 1], chosen[index])
            if gap and (index or request.return_minutes is None):
                distance = f"{figure(gap / 1000)} km" if math.isfinite(gap) else "an unknown distance"
                request.note(
                    f"Check the ends: trips end at {directions[index - 1].calls[-1].name}, {distance} from "
                    f"{direction.calls[0].name}, where the next begin. No time is allowed for driving between them."
                )
        if not one_way and not self._untimed(0):
            parts = " + ".join(figure(length, 2) for length in lengths) + ", " if len(lengths) > 1 else ""
            line.timetable["round_trip_minutes"] = sum(lengths), f"{parts}without layovers"
        if headways := [direction.headway for direction in directions if direction.headway]:
            each = " and ".join(figure(headway, 2) for headway in headways)
            unequal = f"; by direction {each}, and the model runs the shorter" * (len(set(headways)) > 1)
            line.timetable["headway_minutes"] = min(headways), f"the median gap between starts{unequal}"
        line.timetable["buses"] = self._buses()
        return line

    def identify(self, records: list[Record], line: Line) -> list[Record]:
        """Give counts that name the feed's trips those trips' starts and directions."""
        trips = {trip.id: trip for trip in self.trips}
        if not all(record.trip in trips for record in records):
            return records
        ways = {name: self.patterns.direction_of(trips[name]) for name in {record.trip for record in records}}
        if others := sorted(name for name, way in ways.items() if way is None):
            self.request.note(
                f"Counted trips left out, as they run none of the patterns chosen: {listing(others)}."
            )
        kept = []
        for record in records:
            if (way := ways[record.trip]) is not None:
                starts = trips[record.trip].starts
                time = starts[0] if len(starts) == 1 else record.time
                kept.append(replace(record, direction=str(line.directions[way]), time=time))
        if not kept:
            raise ValueError("none of the counted trips runs the stop patterns chosen; see --pattern")
        return kept

    def _why_one_way(self, direction: Direction, minutes: float) -> str:
        every = f", every {figure(direction.headway)}" if direction.headway else ""
        ends = self.patterns.chosen[0]
        onward = [run for run in self.runs if run.day == 0 and not self.patterns.gap(ends, run.trip.pattern)]
        if back := [run.start for run in onward if run.trip.pattern[0] != ends[0]]:
            advice = f"Trips back start from {show(back[0])} to {show(back[-1])}: widen the window, or"
        else:
            advice = "If the way back is another route, add a second --route; or"
        return (
            f"{quoted(self.name)} runs one way from {self.window} ({direction}: {len(direction.calls)} stops in "
            f"{figure(minutes)} minutes{every}), with no return trip, so it has no round trip. {advice} give "
            "--return-minutes for an empty run back"
        )

    def _own(self, index: int) -> list[Trip]:
        return [run.trip for run in self.inside if run.trip.pattern == self.patterns.chosen[index]]

    def _untimed(self, index: int) -> bool:
        return all(math.isnan(trip.minutes) for trip in self._own(index))

    def _direction(self, index: int) -> Direction:
        pattern, trips = self.patterns.chosen[index], self._own(index)
        if self._untimed(index):
            trips = [self._closed(trip) for trip in trips]
        timed = [trip for trip in trips if not math.isnan(trip.minutes)]
        sound = [trip for trip in timed if trip.minutes > 0 and _steps(trip).min() >= 0]
        if not sound:
            raise ValueError(
                f"stop_times.txt: the times of trip {quoted(timed[0].id)} stand still or run backwards"
            )
        if len(sound) < len(trips):
            self.request.note(
                f"The minutes leave out {counted(len(trips) - len(sound), 'trip')} from {self.stops.names[pattern[0]]} "
                "whose times run backwards or lack the last."
            )
        # Alternately a leg and a dwell. The medians of the parts need not add up to the median of the whole.
        parts = np.array([self._filled(trip) for trip in sound])
        steps = np.median(parts, axis=0) if np.median(parts, axis=0)[::2].any() else parts.mean(axis=0)
        whole, dwelling = median(trip.minutes for trip in sound), steps[1::2].sum()
        if dwelling < whole and steps[::2].any():
            steps[::2] *= (whole - dwelling) / steps[::2].sum()
        else:
            steps *= whole / steps.sum()
        travel, dwell = [0.0, *steps[::2].tolist()], [0.0, *steps[1::2].tolist(), 0.0]
        boards, alights = (
            np.any([t.boards for t in trips], axis=0),
            np.any([t.alights for t in trips], axis=0),
        )
        calls = [
            Call(
                self.stops.names[stop],
                stop,
                self.stops.codes[stop],
                travel[k],
                dwell[k],
                None,
                boards[k],
                alights[k],
            )
            for k, stop in enumerate(pattern)
        ]
        starts = [run.start for run in self.inside if self.patterns.direction_of(run.trip) == index]
        gaps = np.diff(sorted(set(starts)))
        headway = round(float(np.median(gaps)), 2) if len(gaps) else None
        direction = Direction(trips[0].direction, calls, headway, len(starts) / self.window.hours)
        self.request.note(
            f"{direction}: {len(calls)} stops in {figure(whole, 2)} minutes; {counted(len(starts), 'trip')}"
            + (f", every {figure(headway, 2)} minutes." if headway else ", so no headway.")
        )
        return direction

    def _closed(self, trip: Trip) -> Trip:
        """A loop with no time at its end, closed by the minutes that the user gave."""
        loop = len(self.patterns.chosen) == 1 and self.patterns.is_loop(trip.pattern)
        if not loop or self.request.return_minutes is None:
            raise ValueError(
                f"the feed gives {quoted(self.name)} no time at its last stop, {self.stops.names[trip.pattern[-1]]}, "
                "so its round trip cannot be told. "
                + (
                    "Give --return-minutes, from its last timed stop to the end"
                    if loop
                    else "Use a sheet of stops"
                )
            )
        self.request.note(
            f"The last stop is untimed, and reached in {figure(self.request.return_minutes)} minutes, as given."
        )
        end = np.nanmax(trip.departures) + self.request.return_minutes
        return replace(
            trip, arrivals=np.append(trip.arrivals[:-1], end), departures=np.append(trip.departures[:-1], end)
        )

    def _filled(self, trip: Trip) -> Array:
        """A trip's legs and dwells, with the time between timed stops shared out by distance."""
        arrivals, departures = trip.arrivals.copy(), trip.departures.copy()
        straight = np.array([self.stops.metres(*link) for link in pairwise(trip.pattern)])
        for first, last in pairwise(np.flatnonzero(~np.isnan(arrivals))):
            if last > first + 1:
                ways = {
                    "by the feed's distances": np.diff(trip.distances[first : last + 1]),
                    "by straight-line distance": straight[first:last],
                    "evenly": np.ones(last - first),
                }
                how = next(how for how, way in ways.items() if way.min() >= 0 and 0 < way.sum() < math.inf)
                shares = np.cumsum(ways[how])[:-1] / ways[how].sum()
                between = departures[first] + shares * (arrivals[last] - departures[first])
                arrivals[first + 1 : last] = departures[first + 1 : last] = between
                self.request.note(f"Blank stop times are filled in {how}.")
        return _steps(replace(trip, arrivals=arrivals, departures=departures)).clip(0)

    def _blocks(self) -> list[list[Run]]:
        """Each vehicle's runs on this route in a day, if every run in the window has a block of its own."""
        blocks = defaultdict(list)
        if all(run.trip.block and not run.trip.repeats for run in self.inside):
            for run in self.runs:
                if run.trip.block:
                    blocks[run.day, run.trip.block].append(run)
        return list(blocks.values())

    def _layover(self, index: int, minutes_before: float) -> float | None:
        """The shortest stand that the blocks allow before a trip in this direction."""
        before = (index - 1) % len(self.patterns.chosen)
        stands = [
            second.start - first.end
            for block in self._blocks()
            for first, second in pairwise(block)
            if self.window.start <= second.start < self.window.end
            and second.start >= first.end
            and not math.isnan(first.trip.minutes)
            and (self.patterns.direction_of(first.trip), self.patterns.direction_of(second.trip))
            == (before, index)
            and not self.patterns.gap(first.trip.pattern, second.trip.pattern)
        ]
        return min(*stands, LONGEST_LAYOVER_SHARE * minutes_before) if stands else None

    def _buses(self) -> tuple[float, str]:
        moving = _most_at_once(((run.start, run.end) for run in self.runs), self.window)
        blocks = _most_at_once(((b[0].start, max(run.end for run in b)) for b in self._blocks()), self.window)
        if blocks >= moving:
            return blocks, f"the most blocks at work at once; at most {moving} are on a trip"
        return moving, "the most trips under way at once; buses on layover are not counted"


def _steps(trip: Trip) -> Array:
    """The gaps between a trip's times, from its first departure to its last arrival."""
    times = np.column_stack([trip.arrivals, trip.departures]).ravel()[1:-1]
    return np.diff(times[~np.isnan(times)])


def _most_at_once(spans: Iterable[tuple[float, float]], window: Window) -> int:
    inside = [
        (max(start, window.start), end) for start, end in spans if start < window.end and end > window.start
    ]
    changes = sorted(change for start, end in inside for change in ((start, 1), (end, -1)))
    return int(np.cumsum([step for _, step in changes]).max(initial=1 if inside else 0))
