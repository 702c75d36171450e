"""A route's trips, and each run of them around a date."""

import datetime
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetopt.problem import Array
from fleetopt.transit.clock import DAY
from fleetopt.transit.feed import Feed, numeric
from fleetopt.transit.text import clean, quoted

MAX_RUNS = 50_000  # far beyond any timetable, so a broken frequencies.txt
METRES_PER_DEGREE = 111_195

Pattern = tuple[str, ...]  # the ids of a trip's stops, in order


@dataclass
class Trip:
    """Times are minutes into the service day, and NaN where the feed leaves them blank."""

    id: str
    direction: str
    block: str
    pattern: Pattern
    arrivals: Array
    departures: Array
    distances: Array
    boards: Array
    alights: Array
    repeats: list[float]  # its starts, if frequencies.txt gives them

    @property
    def minutes(self) -> float:
        return float(self.arrivals[-1] - self.departures[0])

    @property
    def starts(self) -> list[float]:
        return self.repeats or [float(time) for time in self.departures[:1] if not math.isnan(time)]


class Run(NamedTuple):
    """One departure of a trip. `start` counts from the midnight that begins the date asked for."""

    start: float
    trip: Trip
    day: int

    @property
    def end(self) -> float:
        return round(self.start + float(np.nanmax(self.trip.arrivals) - self.trip.departures[0]), 6)


class Stops:
    """The names and positions of a feed's stops."""

    def __init__(self, feed: Feed, trips: list[Trip]) -> None:
        table = feed.archive.read("stops").drop_duplicates("stop_id").set_index("stop_id")
        used = sorted({stop for trip in trips for stop in trip.pattern})
        if missing := [stop for stop in used if stop not in table.index]:
            raise ValueError(f"stop_times.txt names the stop {quoted(missing[0])}, which is not in stops.txt")
        table = table.loc[used]
        self.names = {stop: clean(name) or clean(stop) for stop, name in table["stop_name"].items()}
        self.codes = dict(table["stop_code"])
        north, east = (pd.to_numeric(table[name], errors="coerce") for name in ("stop_lat", "stop_lon"))
        points = (east * math.cos(math.radians(north.clip(-90, 90).mean())) + 1j * north) * METRES_PER_DEGREE
        self.points: dict[str, complex] = dict(points.where((north != 0) | (east != 0)))

    def metres(self, one: str, other: str) -> float:
        """In a straight line; infinite if a position is unknown."""
        distance = 0.0 if one == other else abs(self.points[one] - self.points[other])
        return distance if math.isfinite(distance) else math.inf


def read_trips(feed: Feed, route_ids: list[str]) -> list[Trip]:
    listed = feed.trips[feed.trips["route_id"].isin(route_ids)].set_index("trip_id")
    rows = feed.archive.read("stop_times", set(listed.index))
    if len(rows) and (rows["stop_id"] == "").all():
        raise ValueError("the route serves areas on demand, and has no fixed stops")
    rows = rows[rows["stop_id"] != ""]
    rows = rows.assign(stop_sequence=numeric(rows["stop_sequence"], "stop_times"))
    rows = rows.sort_values(["trip_id", "stop_sequence"], kind="stable").reset_index(drop=True)
    arrivals, departures = (minutes(rows, name, "stop_times") for name in ("arrival_time", "departure_time"))
    times = np.column_stack([arrivals.fillna(departures), departures.fillna(arrivals)])
    distances = pd.to_numeric(rows["shape_dist_traveled"], errors="coerce").to_numpy(float)
    boards, alights = ((rows[name] != "1").to_numpy() for name in ("pickup_type", "drop_off_type"))
    stops, repeats, about = (
        rows["stop_id"].to_numpy(),
        _repeats(feed, set(listed.index)),
        listed.to_dict("index"),
    )
    places = rows.groupby("trip_id").indices
    for at in places.values():
        times[at] = _past_midnight(times[at])
    return [
        Trip(
            name, about[name]["direction_id"], about[name]["block_id"], tuple(stops[at]),
            times[at, 0], times[at, 1], distances[at], boards[at], alights[at], repeats.get(name, []),
        )
        for name, at in places.items()
        if len(at) > 1
    ]  # fmt: skip


def runs_around(feed: Feed, trips: list[Trip], date: datetime.date) -> list[Run]:
    """The runs of the service days before, on and after the date: 25:00 yesterday is 01:00 today."""
    runs = []
    for day in (-1, 0, 1):
        running = set(feed.running(date + datetime.timedelta(day))["trip_id"])
        for trip in trips:
            if trip.id in running and not math.isnan(trip.departures[0]):
                runs += [Run(round(start + day * DAY, 6), trip, day) for start in trip.starts]
    return sorted(runs, key=lambda run: run.start)


def minutes(rows: pd.DataFrame, column: str, table: str) -> pd.Series:
    parts = rows[column].str.extract(r"^([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?$").astype(float)
    if len(bad := rows[parts[0].isna() & (rows[column] != "")]):
        raise ValueError(
            f"{table}.txt, trip {quoted(bad['trip_id'].iloc[0])}: "
            f"{column} {quoted(bad[column].iloc[0])} is not a time written as HH:MM:SS"
        )
    return parts[0] * 60 + parts[1] + parts[2].fillna(0) / 60


def _past_midnight(times: Array) -> Array:
    """Read 23:55 followed by 00:05 as 23:55 and 24:05."""
    known = ~np.isnan(times)
    times[known] += DAY * np.cumsum(np.diff(times[known], prepend=0) < -DAY / 2)
    return times


def _repeats(feed: Feed, trips: set[str]) -> dict[str, list[float]]:
    rows = feed.archive.read("frequencies", trips, required=False)
    firsts, lasts = (60 * minutes(rows, name, "frequencies") for name in ("start_time", "end_time"))
    starts: dict[str, list[float]] = {}
    total = 0
    gaps = numeric(rows["headway_secs"], "frequencies")
    for trip, first, last, gap in zip(rows["trip_id"], firsts, lasts, gaps, strict=True):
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
