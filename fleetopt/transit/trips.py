"""A route's trips, and the stops that they serve."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetopt.problem import Array
from fleetopt.transit.archive import minutes, numeric
from fleetopt.transit.clock import DAY, Window
from fleetopt.transit.feed import Feed
from fleetopt.transit.text import clean, quoted

MAX_RUNS = 50_000  # far beyond any timetable, so a broken frequencies.txt
METRES_PER_DEGREE = 111_195

Pattern = tuple[str, ...]  # the ids of a trip's stops, in order


@dataclass
class Trip:
    """Times are minutes into the service day, and NaN where the feed leaves them blank."""

    id: str
    service: str
    direction: str
    block: str
    pattern: Pattern
    times: Array  # of arrival and departure, for each call
    sequence: Array
    distances: Array
    serving: Array  # whether riders may get on, and off, for each call
    repeats: list[float]  # its starts, if frequencies.txt gives them

    @property
    def minutes(self) -> float:
        """From the first departure to the last arrival."""
        return float(self.times[-1, 0] - self.times[0, 1])

    @property
    def starts(self) -> list[float]:
        """Those of all its runs."""
        return sorted(self.repeats) or [self.times[0, 1]]

    @cached_property
    def offsets(self) -> Array:
        """The minutes from the start to each call; roughly, where the time is blank."""
        times = np.append(self.times[:-1, 1], self.times[-1, 0]) - self.times[0, 1]
        known = np.flatnonzero(~np.isnan(times))
        return np.array(np.interp(range(len(times)), known, times[known]))

    def serves(self, stops: Iterable[str]) -> bool:
        """Whether it calls at these stops, in this order."""
        ahead = iter(self.pattern)
        return all(stop in ahead for stop in stops)


class Run(NamedTuple):
    """One departure of a trip. `start` counts from the midnight that begins the date asked for."""

    start: float
    trip: Trip
    day: int

    @property
    def end(self) -> float:
        return round(self.start + float(self.trip.offsets[-1]), 6)


def starting(window: Window, runs: list[Run]) -> list[Run]:
    """The runs that start in a window."""
    return [run for run in runs if window.start <= run.start < window.end]


class Stops:
    """The `ids` of a feed's stops, and the names and positions of those that the trips serve."""

    def __init__(self, feed: Feed, trips: Iterable[Trip]) -> None:
        table = feed.archive.read("stops").drop_duplicates("stop_id").set_index("stop_id")
        self.ids, used = table.index, sorted({stop for trip in trips for stop in trip.pattern})
        if missing := [stop for stop in used if stop not in self.ids]:
            raise ValueError(f"stop_times.txt names the stop {quoted(missing[0])}, which is not in stops.txt")
        table = table.loc[used]
        self.names = {stop: clean(name) or clean(stop) for stop, name in table.stop_name.items()}
        self.codes = dict(table.stop_code)
        north, east = (pd.to_numeric(table[name], errors="coerce") for name in ("stop_lat", "stop_lon"))
        points = (east * math.cos(math.radians(north.clip(-90, 90).mean())) + 1j * north) * METRES_PER_DEGREE
        self.points: dict[str, complex] = dict(points.where((north != 0) | (east != 0)))

    def metres(self, one: str, other: str) -> float:
        """In a straight line; infinite if a position is unknown."""
        distance = 0.0 if one == other else abs(self.points[one] - self.points[other])
        return distance if math.isfinite(distance) else math.inf


def read_trips(feed: Feed, routes: pd.DataFrame) -> tuple[dict[str, Trip], list[tuple[str, str, float]]]:
    """The routes' trips with two stops and a first time; and the id, block and start of all in their blocks."""
    listed = feed.trips.set_index("trip_id")
    own = listed[listed.route_id.isin(routes.route_id)]
    blocks = listed.block_id[listed.block_id.isin(set(own.block_id) - {""})]
    rows = feed.archive.read("stop_times", lambda rows: rows.trip_id.isin(own.index.union(blocks.index)))
    starts = minutes(rows, "departure_time").groupby(rows.trip_id).min()
    rows = rows[rows.trip_id.isin(own.index) & (rows.stop_id != "")].drop_duplicates()
    came, left = (minutes(rows, name, "stop_times") for name in ("arrival_time", "departure_time"))
    sequence, distances = (
        numeric(rows.stop_sequence, "stop_times"),
        pd.to_numeric(rows.shape_dist_traveled, errors="coerce"),
    )
    calls = np.column_stack(
        [
            came.fillna(left),
            left.fillna(came),
            sequence,
            distances,
            rows.pickup_type != "1",
            rows.drop_off_type != "1",
        ]
    )
    stops, repeats, trips = rows.stop_id.to_numpy(), _repeats(feed, own.index), {}
    places = rows.groupby("trip_id").indices
    for trip in own.sort_index().itertuples():
        at = sorted(places.get(trip.Index, ()), key=calls[:, 2].__getitem__)
        times, numbers, metres, serving = np.split(calls[at], [2, 3, 4], axis=1)
        if len(at) > 1 and not math.isnan(times[0, 1]):
            times += DAY * (times < times[0, 1] - DAY / 2)  # 23:55 followed by 00:05 is 23:55 and 24:05
            trips[trip.Index] = Trip(
                trip.Index, trip.service_id, trip.direction_id, trip.block_id, tuple(stops[at]), times, numbers[:, 0],
                metres[:, 0], serving, repeats.get(trip.Index, []),
            )  # fmt: skip
    return trips, [(name, block, starts.get(name, math.nan)) for name, block in blocks.items()]


def _repeats(feed: Feed, trips: pd.Index) -> dict[str, list[float]]:
    rows = feed.archive.read("frequencies", lambda rows: rows.trip_id.isin(trips), required=False)
    firsts, lasts = (60 * minutes(rows, name, "frequencies") for name in ("start_time", "end_time"))
    starts: dict[str, list[float]] = {}
    total, gaps = 0, numeric(rows.headway_secs, "frequencies")
    for trip, first, last, gap in zip(rows.trip_id, firsts, lasts, gaps, strict=True):
        last += 60 * DAY * (last < first)
        if not (gap >= 1 and last >= first):
            raise ValueError(
                f"frequencies.txt, trip {quoted(trip)}: it needs a start, an end and a headway above 0"
            )
        seconds = range(round(first), max(round(last), round(first) + 1), round(gap))
        if (total := total + len(seconds)) > MAX_RUNS:
            raise ValueError(f"frequencies.txt gives the route over {MAX_RUNS:,} trips, which is the limit")
        starts.setdefault(trip, []).extend(second / 60 for second in seconds)
    return starts
