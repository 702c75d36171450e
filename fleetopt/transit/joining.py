"""Joining counts that name a feed's trips to those trips: each row's direction, run and visit."""

import datetime

from fleetopt.transit.clock import DAY, typed_date
from fleetopt.transit.counts import Counts, Rows, groups
from fleetopt.transit.notes import note
from fleetopt.transit.text import loose_id, quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import Trip

MOST_DELAY = 120  # minutes; a time further than this from a trip's own is on another day


def join(counts: Counts, timetable: Timetable) -> None:
    """If the trips are the feed's, set each row's `way`, `pattern` and `nth` visit, and its run's start as `time`."""
    counted, trips, ids = groups(counts.rows, "trip"), dict(timetable.trips), timetable.feed.trips.trip_id
    loosely = ids.map(loose_id).drop_duplicates(keep=False)
    spelt = dict(zip(loosely, ids[loosely.index], strict=True)) | dict(zip(ids, ids, strict=True))
    named = {label: name for label in counted if (name := spelt.get(label) or spelt.get(loose_id(label)))}
    # Trips that are merely numbered 1, 2, 3 may share some of the feed's ids.
    numbered = set(counted) == {str(k + 1) for k in range(len(counted))} and len(counted) < len(ids)
    numbered &= not set(counted) <= set(trips) or len(groups(counts.rows, "trip direction")) > len(counted)
    counts.joined |= not numbered and len(named) >= len(counted) / 2
    if not counts.joined:
        if any(counted):
            note("The counts' trip ids are not those of the feed, so they only tell trips apart.")
        return
    counts.keep(lambda row: row.trip not in named or named[row.trip] in trips, "on other routes")
    dates = {typed_date(label) or typed_date(label, False): label for label in groups(counts.rows, "date")}
    before = {
        label: dates.get(eve := day - datetime.timedelta(1), str(eve))
        for day, label in dates.items()
        if day and day.year > 1 and counts.by_calendar
    }
    for label, rows in counted.items():
        name = named.get(label, label)
        if label not in named and rows[0].status == "added" and len(rows) > 1:
            stops = groups(
                sorted(rows, key=lambda row: row.order or 0), "id"
            )  # it is like a trip that serves these
            trips.update((name, trip) for trip in timetable.trips.values() if trip.serves(stops))
        for row in rows:
            row.trip = name
        if name in trips:
            _place(rows, trips[name], before)
    counts.keep(lambda row: row.trip in trips, "on trips that the feed does not have")
    counts.keep(
        lambda row: trips[row.trip].id in timetable.way_of, "on trips that run none of the patterns chosen"
    )
    counts.keep(lambda row: row.time is not None or row.status != "added", "on added trips that show no time")
    if not counts.rows:
        raise ValueError(
            f"it counts no trip of the route's chosen patterns, which have ids such as {quoted(min(trips))}. "
            "Use the feed from the time of the counts, or see --route and --pattern"
        )
    for row in counts.rows:
        row.way, row.pattern = timetable.way_of[trips[row.trip].id], trips[row.trip].pattern
        row.direction = str(timetable.line.directions[row.way])


def _place(rows: Rows, trip: Trip, day_before: dict[str, str]) -> None:
    """The rows of one trip id. One from frequencies.txt has many runs, which only their times tell apart."""
    stops, starts, listed, call = list(map(loose_id, trip.pattern)), trip.starts, rows[0].trip == trip.id, {}
    for row in rows:
        label = loose_id(row.id)
        calls = [k for k, stop in enumerate(stops) if stop == label]
        row.nth = next((nth for nth, k in enumerate(calls) if trip.sequence[k] == row.order), None)
        call[row] = calls[row.nth or 0] if calls else 0
        if row.time is not None:
            if (
                row.time + MOST_DELAY < starts[0]
                and row.time + DAY < starts[-1] + trip.offsets[-1] + MOST_DELAY
            ):
                row.time, row.date = row.time + DAY, day_before.get(row.date, row.date)
            row.time -= trip.offsets[call[row]]
        if listed and not trip.repeats:
            row.time = starts[0]
    timed = sorted((row for row in rows if row.time is not None), key=lambda row: (call[row], row.time))
    for (_, status), day in groups(timed, "date status").items():
        # Where every stop is counted equally often, its rows are the runs in turn, however late the buses fall.
        visits = groups(day, "place nth").values()
        for run in zip(*visits, strict=True) if len(set(map(len, visits))) == 1 else zip(day):
            start = run[0].time
            for row in run:
                row.time = start if status == "added" else min(starts, key=lambda time: abs(time - start))
