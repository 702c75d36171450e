"""A route's trips, and the stops that they serve."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fleetopt.transit.archive import numeric, typed
from fleetopt.transit.clock import DAY
from fleetopt.transit.feed import Feed
from fleetopt.transit.line import Call
from fleetopt.transit.text import clean, quoted

MAX_RUNS = 50_000  # far beyond any timetable, so a broken frequencies.txt
METRES_PER_DEGREE = 111_195

Pattern = tuple[Call, ...]  # a trip's stops, in order; each stop of the feed is one object


@dataclass(eq=False)
class Trip:
    """A trip of the feed; or with `start` and `day` filled in, one run of it. Times are in minutes."""

    id: str
    service: str
    direction: str
    block: str
    own: bool  # whether it is of the route; if not, it only shares a block with one that is
    pattern: Pattern
    calls: Any  # its rows of stop_times.txt, as a record array
    times: Any  # of arrival and departure, for each call; NaN where the feed leaves them blank
    repeats: list[float]  # its starts, if frequencies.txt gives them
    offsets: Any  # from the start to each call; roughly, where the time is blank
    minutes: float  # from the first departure to the last arrival; NaN if that is blank
    start: float  # of a run, from the midnight that begins the date asked for
    day: int = 0  # a run's service day, counted from that date
    then: Any = None  # the run for which its bus waits, if the blocks show one

    @property
    def end(self) -> Any:
        """The last time that the feed gives."""
        return round(self.start + self.offsets[-1], 6)


def read_trips(feed: Feed, routes: pd.DataFrame, stops: pd.DataFrame) -> list[Trip]:
    """The trips of the routes and of their blocks that have two stops and a first time."""
    listed = feed.trips.assign(own=feed.trips.route_id.isin(routes.route_id)).sort_values("trip_id")
    own = listed[listed.own]
    listed = listed[listed.own | listed.block_id.isin(set(own.block_id) - {""})]
    rows = feed.read("stop_times", lambda rows: rows.trip_id.isin(listed.trip_id) & (rows.stop_id != ""))
    checked = rows.trip_id.isin(own.trip_id)
    served = _calls(stops[stops.stop_id.isin(rows.stop_id[checked])])
    repeats = _repeats(feed, own)
    if unknown := set(rows.stop_id[checked]) - set(served):
        raise ValueError(f"stop_times.txt names the stop {quoted(min(unknown))}, which is not in stops.txt")
    rows = typed(rows, "stop_times", checked).drop_duplicates().sort_values("stop_sequence", kind="stable")
    rows["shape_dist_traveled"] = numeric(rows.shape_dist_traveled)
    clock = rows[["arrival_time", "departure_time"]].ffill(axis=1).bfill(axis=1).to_numpy()
    records = rows.to_records()
    places = rows.groupby("trip_id").indices  # each trip's, among the records
    trips = []
    for trip in listed.itertuples():
        at = places.get(trip.trip_id, [])
        if len(at) > 1 and (start := clock[at[0], 1]) >= 0:
            times = clock[at] + DAY * (clock[at] < start - DAY / 2)  # 23:55 and 00:05 are 23:55 and 24:05
            passing = np.append(times[:-1, 1], times[-1, 0]) - start
            trips.append(
                Trip(
                    trip.trip_id, trip.service_id, trip.direction_id, trip.block_id, trip.own,
                    tuple(map(served.get, records[at].stop_id)), records[at], times, sorted(repeats[trip.trip_id]),
                    pd.Series(passing).interpolate().to_numpy(), passing[-1], start,
                )
            )  # fmt: skip
    return trips


def _calls(stops: pd.DataFrame) -> Any:
    """The stops by their ids. An unknown position is NaN, and so is 0, 0."""
    north = numeric(stops.stop_lat).clip(-90, 90)
    east = numeric(stops.stop_lon)
    points = (east * math.cos(math.radians(north.mean())) + 1j * north) * METRES_PER_DEGREE
    return {
        stop.stop_id: Call(
            clean(stop.stop_name or stop.stop_id), stop.stop_id, stop.stop_code, point or math.nan
        )
        for stop, point in zip(stops.itertuples(), points, strict=True)
    }


def _repeats(feed: Feed, trips: pd.DataFrame) -> dict[str, list[float]]:
    """The starts that frequencies.txt gives each trip."""
    rows = typed(feed.read("frequencies", lambda rows: rows.trip_id.isin(trips.trip_id)), "frequencies")
    starts = defaultdict[str, list[float]](list)
    runs = 0
    for trip, first, last, gap in rows.to_numpy():
        if gap < 1:
            raise ValueError(f"frequencies.txt, trip {quoted(trip)}: it needs a headway above 0")
        seconds = range(0, round(60 * (last - first + DAY * (last < first))) or 1, round(gap))
        if (runs := runs + len(seconds)) > MAX_RUNS:
            raise ValueError(f"frequencies.txt gives the route over {MAX_RUNS:,} trips, which is the limit")
        starts[trip] += [round(first + second / 60, 6) for second in seconds]
    return starts
