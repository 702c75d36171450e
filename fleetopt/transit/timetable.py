"""The runs of a route around a date, and the line that those in the window make."""

import datetime
import math
from collections import defaultdict
from itertools import pairwise

from fleetopt.transit.clock import DAY, Window, show
from fleetopt.transit.feed import Feed
from fleetopt.transit.legs import USE_A_SHEET, direction
from fleetopt.transit.line import Line
from fleetopt.transit.notes import note
from fleetopt.transit.patterns import Patterns
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, quoted
from fleetopt.transit.trips import Run, Stops, read_trips, starting

LONGEST_LAYOVER_SHARE = 0.2  # of the trip before it; a longer stand is idle time, which the search may use
BUS_TYPES = r"|3|11|800|[27]\d\d"


class Timetable:
    """`ways` holds the runs in each direction of the `line`, and `stands` the pairs between which a bus waits."""

    def __init__(self, feed: Feed, request: Request) -> None:
        self.feed, self.routes, date = feed, feed.chosen(request.route), request.date
        if not (date and (request.window or request.by_period)):
            raise ValueError(
                f"give --date YYYY-MM-DD, --from HH:MM and --to HH:MM; the route's dates are {feed.span(self.routes)}"
            )
        self.trips, mates = read_trips(feed, self.routes)
        if {trip.minutes for trip in self.trips.values()} == {0}:
            raise ValueError(f"stop_times.txt gives each trip the same time at every stop. {USE_A_SHEET}")
        # The service days before and after count too: 25:00 yesterday is 01:00 today.
        self.running = {
            (name, day) for day in (-1, 0, 1) for name in feed.running(date + datetime.timedelta(day)).trip_id
        }
        self.runs = self._runs()
        starts = [run.start for run in self.runs if run.day == 0]
        window = request.window or Window(min(starts, default=0), min(starts, default=0) + DAY)
        if not (inside := starting(window, self.runs)):
            raise ValueError(
                f"no trip of the route starts from {window} on {date}. That day's trips start from "
                f"{show(starts[0])} to {show(starts[-1])}, the nearest at "
                f"{show(min(starts, key=lambda start: abs(start - window.start)))}"
                if starts
                else feed.why_idle(self.routes, date)
            )
        self.stops = Stops(feed, self.trips.values())
        one_line = (
            len(
                set(
                    self.routes.route_short_name.mask(
                        self.routes.route_short_name == "", self.routes.route_id
                    )
                )
            )
            == 1
        )
        self.patterns = Patterns(inside, self.stops, one_line, request.pattern)
        self.way_of = {
            name: way
            for name, trip in self.trips.items()
            if (way := self.patterns.direction_of(trip)) is not None
        }
        self.ways = [
            [run for run in self.runs if self.way_of.get(run.trip.id) == k]
            for k in range(len(self.patterns.chosen))
        ]
        self.stands = self._stands(mates)
        self.line = self._line(window, request.return_minutes)
        if feed.clocks_change(date):
            note(
                "Check the date: the clocks change in the night before or after it. Times are taken as the feed writes "
                "them, and service days as 24 hours apart, so trips in that night may be an hour out."
            )

    def trips_in(self, window: Window) -> list[int]:
        """How many start in each direction."""
        return [len(starting(window, runs)) for runs in self.ways]

    def _runs(self) -> list[Run]:
        """In order of time. A run that repeats another's stops and start is the same bus, listed twice."""
        runs = [
            Run(round(start + day * DAY, 6), trip, day)
            for day in (-1, 0, 1)
            for name, trip in self.trips.items()
            if (name, day) in self.running
            for start in trip.starts
        ]
        runs.sort(key=lambda run: (run.start, bool(run.trip.block), run.trip.service))
        single = list({(run.start, run.trip.pattern): run for run in runs}.values())
        if copies := sum(not run.day for run in runs) - sum(not run.day for run in single):
            note(f"Left out, as they repeat another's stops and start: {counted(copies, 'trip')} that day.")
        return single

    def _stands(self, mates: list[tuple[str, str, float]]) -> list[tuple[Run, Run]]:
        """A block's consecutive runs, unless it starts a trip away from the line between them."""
        blocks, away = defaultdict(list), defaultdict(list)
        for name, block, start in mates:
            if name not in self.way_of:
                away[block].append((name, start))
        for run in self.runs:
            if run.trip.block and not run.trip.repeats and run.trip.id in self.way_of:
                blocks[run.day, run.trip.block].append(run)
        return [
            (one, other)
            for (day, block), runs in blocks.items()
            for one, other in pairwise(runs)
            if one.end <= other.start
            and not any(
                (name, day) in self.running and one.start < start + day * DAY < other.start
                for name, start in away[block]
            )
        ]

    def _line(self, window: Window, back: float | None) -> Line:
        chosen, gap = self.patterns.chosen, self.patterns.gap
        loop = len(chosen) == 1 and self.patterns.is_loop(chosen[0])
        trips = [
            [run.trip for run in starting(window, self.runs) if run.trip.pattern == pattern]
            for pattern in chosen
        ]
        line = Line(
            " and ".join(self.routes.title.unique()),
            [direction(own, self.stops, loop, back) for own in trips],
            loop,
        )
        if not self.routes.route_type.str.fullmatch(BUS_TYPES).all():
            line.on_rails = True
            note("The feed does not call this a bus route: set the capacity and the seconds to suit it.")
        if any(trip.minutes > 0 for trip in trips[0]):  # else the minutes given have closed the loop
            if loop or len(chosen) > 1:
                lengths = [round(way.minutes, 2) for way in line.directions]
                line.timetable["round_trip_minutes"] = (
                    sum(lengths),
                    f"{' + '.join(figure(x, 2) for x in lengths)}, without layovers",
                )
            elif back is None:
                raise ValueError(self._why_one_way(line, window))
            if back is not None:
                line.return_minutes = back
                note(f"Buses return empty to the first stop in {counted(back, 'minute')}, as given.")
        for k, way in enumerate(line.directions):
            note(
                f"{way}: {len(way.calls)} stops in {figure(way.minutes, 2)} minutes; "
                f"{counted(self.trips_in(window)[k], 'trip')}."
            )
            before = line.directions[k - 1]
            if layovers := [
                other.start - one.end
                for one, other in self.stands
                if starting(window, [other])
                and one.trip.minutes > 0
                and (self.way_of[one.trip.id], self.way_of[other.trip.id]) == ((k - 1) % len(chosen), k)
                and not gap(one.trip.pattern, other.trip.pattern)
            ]:
                way.calls[0].layover = round(min(*layovers, LONGEST_LAYOVER_SHARE * before.minutes), 1)
                line.guessed["layover_minutes"] = "ASSUMED: from the shortest stand in the blocks"
            if (metres := gap(chosen[k - 1], chosen[k])) and (k or back is None):
                note(
                    f"Check the ends: trips end at {before.calls[-1].name}, "
                    f"{f'{figure(metres / 1000)} km' if metres < math.inf else 'an unknown distance'} "
                    f"from {way.calls[0].name}, where the next begin. No time is allowed for driving between them."
                )
        return line

    def _why_one_way(self, line: Line, window: Window) -> str:
        (ends,), (way,) = self.patterns.chosen, line.directions
        gaps = sorted(other.start - one.start for one, other in pairwise(starting(window, self.ways[0])))
        back = [
            show(run.start)
            for run in self.runs
            if not (run.day or self.patterns.gap(ends, run.trip.pattern) or run.trip.pattern[0] == ends[0])
        ]
        advice = "If the way back is another route, add a second --route;"
        if back:
            advice = f"Trips back start from {back[0]} to {back[-1]}: widen the window,"
        return (
            f"{quoted(line.name)} runs one way from {window} ({way}: {len(way.calls)} stops in {figure(way.minutes)} "
            f"minutes{f', every {figure(gaps[len(gaps) // 2])}' if gaps else ''}), with no return trip, so it has "
            f"no round trip. {advice} or give --return-minutes for an empty run back"
        )
