"""From all that a file counts to one record for each visit to a stop: the route, day and hours asked for."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import NamedTuple

from fleetopt.transit.clock import like_days, show, window_of
from fleetopt.transit.line import Line
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, key, listing, quoted, words

Weighted = list[tuple[Record, float]]


class Scale(NamedTuple):
    """The weights that make counts those of one `unit`, an hour or a trip, and how to say so."""

    weighted: Weighted
    unit: str
    how: str
    assumed: str = ""


def hourly(counts: Counts, request: Request, line: Line | None) -> Counts:
    """Counts for an hour, or for a trip if `unit` says so, in the order of travel as far as the file tells it."""
    records = _of_days(_of_route(counts.records, line.aliases if line else request.routes, request), request)
    records, days = _of_date(records, request)
    records = _of_periods(records, request)
    records, timed = _of_window(records, days, request)
    if not timed and len({(record.period, record.trip, record.time) for record in records}) == 1:
        request = replace(request, hours=request.hours or counts.hours)  # a heading's length is one row's
    by_trip = line and all(r.trip and (r.direction or len(line.directions) == 1) for r in records)
    scale = (
        (_by_trip(records) if by_trip and not request.hours else None)
        or (_by_span(records, days, request, counts.unit) if not (request.hours or timed) else None)
        or _by_hours(records, days, request, counts.unit, timed)
    )
    used = _totals([record for record, _ in scale.weighted], days)
    if scale.unit == "trip" and not line:
        raise ValueError("its counts are for one trip: give --hours, as today's headway in hours")
    more = ", and multiplied by the feed's trips an hour" * (scale.unit == "trip")
    request.note(f"The counts hold {used}. {scale.how}{more}.")
    return replace(counts, records=_merged(scale.weighted), unit=scale.unit, assumed=scale.assumed)


def _by_trip(records: list[Record]) -> Scale:
    """Often only some trips are counted, so their mean stands for all."""
    trips = Counter(direction for direction, *_ in {(r.direction, r.date, r.trip, r.time) for r in records})
    weighted = [(record, 1 / trips[record.direction]) for record in records]
    return Scale(weighted, "trip", f"They are averaged over {counted(trips.total(), 'trip')}")


def _by_hours(records: list[Record], days: int, request: Request, unit: str, timed: bool) -> Scale:
    periods, window = len({record.period for record in records}), request.window

    def divided(by: float) -> Weighted:
        return [(record, 1 / by / days) for record in records]

    if periods > 1 and not request.periods and not timed:
        raise ValueError(f"give --period, and --hours for its length; {_periods(records, days)}")
    if hours := request.hours or (window.hours if window and timed else None):
        return Scale(divided(hours), "hour", f"They are spread over {counted(hours, 'hour')}")
    if unit in ("hour", "trip"):
        return Scale(divided(periods), unit, f"They are for one {unit}")
    times = [record.time for record in records if record.time is not None]
    if unit or times or any(record.period or record.trip for record in records):
        span = (
            f", or --from and --to: trips run from {show(min(times))} to {show(max(times))}" if times else ""
        )
        held = _totals(records, days)
        raise ValueError(f"give --hours, for the time that the counts cover{span}. They hold {held}")
    hours = window.hours if window else 1
    assumed = f"the counts cover {counted(hours, 'hour')}"
    how = f"The file does not say for how long, so it is assumed that {assumed}; --hours sets that"
    return Scale(divided(hours), "hour", how, assumed)


def _totals(records: list[Record], days: int = 1) -> str:
    parts = []
    for label in dict.fromkeys(record.direction for record in records):
        own = [record for record in records if record.direction == label]
        ons, offs = (figure(sum(getattr(record, kind) for record in own) / days) for kind in ("ons", "offs"))
        stops = counted(len({record.id or record.stop for record in own}), "stop")
        parts.append(f"{ons} ons and {offs} offs at {stops}" + f" in direction {quoted(label)}" * bool(label))
    return listing(parts, 6)


def _of_route(records: list[Record], aliases: Collection[str], request: Request) -> list[Record]:
    labels, known = dict.fromkeys(record.route for record in records), {words(a).lstrip("0") for a in aliases}
    own = {label for label in labels if words(label).removeprefix("route ").lstrip("0") in known}
    if own:
        return [record for record in records if record.route in own]
    if len({words(label) for label in labels}) > 1:
        raise ValueError(f"it counts the routes {listing(labels)}; choose one with --where HEADING=VALUE")
    if aliases and records[0].route:
        request.note(f"The counts call their route {quoted(records[0].route)}; it is taken to be this one.")
    return records


def _of_days(records: list[Record], request: Request) -> list[Record]:
    """Choose among weekdays, Saturdays and the like."""
    labels = dict.fromkeys(record.days for record in records)
    if len(labels) == 1 or all(record.date for record in records):
        return records
    if request.date:
        day = f"{request.date:%A}".lower()
        kind = "weekday" if request.date.weekday() < 5 else "weekend"
        for names in ({day, day[:3], f"{day}s"}, {kind, f"{kind}s"}):
            if own := {label for label in labels if words(label) in names}:
                request.note(f"The counts are those of {listing(sorted(own))}.")
                return [record for record in records if record.days in own]
    raise ValueError(f"it counts the days {listing(labels)}; choose one with --where HEADING=VALUE")


def _of_date(records: list[Record], request: Request) -> tuple[list[Record], int]:
    labels = {record.date for record in records}
    visits = {(r.direction, r.id, r.stop, r.date) for r in records}
    if len(labels) == 1 or len(visits) == len(
        {visit[:-1] for visit in visits}
    ):  # each stop on a day of its own
        if any(labels):
            request.note(f"The counts are dated {listing(sorted(labels), 5)}.")
        return [replace(record, date="") for record in records], 1
    chosen, how = like_days(labels, request.date)
    request.note(f"The counts are {how}.")
    return [record for record in records if record.date in chosen], len(chosen)


def _of_periods(records: list[Record], request: Request) -> list[Record]:
    if not request.periods:
        return records
    labels = {record.period for record in records}
    chosen: set[str] = set()
    for wanted in request.periods:
        found = {label for label in labels if label and words(label) == words(wanted)}
        begun = {label for label in labels if f"{words(label)} ".startswith(f"{words(wanted)} ")}
        if not found and len(begun) != 1:
            held = _periods(records, 1) if any(labels) else "no column gives one: see --column period=HEADING"
            raise ValueError(f"there is no --period {quoted(wanted)}; {held}")
        chosen |= found or begun
    return [record for record in records if record.period in chosen]


def _periods(records: list[Record], days: int) -> str:
    ons: dict[str, float] = defaultdict(float)
    for record in records:
        ons[record.period] += record.ons / days
    each = listing(f"{quoted(label)} ({figure(total)})" for label, total in ons.items())
    return f"its periods, with {figure(sum(ons.values()))} ons in all, are {each}"


def _of_window(records: list[Record], days: int, request: Request) -> tuple[list[Record], bool]:
    """The counts in the window, if they have times. A trip counts whole, by the time of its start."""
    starts: dict[tuple[str, str, str], float] = {}
    for record in sorted(records, key=lambda record: record.order or 0):
        if record.trip and record.time is not None:
            starts.setdefault((record.date, record.direction, record.trip), record.time)
    for record in records:
        record.time = starts.get((record.date, record.direction, record.trip), record.time)
    times = [record.time for record in records if record.time is not None]
    if not (times and request.window):
        return records, False
    if untimed := sum(record.ons for record in records if record.time is None):
        request.note(f"Left out, as their trips have no time: {figure(untimed / days)} ons.")
    inside = [record for record in records if record.time is not None and request.window.holds(record.time)]
    if not inside:
        raise ValueError(
            f"it counts nothing from {request.window}, only from {show(min(times))} to {show(max(times))}"
        )
    return inside, True


def _by_span(records: list[Record], days: int, request: Request, unit: str) -> Scale | None:
    """If the periods' labels give their times: the mean of their rates, over the part of the window in each."""
    spans = {label: span for label in {record.period for record in records} if (span := window_of(label))}
    chosen = request.periods or len({record.period for record in records}) == 1
    if (
        not spans
        or not (chosen or request.window)
        or (chosen and any(r.period not in spans for r in records))
    ):
        return None
    window = None if chosen else request.window
    shared = {
        label: window.shared_minutes(span) / 60 if window else span.hours for label, span in spans.items()
    }
    if not (whole := sum(shared.values())):
        raise ValueError(f"it counts nothing from {window}; {_periods(records, days)}")
    weights = {
        label: part / whole / days / (1 if unit in ("hour", "trip") else spans[label].hours)
        for label, part in sorted(shared.items(), key=lambda item: spans[item[0]])
        if part
    }
    weighted = [(record, weights[record.period]) for record in records if record.period in weights]
    return Scale(weighted, "trip" if unit == "trip" else "hour", f"They are those of {listing(weights)}")


def _merged(weighted: Weighted) -> list[Record]:
    """Add up the days, periods and trips. A stop's first and second visits within one of them stay apart."""
    runs: dict[tuple[object, ...], Weighted] = defaultdict(list)
    fold = cache(key)
    for record, weight in weighted:
        runs[fold(record.direction), record.date, record.period, record.trip, record.time].append(
            (record, weight)
        )
    visits: dict[tuple[object, ...], Weighted] = defaultdict(list)
    ordered = True
    for (direction, *_), run in runs.items():
        # Numbers that start again, as for the way back, leave the order to the rows.
        ordered &= (own := len({record.order for record, _ in run} - {None}) == len(run))
        seen = Counter[object]()
        for record, weight in sorted(run, key=lambda pair: pair[0].order or 0) if own else run:
            seen[stop := record.id or fold(record.stop)] += 1
            visits[direction, stop, seen[stop]].append((record, weight))
    labels: dict[object, str] = {}
    merged = [
        replace(
            parts[0][0],
            direction=labels.setdefault(direction, parts[0][0].direction),
            order=fmean(record.order or 0 for record, _ in parts) if ordered else None,
            ons=sum(record.ons * weight for record, weight in parts),
            offs=sum(record.offs * weight for record, weight in parts),
        )
        for (direction, *_), parts in visits.items()
    ]
    return sorted(
        merged, key=lambda record: (list(labels.values()).index(record.direction), record.order or 0)
    )
