"""From counts to passengers an hour: the weight of each run of counts in a period."""

from collections import Counter
from itertools import pairwise

from fleetopt.transit.clock import DAY, Window, window_of
from fleetopt.transit.columns import hours_of, unit_of
from fleetopt.transit.counts import Counts, Row, Rows, given, groups
from fleetopt.transit.notes import note
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import starting

LEAST_GAP = 60  # minutes at the ends of a window; less without counts is no sign that they stop short

Weights = dict[Row, float]


def spanned(runs: Rows, window: Window | None, request: Request) -> dict[str, float]:
    """The minutes for which each period that shows its times stands, if it is they that set the hours."""
    labels = groups(runs, "period")
    spans = {label: span for label in labels if (span := window_of(label))}
    if request.hours or (window and given(runs, "time")):
        return {}
    if (request.period or len(labels) == 1) and not request.by_period:
        if window and spans and not any(map(window.shared_minutes, spans.values())):
            note(f"Check the hours: the counts are of {min(spans)}, and {window} was asked for.")
        return {label: span.minutes for label, span in spans.items() if len(spans) == len(labels)}
    return {label: window.shared_minutes(span) for label, span in spans.items() if window}


def weights(
    runs: Rows,
    window: Window | None,
    spans: dict[str, float],
    counts: Counts,
    timetable: Timetable | None,
    request: Request,
) -> Weights:
    """By the first rule that applies. The weighted sum is an hour's, or if that sets `counts.per_trip`, a trip's."""
    ons, offs = (counts.headings.get(role, "") for role in ("ons", "offs"))
    if any(len({tell(ons), tell(offs)} - {"", None}) > 1 for tell in (unit_of, hours_of)):
        raise ValueError(f"{quoted(ons)} and {quoted(offs)} seem to cover different times; see --column")
    unit, periods = unit_of(ons) or unit_of(offs), groups(runs, "period")
    timed = window and given(runs, "time")
    alone = not timed and len(groups(runs, "period trip time")) == 1  # a heading's length is one row's
    hours = request.hours or (alone and hours_of(ons))
    if (
        timetable
        and window
        and not hours
        and all(run.trip and (run.direction or len(timetable.ways) == 1) for run in runs)
    ):
        note("The mean of the counted trips stands for all that ran.")
        counts.per_trip = not counts.joined
        return _by_trip(runs, window, timetable, counts.joined)
    counts.per_trip = unit == "trip" and not hours and not timed
    if counts.per_trip and not timetable:
        raise ValueError("its counts are for one trip: give --hours, as today's headway in hours")
    if spans:
        lengths = _span_lengths(runs, spans, unit in ("hour", "trip"))
    elif len(periods) > 1 and not request.period and not timed:
        raise ValueError(
            f"give --period, and --hours for its length, or give --by-period; {counts.times_held()}"
        )
    elif not hours and (counts.per_trip or (unit == "hour" and not (timed and runs[0].trip))):
        lengths = {}
        for way in groups(runs, "direction").values():  # rates are averaged over its periods or times
            lengths |= dict.fromkeys(way, len(groups(way, "period time" if timed else "period")))
    else:
        lengths = dict.fromkeys(runs, hours or _covered(runs, window, bool(unit), counts, timetable))
    found = Weights()
    for part in groups(runs, "day direction period").values():
        # Runs left blank are taken to be like the rest.
        full, days = [run for run in part if not run.blank], len(groups(part, "date"))
        found |= {run: len(part) / len(full) / days / lengths[run] for run in full}
    return found


def _span_lengths(runs: Rows, spans: dict[str, float], rates: bool) -> Weights:
    """What to divide each run by, for the mean of a direction's periods over the minutes for which each stands."""
    lengths = Weights()
    for way in groups(runs, "direction").values():
        whole = sum(spans[label] for label in {run.period for run in way if not run.blank})
        for run in way:
            span = window_of(run.period)
            lengths[run] = whole / spans[run.period] * (span.hours if span and not rates else 1)
    return lengths


def _covered(
    runs: Rows, window: Window | None, has_unit: bool, counts: Counts, timetable: Timetable | None
) -> float:
    """The hours of counts that do not say theirs."""
    if window and given(runs, "time"):
        times = sorted({(run.time - window.start) % DAY for run in runs})
        if window.minutes - times[-1] + times[0] > max(
            [LEAST_GAP, *(2 * (b - a) for a, b in pairwise(times))]
        ):
            note(f"Check the hours: only part of {window} has counts, yet they are spread over all of it.")
        if timetable and {window.start + time for time in times} < {
            run.start for run in starting(window, timetable.runs)
        }:
            note(
                "Check the times: they are the starts of only some of the feed's trips, yet are taken to count "
                "everyone. If they are a sample of the trips, give each row its trip and direction."
            )
        return window.hours
    if has_unit or given(runs, "time") or runs[0].period or runs[0].trip:
        raise ValueError(
            f"give --hours, for the time that the counts cover. They hold {counts.totals()}; {counts.times_held()}"
        )
    hours = window.hours if window else 1
    counts.assumed = f"ASSUMED: the counts cover {counted(hours, 'hour')}"
    note(
        f"The file does not say for how long it counts, so it is assumed {counted(hours, 'hour')}; --hours sets that."
    )
    return hours


def _by_trip(runs: Rows, window: Window, timetable: Timetable, joined: bool) -> Weights:
    """A short turn is unlike a full trip, so each pattern of a direction stands for itself if all were counted."""
    found = Weights()
    for way in groups(runs, "direction").values():
        planned = Counter(run.trip.pattern for run in starting(window, timetable.ways[way[0].way]))
        apart = set(planned) <= {run.pattern for run in way if not run.blank}
        for part in groups(way, "pattern").values() if apart else [way]:
            trips = planned[part[0].pattern] if apart else planned.total()
            found |= _sample(part, len(groups(way, "date")), trips if joined else None, window)
    return found


def _sample(runs: Rows, days: int, planned: int | None, window: Window) -> Weights:
    """Often only some trips are counted, and on different days. Without the `planned` trips, the weights add to 1."""
    found, more = Weights(), 0.0
    for trip in groups(runs, "trip time").values():
        full, added = [run for run in trip if not run.blank], trip[0].status == "added"
        ran = len(full) / days if added else 1 - len(groups(trip, "status")["cancelled"]) / days
        more += ran - (not added)
        found |= {run: ran / len(full) for run in full}
    scale = (1 if planned is None else max(planned + more, 0) / window.hours) / (sum(found.values()) or 1)
    return {run: scale * weight for run, weight in found.items()}
