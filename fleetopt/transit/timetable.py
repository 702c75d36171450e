"""The runs of a route around a date, and the line that those in the window make."""

import math
from dataclasses import replace
from itertools import pairwise

from fleetopt.transit.clock import DAY, Window, show
from fleetopt.transit.feed import Feed, span
from fleetopt.transit.groups import given, groups, parts
from fleetopt.transit.legs import USE_A_SHEET, direction
from fleetopt.transit.line import Direction, Line
from fleetopt.transit.patterns import gap, is_loop, round_trip
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import counted, figure, quoted
from fleetopt.transit.trips import Trip, read_trips

LONGEST_LAYOVER_SHARE = 0.2  # of the trip before it; a longer stand is idle time, which the search may use
BUS_TYPES = r"|3|11|800|[27]\d\d"


class Timetable(Line):
    """A feed's line, with the `trips` of its route and their `runs`. `way_of` has each pattern's direction."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        routes = feed.chosen()
        stops = feed.read("stops")
        if not (asked.date and (asked.window or asked.by_period)):
            raise ValueError(
                "give --date YYYY-MM-DD, --from HH:MM and --to HH:MM; the route's dates are "
                + span(feed.services.merge(routes))
            )
        self.routes = routes
        self.stop_ids = set(stops.stop_id)
        trips = read_trips(feed, routes, stops)
        self.trips = groups(trips, "own")[True]
        if set(given(self.trips, "minutes")) == {0}:
            raise ValueError(f"stop_times.txt gives each trip the same time at every stop. {USE_A_SHEET}")
        runs = self._runs(trips)
        window = self._window()
        inside = window.starting(self.runs)
        numbers = {route.route_short_name or route.route_id for route in routes.itertuples()}
        mains = round_trip(inside, self.trips, len(numbers) == 1)
        alike = groups(inside, "pattern")
        loop = len(chosen := dict.fromkeys(mains.values())) == 1 and is_loop(*chosen)
        ways = {main: direction(alike[main], loop) for main in chosen}
        super().__init__(" and ".join(routes.title.unique()), list(ways.values()), loop)
        self.way_of = {pattern: ways[main] for pattern, main in mains.items()}
        for way in self.directions:
            way.runs = [run for run in self.runs if self.way_of.get(run.pattern) is way]
        _link(runs, {run for run in self.runs if run.pattern in mains})
        if not routes.route_type.str.fullmatch(BUS_TYPES).all():
            self.on_rails = True
            note("The feed does not call this a bus route: set the capacity and the seconds to suit it.")
        # Where the last stop is untimed, the minutes given have closed the loop.
        if any(run.minutes > 0 for run in alike[self.directions[0].pattern]):
            self._close(window)
        for before, way in pairwise(self.directions[-1:] + self.directions):
            self._turn(before, way, window.starting(way.runs))
        feed.note_clocks()

    def _runs(self, trips: list[Trip]) -> list[Trip]:
        """Those of all the trips, in order of time. The route's own are kept as `runs`, each once."""
        # The service days before and after count too: 25:00 yesterday is 01:00 today.
        self.running = {day: set(self.feed.running(day).trip_id) for day in (-1, 0, 1)}
        runs = [
            replace(trip, start=round(start + day * DAY, 6), day=day)
            for day, ids in self.running.items()
            for trip in trips
            if trip.id in ids
            for start in trip.repeats or [trip.start]
        ]
        runs.sort(key=lambda run: (run.start, bool(run.block), run.service))
        equal = parts(groups(runs, "own")[True], "start pattern")
        if copies := sum(not run.day for same in equal for run in same[:-1]):
            note(f"Left out, as they repeat another's stops and start: {counted(copies, 'trip')} that day.")
        self.runs = [same[-1] for same in equal]
        return runs

    def _window(self) -> Window:
        """That of --from and --to, or else the whole service day."""
        starts = [run.start for run in self.runs if run.day == 0]
        first = min(starts, default=0)
        window = asked.window or Window(first, first + DAY)
        if window.starting(self.runs):
            return window
        if not starts:
            raise ValueError(self.feed.why_idle(self.routes))
        nearest = min(starts, key=lambda start: abs(start - window.start))
        raise ValueError(
            f"no trip of the route starts from {window} on {asked.date}. That day's trips start from "
            f"{show(first)} to {show(starts[-1])}, the nearest at {show(nearest)}"
        )

    def _close(self, window: Window) -> None:
        """Make the line a round trip, by its own trips or by --return-minutes."""
        if self.loop or len(self.directions) > 1:
            lengths = [round(way.minutes, 2) for way in self.directions]
            self.timetable["round_trip_minutes"] = (
                sum(lengths),
                f"{' + '.join(figure(x, 2) for x in lengths)}, without layovers",
            )
        elif asked.return_minutes is None:
            raise ValueError(self._why_one_way(window))
        if asked.return_minutes is not None:
            self.calls[0].travel = asked.return_minutes
            note(
                f"Buses return empty to the first stop in {counted(asked.return_minutes, 'minute')}, as given."
            )

    def _turn(self, before: Direction, way: Direction, runs: list[Trip]) -> None:
        """Set the layover before a direction's `runs`, and check that it begins where the one before ends."""
        start = way.calls[0]
        note(
            f"{way}: {len(way.calls)} stops in {figure(way.minutes, 2)} minutes; {counted(len(runs), 'trip')}."
        )
        if stands := [
            run.then.start - run.end
            for run in before.runs
            if run.then in runs and run.minutes > 0 and not gap(run.pattern, run.then.pattern)
        ]:
            start.layover = round(min(*stands, LONGEST_LAYOVER_SHARE * before.minutes), 1)
            asked.comments["layover_minutes"] = "ASSUMED: from the shortest stand in the blocks"
        if (metres := gap(before.pattern, way.pattern)) and (way.span.start or asked.return_minutes is None):
            note(
                f"Check the ends: trips end at {before.calls[-1].stop}, "
                f"{f'{figure(metres / 1000)} km' if metres < math.inf else 'an unknown distance'} "
                f"from {start.stop}, where the next begin. No time is allowed for driving between them."
            )

    def _why_one_way(self, window: Window) -> str:
        way = self.directions[0]
        gaps = sorted(other.start - one.start for one, other in pairwise(window.starting(way.runs)))
        back = [
            run.start
            for run in self.runs
            if not (run.day or gap(way.pattern, run.pattern) or run.pattern[0] is way.pattern[0])
        ]
        advice = "If the way back is another route, add a second --route;"
        if back:
            advice = f"Trips back start from {show(back[0])} to {show(back[-1])}: widen the window,"
        return (
            f"{quoted(self.name)} runs one way from {window} ({way}: {len(way.calls)} stops in {figure(way.minutes)} "
            f"minutes{f', every {figure(gaps[len(gaps) // 2])}' if gaps else ''}), with no return trip, so it has "
            f"no round trip. {advice} or give --return-minutes for an empty run back"
        )


def _link(runs: list[Trip], on_line: set[Trip]) -> None:
    """A bus waits between two runs of its block, unless it starts a trip away from the line between them."""
    for block in parts((run for run in runs if run.block and not run.repeats), "day block"):
        for one, other in pairwise(max(same, key=on_line.__contains__) for same in parts(block, "start")):
            if other in on_line and one.end <= other.start:
                one.then = other
