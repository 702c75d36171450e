"""Joining counts that name a feed's trips to those trips: each row's direction, run and visit."""

from datetime import timedelta

from fleetopt.transit.clock import DAY, calendars
from fleetopt.transit.counts import Counts, Rows
from fleetopt.transit.groups import groups, kinds, parts
from fleetopt.transit.request import note
from fleetopt.transit.text import loose_id, quoted, words
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import Trip

MOST_DELAY = 120  # minutes; a time further than this from a trip's own is on another day


def join(counts: Counts, line: Timetable) -> None:
    """If the trips are the feed's, set each row's direction, `pattern` and `nth` visit, and its run's `time`."""
    counted = groups(counts, "trip")
    ids = line.feed.trips.trip_id
    trips = {trip.id: trip for trip in line.trips}
    spelt = {loosely: ids[k] for k, loosely in ids.map(loose_id).drop_duplicates(keep=False).items()}
    named = {label: spelt[loose_id(label)] for label in counted if loose_id(label) in spelt}
    named |= {name: name for name in ids if name in counted}
    # Trips that are merely numbered 1, 2, 3 may share some of the feed's ids.
    numbered = set(counted) == {str(k + 1) for k in range(len(counted))} and len(counted) < len(ids)
    numbered &= not set(counted) <= set(trips) or kinds(counts, "trip direction") > len(counted)
    counts.joined |= not numbered and len(named) >= len(counted) / 2
    if not counts.joined:
        if any(counted):
            note("The counts' trip ids are not those of the feed, so they only tell trips apart.")
        return
    counts.keep(lambda row: row.trip not in named or named[row.trip] in trips, "on other routes")
    before = _eves(counts)
    for label, rows in counted.items():
        if trip := trips.get(named[label]) if label in named else _alike(rows, line):
            _place(rows, trip, before)
            for row in rows:
                row.trip = named.get(label, label)
                row.pattern = trip.pattern
                row.direction = line.way_of.get(trip.pattern)
    counts.keep(lambda row: row.pattern, "on trips that the feed does not have")
    counts.keep(lambda row: row.direction, "on trips that run none of the patterns chosen")
    counts.keep(lambda row: row.time is not None or row.status != "added", "on added trips that show no time")
    if not counts:
        raise ValueError(
            f"it counts no trip of the route's chosen patterns, which have ids such as {quoted(min(trips))}. "
            "Use the feed from the time of the counts, or see --route and --pattern"
        )


def _eves(counts: Counts) -> dict[object, object]:
    """For each date's label, that of the day before. Of two ways to read them, the one that puts them closer."""
    readings = calendars(groups(counts, "date")) if counts and counts.by_calendar else []
    days = min(readings, key=lambda days: max(days.values()) - min(days.values()), default={})
    labels = {day: label for label, day in days.items()}
    return {label: labels.get(eve := day - timedelta(1), eve) for label, day in days.items()}


def _alike(rows: Rows, line: Timetable) -> Trip | None:
    """For an added trip, one of the feed's that calls at its stops in their order."""
    stops = groups(sorted(rows, key=lambda row: row.order or 0), "id")
    if rows[0].status == "added" and len(rows) > 1:
        for trip in line.trips:
            ahead = iter(trip.calls.stop_id)
            if all(stop in ahead for stop in stops):
                return trip
    return None


def _place(rows: Rows, trip: Trip, day_before: dict[object, object]) -> None:
    """The rows of one trip id. One from frequencies.txt has many runs, which only their times tell apart."""
    stops = [loose_id(stop.id) if rows[0].id else words(stop.stop) for stop in trip.pattern]
    starts = trip.repeats or [trip.start]
    sequence = trip.calls.stop_sequence
    call = {}  # each row's place in the trip
    for row in rows:
        label = loose_id(row.id) or words(row.stop)
        calls = [k for k, stop in enumerate(stops) if stop == label]
        row.nth = next((nth for nth, k in enumerate(calls) if sequence[k] == row.order), None)
        call[row] = calls[row.nth or 0] if calls else 0
        if row.time is not None:
            row.time -= trip.offsets[call[row]]
            if row.time + MOST_DELAY < starts[0] and row.time + DAY < starts[-1] + MOST_DELAY:
                row.time += DAY
                row.date = day_before.get(row.date, row.date)
        if not trip.repeats and (row.status != "added" or (row.time is None and row.trip == trip.id)):
            row.time = trip.start
    timed = sorted((row for row in rows if row.time is not None), key=lambda row: (call[row], row.time))
    for day in parts(timed, "date status"):
        # Where every stop is counted equally often, its rows are the runs in turn, however late the buses fall.
        visits = parts(day, "place nth")
        for run in zip(*visits, strict=True) if len(set(map(len, visits))) == 1 else zip(day):
            start = run[0].time
            for row in run:
                row.time = start if row.status == "added" else min(starts, key=lambda time: abs(time - start))
