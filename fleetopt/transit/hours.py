"""From counts to passengers an hour: the weight of each run of counts in a period."""

from itertools import pairwise
from typing import Any

from fleetopt.transit.clock import DAY, Window, window_of
from fleetopt.transit.columns import hours_of, unit_of
from fleetopt.transit.counts import Counts, Row, Rows
from fleetopt.transit.groups import given, kinds, parts
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import counted, quoted

LEAST_GAP = 60  # minutes at the ends of a window; less without counts is no sign that they stop short

Weights = dict[Row, float]


def weights(runs: Rows, window: Any, counts: Counts) -> Weights:
    """By the first rule that applies. The weighted sum is an hour's, or if that sets `counts.per_trip`, a trip's."""
    line = counts.line
    ons = counts.headings.get("ons", "")
    offs = counts.headings.get("offs", "")
    if any(len({tell(ons), tell(offs)} - {"", None}) > 1 for tell in (unit_of, hours_of)):
        raise ValueError(f"{quoted(ons)} and {quoted(offs)} seem to cover different times; see --column")
    unit = unit_of(ons) or unit_of(offs)
    timed = window and given(runs, "time")
    # A heading's length is one row's.
    hours = asked.hours or (not timed and kinds(runs, "period trip time") == 1 and hours_of(ons))
    if line and not hours and all(run.trip and (run.direction or len(line.directions) == 1) for run in runs):
        note("The mean of the counted trips stands for all that ran.")
        counts.per_trip = not counts.joined
        return _by_trip(runs, window, counts.joined)
    counts.per_trip = unit == "trip" and not hours and not timed
    if counts.per_trip and not line:
        raise ValueError("its counts are for one trip: give --hours, as today's headway in hours")
    if not (runs[0].share or asked.period or timed) and kinds(runs, "period") > 1:
        raise ValueError(
            f"give --period, and --hours for its length, or give --by-period; {counts.times_held()}"
        )
    rates = counts.per_trip or (unit == "hour" and not (timed and runs[0].trip))
    if not (runs[0].share or hours or rates):
        hours = _of_window(runs, window, line) if timed else _assumed(runs, window, unit, counts)
    found = Weights()
    for way in parts(runs, "direction"):
        for part in parts(way, "day period"):
            # Rates are averaged over the periods or times, and periods by the minutes for which each stands.
            length = hours or kinds(way, "period time")
            if part[0].share and (span := window_of(part[0].period)):
                whole = sum({run.period: run.share for run in _full(way)}.values())
                length = whole / part[0].share * (1 if unit in ("hour", "trip") else span.hours)
            # Runs left blank are taken to be like the rest.
            if full := _full(part):
                found |= dict.fromkeys(full, len(part) / len(full) / kinds(part, "date") / length)
    return found


def _full(runs: Rows) -> Rows:
    return [run for run in runs if not run.blank]


def _of_window(runs: Rows, window: Window, line: Any) -> float:
    """The hours of counts with times, which should fill the window."""
    times = sorted({(run.time - window.start) % DAY for run in runs})
    if window.minutes - times[-1] + times[0] > max([LEAST_GAP, *(2 * (b - a) for a, b in pairwise(times))]):
        note(f"Check the hours: only part of {window} has counts, yet they are spread over all of it.")
    if line and set(times) < {run.start - window.start for run in window.starting(line.runs)}:
        note(
            "Check the times: they are the starts of only some of the feed's trips, yet are taken to count "
            "everyone. If they are a sample of the trips, give each row its trip and direction."
        )
    return window.hours


def _assumed(runs: Rows, window: Window | None, unit: str, counts: Counts) -> float:
    """The hours of counts that say nothing of time."""
    if unit or given(runs, "time") or runs[0].period or runs[0].trip:
        raise ValueError(
            f"give --hours, for the time that the counts cover. They hold {counts.totals()}; {counts.times_held()}"
        )
    hours = window.hours if window else 1
    asked.comments["passengers_per_hour"] = f"ASSUMED: the counts cover {counted(hours, 'hour')}"
    note(
        f"The file does not say for how long it counts, so it is assumed {counted(hours, 'hour')}; --hours sets that."
    )
    return hours


def _by_trip(runs: Rows, window: Window, joined: bool) -> Weights:
    """The counted trips, as a sample of those that ran; or if they are not `joined` to the feed's, their mean.

    A short turn is unlike a full trip, so each pattern of a direction stands for itself if all were counted.
    """
    found = Weights()
    for way in parts(runs, "direction"):
        planned = given(window.starting(way[0].direction.runs), "pattern") if joined else []
        apart = set(planned) <= set(given(_full(way), "pattern"))
        days = kinds(way, "date")
        for part in parts(way, "pattern") if apart else [way]:
            trips: float = planned.count(part[0].pattern) if apart else len(planned)
            sample = Weights()
            for trip in parts(part, "trip time"):
                full = _full(trip)
                added = trip[0].status == "added"
                ran = len(full) / days if added else 1 - given(trip, "status").count("cancelled") / days
                trips += ran - (not added)
                sample |= {run: ran / len(full) for run in full}
            scale = (max(trips, 0) / window.hours if joined else 1) / (sum(sample.values()) or 1)
            found |= {run: scale * weight for run, weight in sample.items()}
    return found
