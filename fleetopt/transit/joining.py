"""Joining counts that name a feed's trips to those trips: each row's direction, run and visit."""

from operator import attrgetter

from fleetopt.transit.clock import DAY
from fleetopt.transit.counts import Counts, Rows, groups
from fleetopt.transit.notes import note
from fleetopt.transit.text import loose_id, quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import Trip

MOST_DELAY = 120  # minutes; a time further than this from a trip's own is on another day


def join(counts: Counts, timetable: Timetable) -> None:
    """If the trips are the feed's, give each row its `way`, its `nth` visit, and its run's start as `time`."""
    counted, trips = groups(counts.rows, "trip"), dict(timetable.trips)
    ids = timetable.feed.trips.trip_id
    loosely = ids.map(loose_id).drop_duplicates(keep=False)
    spelt = dict(zip(loosely, ids[loosely.index], strict=True)) | dict(zip(ids, ids, strict=True))
    named = {label: spelt.get(label) or spelt.get(loose_id(label)) for label in counted}
    # Trips that are merely numbered 1, 2, 3 in each direction may share some of the feed's ids.
    distinct = len(groups(counts.rows, "trip direction")) == len(counted)
    counts.joined |= (
        distinct
        and any(map(trips.__contains__, named.values()))
        and sum(map(bool, named.values())) >= len(named) / 2
    )
    if not counts.joined:
        if any(counted):
            note(
                "The counts' trip ids are not those of this route in the feed, so they only tell trips apart."
            )
        return
    counts.keep(lambda row: named[row.trip] in (None, *trips), "on other routes")
    for label, rows in counted.items():
        name = named[label] or label
        if (
            not named[label] and rows[0].status == "added" and len(rows) > 1
        ):  # it is like a trip that serves its stops
            stops = groups(sorted(rows, key=attrgetter("order")), "id")
            trips.update((name, trip) for trip in timetable.trips.values() if trip.serves(stops))
        for row in rows:
            row.trip = name
        if name in trips:
            _place(rows, trips[name], "service" not in counts.headings.get("date", "service").lower())
    counts.keep(lambda row: row.trip in trips, "on trips that the feed does not have")
    counts.keep(
        lambda row: trips[row.trip].id in timetable.way_of, "on trips that run none of the patterns chosen"
    )
    counts.keep(lambda row: row.time is not None or row.status != "added", "on added trips that show no time")
    if not counts.rows:
        raise ValueError(
            f"it counts no trip of the route's chosen patterns, which have ids such as {quoted(min(trips))}. Use "
            "the feed "
            "from the time of the counts, or see --pattern"
        )
    for row in counts.rows:
        row.way = timetable.way_of[trips[row.trip].id]
        row.direction = str(timetable.line.directions[row.way])


def _place(rows: Rows, trip: Trip, by_calendar: bool) -> None:
    """The rows of one trip id. One from frequencies.txt has many runs, which only their times tell apart."""
    stops, starts, listed = list(map(loose_id, trip.pattern)), trip.starts, rows[0].trip == trip.id
    for row in rows:
        calls = [k for k, stop in enumerate(stops) if stop == loose_id(row.id)]
        row.nth = next((nth for nth, k in enumerate(calls) if trip.sequence[k] == row.order), None)
        if row.time is not None:
            if (
                row.time < starts[0] - MOST_DELAY
                and row.time + DAY < starts[-1] + trip.offsets[-1] + MOST_DELAY
            ):
                row.time, row.next_day = row.time + DAY, by_calendar
            row.time -= trip.offsets[calls[row.nth or 0]] if calls else 0
        if listed and not trip.repeats:
            row.time = starts[0]
    timed = sorted((row for row in rows if row.time is not None), key=attrgetter("time"))
    for day in groups(timed, "date").values():
        # Where every stop is counted equally often, its rows are the runs in turn, however late the buses fall.
        visits = sorted(groups(day, "place nth").values(), key=lambda visit: visit[0].order or 0)
        for run in zip(*visits, strict=True) if len(set(map(len, visits))) == 1 else zip(day):
            start = run[0].time
            for row in run:
                row.time = min(starts, key=lambda time: abs(time - start)) if listed else start
