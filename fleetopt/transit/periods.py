"""The periods of the route, and the runs of counts that fall in each, by time and by day."""

import datetime
import math
from itertools import combinations, pairwise

from fleetopt.bus.route import MAX_PERIODS
from fleetopt.transit.clock import DAY, Window, window_of
from fleetopt.transit.counts import RUN, Counts, Row, Rows, given, groups
from fleetopt.transit.hours import spanned, weights
from fleetopt.transit.line import Period
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.request import Request
from fleetopt.transit.selecting import of_day
from fleetopt.transit.text import quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import starting

USUAL_PERIOD = 60  # minutes


def weighed_periods(counts: Counts, timetable: Timetable | None, request: Request) -> list[Period]:
    """The periods that have counts. A run is known by its first row, and rows that no period uses are left out."""
    members, periods, met = _runs(counts), [], set[Row]()
    runs = list(members)
    # Days are chosen among, unless a survey took each stop on a day of its own.
    survey = len(groups(counts.rows, "direction period place date")) == len(
        groups(counts.rows, "direction period place")
    )
    survey &= len(groups(runs, "date")) > 1 and not counts.joined
    for window in _windows(counts, request) if request.by_period else [request.window]:
        chosen = _inside(runs, window, timetable if counts.joined else None, request)
        met.update(*map(members.__getitem__, chosen))
        chosen = chosen if survey else _of_days(chosen, runs, counts, timetable, request.date)
        if all(run.blank for run in chosen):
            note(f"Nothing was counted from {window}, so that period is left out.")
            continue
        if request.by_period and len(groups(chosen, "direction")) < len(groups(runs, "direction")):
            note(f"Check {window}: only one direction was counted then, so the other has no passengers.")
        period = Period(window, name=chosen[0].period.split(" = ")[-1] * (len(groups(chosen, "period")) == 1))
        own = weights(chosen, window, spanned(runs, window, request), counts, timetable, request)
        period.weights = {row: own.get(run, 0) for run in chosen for row in members[run]}
        periods.append(period)
    if not periods:
        raise ValueError(f"it counts nothing from {window} on that day; {counts.times_held()}")
    used, timed = set[Row]().union(*(period.weights for period in periods)), given(runs, "time")
    counts.keep(lambda row: row in met or row.time is not None or not timed, "on trips that show no time")
    counts.keep(met.__contains__, "at other times of day")
    counts.keep(used.__contains__, "on other days, or on their trips")
    note_any("The days used, whose mean is taken", sorted({row.date or row.days for row in used}), 7)
    blank = (row.number for row in counts.rows if row.blank and not row.status)
    note_any("Blank throughout, and so taken as not counted, are the trips or periods from rows", blank, 10)
    note(f"The rows used hold {counts.totals()}.")
    return periods


def _runs(counts: Counts) -> dict[Row, Rows]:
    """A trip counts whole, by the time of its start, which may be before midnight."""
    for trip in groups(counts.rows, "date days direction trip").values():
        if trip[0].trip and not counts.joined and (times := given(trip, "time")):
            start = min(time for time in times if max(times) - time < DAY / 2)
            for row in trip:
                row.time = start
    runs = {rows[0]: rows for rows in groups(counts.rows, RUN).values()}
    # A trip with no ons, or another run with no numbers, was not counted,
    # unless the file writes every 0 as a blank.
    zeros = counts.joined or 0 in given(counts.rows, "ons") + given(counts.rows, "offs")
    for run, rows in runs.items():
        said = given(rows, "ons") or (not run.trip and given(rows, "offs"))
        run.blank = run.status == "cancelled" or (zeros and not said)
    return runs


def _windows(counts: Counts, request: Request) -> list[Window]:
    """The day cut at the edges of the file's own periods, or into equal parts."""
    times, labels = given(counts.rows, "time"), groups(counts.rows, "period")
    spans = sorted(filter(None, map(window_of, labels)))
    step = USUAL_PERIOD if request.by_period is True else request.by_period
    if times:
        start, end = min(times) // step * step, (max(times) // step + 1) * step
    elif len(spans) < len(labels):
        raise ValueError(
            f"--by-period needs counts with times, and {counts.times_held()}. Give each period's hours, as "
            f"--period {quoted((min(labels) or 'AM') + '=06:00-09:00')}"
        )
    else:
        start, end = spans[0].start, spans[-1].end
        for one, other in combinations(spans, 2):
            if one.shared_minutes(other):
                raise ValueError(
                    f"the periods {one} and {other} overlap; choose with --period, or correct them"
                )
    start, end = request.window or (start, min(end, start + DAY))
    cuts = {start + k * step for k in range(math.ceil((end - start) / step))}
    if request.by_period is True and not times:
        cuts = {(edge - start) % DAY + start for span in spans for edge in span}
    edges = sorted({start, end} | {cut for cut in cuts if cut < end})
    if len(edges) > MAX_PERIODS + 1:
        raise ValueError(
            f"that makes {len(edges) - 1:,} periods, over the limit of {MAX_PERIODS}; give --by-period 60"
        )
    return [Window(*pair) for pair in pairwise(edges)]


def _inside(runs: Rows, window: Window | None, joined: Timetable | None, request: Request) -> Rows:
    """The runs in a window, each given its `day`. An untimed count of a repeated trip stands for any run of it."""
    labels, inside = spanned(runs, window, request), []
    timed = joined or given(runs, "time")
    repeated = (
        {run.trip.id: run.start - run.day * DAY for run in starting(window, joined.runs)}
        if joined and window
        else {}
    )
    for run in runs:
        time = repeated.get(run.trip) if run.time is None else run.time
        if not (window and timed):
            span = window_of(run.period)
            run.day = -int(bool(window and span and span.start >= window.start + DAY))
            inside += [run] * bool(labels.get(run.period, not labels))
        elif time is not None and (time - window.start) % DAY < window.minutes:
            run.day = -int((time - window.start) // DAY)
            inside.append(run)
    return inside


def _of_days(
    runs: Rows, known: Rows, counts: Counts, timetable: Timetable | None, date: datetime.date | None
) -> Rows:
    """The runs of the date asked for, or of the days that stand for it."""
    if timetable and counts.joined:
        running = {run for run in runs if (run.trip, run.day) in timetable.running}
        runs = [run for run in runs if run in running or run.status == "added" or (run.date and not running)]
    latest = counts.joined or counts.by_calendar  # else the small hours are under the day before
    seen = {run.date for run in runs if run.status or not run.blank}
    return [
        run
        for (day, _), part in groups((run for run in runs if run.date in seen), "day direction").items()
        for run in of_day(counts, known, part, date and date + datetime.timedelta(min(day, latest)))
    ]
