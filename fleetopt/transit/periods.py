"""The periods of the route, and the runs of counts that fall in each, by time and by day."""

from datetime import timedelta
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from fleetopt.bus.route import MAX_PERIODS
from fleetopt.transit import hours
from fleetopt.transit.clock import DAY, Window, window_of
from fleetopt.transit.counts import RUN, Counts, Row, Rows
from fleetopt.transit.groups import given, groups, kinds, parts
from fleetopt.transit.line import Period
from fleetopt.transit.request import asked, note, note_any
from fleetopt.transit.selecting import of_day
from fleetopt.transit.text import quoted

USUAL_PERIOD = 60  # minutes


def weighed_periods(counts: Counts) -> list[Period]:
    """The periods that have counts. Each run is given its `weights`, and rows that no period uses are left out."""
    runs = _runs(counts)
    periods = list[Period]()
    met = set[Row]()  # the runs whose time of day is in some period
    timed = counts.joined or given(runs, "time")
    # Days are chosen among, unless a survey took each stop on a day of its own.
    survey = not counts.joined and kinds(runs, "date") > 1
    survey &= kinds(counts, "direction period place date") == kinds(counts, "direction period place")
    for window in _windows(counts) if asked.by_period else [asked.window]:
        met.update(chosen := _by_time(runs, window, counts) if window and timed else _by_period(runs, window))
        chosen = chosen if survey else _of_days(chosen, runs, counts)
        if all(given(chosen, "blank")):
            note(f"Nothing was counted from {window}, so that period is left out.")
            continue
        if asked.by_period and kinds(chosen, "direction") < kinds(runs, "direction"):
            note(f"Check {window}: only one direction was counted then, so the other has no passengers.")
        found = hours.weights(chosen, window, counts)
        for run in chosen:
            run.weights[len(periods)] = found.get(run, 0)
        periods.append(Period(window, chosen[0].period.split(" = ")[-1] * (kinds(chosen, "period") == 1)))
    if not periods:
        raise ValueError(f"it counts nothing from {window} on that day; {counts.times_held()}")
    if given(runs, "time"):
        counts.keep(lambda row: row.run in met or row.time is not None, "on trips that show no time")
    counts.keep(lambda row: row.run in met, "at other times of day")
    counts.keep(lambda row: row.run.weights, "on other days, or on their trips")
    note_any("The days used, whose mean is taken", sorted({str(row.date or row.days) for row in counts}), 7)
    blank = (row.number for row in counts if row.blank and not row.status)
    note_any("Blank throughout, and so taken as not counted, are the trips or periods from rows", blank, 10)
    note(f"The rows used hold {counts.totals()}.")
    return periods


def _runs(counts: Counts) -> Rows:
    """The first row of each. A trip counts whole, by the time of its start, which may be before midnight."""
    for trip in parts(counts, "date days direction trip"):
        if trip[0].trip and not counts.joined and (times := given(trip, "time")):
            start = min(time for time in times if max(times) - time < DAY / 2)
            for row in trip:
                row.time = start
    # A trip with no ons, or another run with no numbers, was not counted, unless the file writes each 0 as a blank.
    zeros = counts.joined or 0 in given(counts, "ons") + given(counts, "offs")
    for rows in parts(counts, RUN):
        run = rows[0]
        said = given(rows, "ons") or (not run.trip and given(rows, "offs"))
        run.blank = run.status == "cancelled" or (zeros and not said)
        run.weights = {}
        for row in rows:
            row.run = run
    return list(groups(counts, "run"))


def _windows(counts: Counts) -> list[Window]:
    """The day cut at the edges of the file's own periods, or into equal parts."""
    times = given(counts, "time")
    labels = groups(counts, "period")
    spans = sorted(filter(None, map(window_of, labels)))
    step = USUAL_PERIOD if asked.by_period is True else asked.by_period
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
    start, end = asked.window or (start, min(end, start + DAY))
    cuts = np.arange(start, end, step)
    if asked.by_period is True and not times:
        cuts = (np.ravel(spans) - start) % DAY + start
    edges = sorted({start, end, *cuts[cuts < end]})
    if len(edges) > MAX_PERIODS + 1:
        raise ValueError(
            f"that makes {len(edges) - 1:,} periods, over the limit of {MAX_PERIODS}; give --by-period 60"
        )
    return [Window(*pair) for pair in pairwise(edges)]


def _by_time(runs: Rows, window: Window, counts: Counts) -> Rows:
    """The runs that start in a window. An untimed count of a repeated trip stands for any run of it."""
    planned = window.starting(counts.line.runs) if counts.joined else []
    starts = {run.id: run.start - run.day * DAY for run in planned}
    inside = []
    for run in runs:
        if (time := starts.get(run.trip) if run.time is None else run.time) is not None:
            days, minutes = divmod(time - window.start, DAY)
            if minutes < window.minutes:
                run.day = -int(days)
                inside.append(run)
    return inside


def _by_period(runs: Rows, window: Any) -> Rows:
    """The runs whose periods reach into a window. If the periods are chosen, or show no times, all do."""
    spans = {run: span for run in runs if (span := window_of(run.period)) and not asked.hours}
    shares = {run: window.shared_minutes(span) for run, span in spans.items() if window}
    if not asked.by_period and (asked.period or kinds(runs, "period") == 1):
        if shares and not any(shares.values()):
            note(f"Check the hours: the counts are of {runs[0].period}, and {window} was asked for.")
        shares = {run: span.minutes for run, span in spans.items() if len(spans) == len(runs)}
    for run, span in spans.items():
        run.share = shares.get(run, 0)
        run.day = -bool(window and span.start >= window.start + DAY)
    return [run for run in runs if run.share or not shares]


def _of_days(runs: Rows, known: Rows, counts: Counts) -> Rows:
    """The runs of the date asked for, or of the days that stand for it."""
    running = {run for run in runs if counts.joined and run.trip in counts.line.running.get(run.day, ())}
    if counts.joined:
        runs = [run for run in runs if run in running or run.status == "added" or (run.date and not running)]
    latest = counts.joined or counts.by_calendar  # else the small hours are under the day before
    seen = {run.date for run in runs if run.status or not run.blank}
    chosen = []
    for part in parts((run for run in runs if run.date in seen), "day direction"):
        date = asked.date and asked.date + timedelta(min(part[0].day, latest))
        own = of_day(counts, known, part, date)
        if running and not own:  # on a holiday, the trips that run are those of another kind of day
            own = of_day(
                counts, part + [run for run in known if run.trip in counts.line.running[0]], part, date
            )
        chosen += own
    return chosen
