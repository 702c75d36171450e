"""A line from a sheet of stops alone, with no feed."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from fleetopt.bus.route import MAX_STOPS
from fleetopt.transit.columns import heading
from fleetopt.transit.line import Call, Direction, Line
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, listing, quoted

RISING_LEGS = 5  # so many legs, each longer than the last, come by chance once in 120 sheets
LEAST_PASSING = (
    0.05  # of the ons: fewer offs at the first stop and ons at the last are slips, and show no loop
)
KINDS = {
    "previous": r"\b(prev\w*|last|leg)\b",
    "next": r"\bnext\b",
    "start": r"\b(start|first|origin|cum\w*|elapsed|offset)\b",
}


def check_minutes(counts: Counts, request: Request) -> None:
    if counts.minutes_heading is None and request.round_trip_minutes is None:
        raise ValueError(
            'it has counts but no column "minutes", for the driving from the previous stop. Add one, as in '
            "`fleetopt example stops`, or name it with --column minutes=HEADING; or give --round-trip-minutes, to "
            "be shared evenly; or give the file as --ridership with a feed"
        )
    if counts.minutes_heading is not None and request.round_trip_minutes is not None:
        raise ValueError("--round-trip-minutes is for a sheet with no column of minutes")


def sheet_line(name: str, counts: Counts, request: Request) -> Line:
    groups = defaultdict(list)
    for record in counts.records:
        groups[record.direction].append(record)
    _check(list(groups.values()))
    if twins := [b.row for a, b in pairwise(counts.records) if replace(a, row=b.row) == b]:
        request.note(
            f"Check for copies: these rows repeat the one above, and count as stops: {listing(twins)}."
        )
    line = Line(name, [Direction(label, list(map(_call, records))) for label, records in groups.items()])
    first, last = line.calls[0], line.calls[-1]
    closed = first.place == last.place
    back = request.return_minutes
    if counts.minutes_heading is not None:
        own = _set_legs(line, list(groups.values()), counts.minutes_heading, request)
        if back is not None and (own or closed):
            raise ValueError(
                "the sheet already gives the way back to the first stop; leave out --return-minutes"
            )
        back = own or back
    if len(groups) == 1:
        passing = (first.offs + last.ons) / (sum(call.ons for call in line.calls) or 1)
        line.loop = closed or passing > (0 if back else LEAST_PASSING)
        if line.loop and not closed:
            request.note(
                "Some get off at the first stop or on at the last, so the stops are taken to form a loop."
            )
    if counts.minutes_heading is None:
        back = _even_legs(line, back, request)
    elif back is None and not closed:
        back = _guess_return(line, request)
    if line.loop and not closed:
        line.directions[0].calls.append(Call(first.name, first.id, travel=back or 0.0))
    else:
        line.return_minutes = back or 0.0
    whole = line.return_minutes + sum(call.travel for call in line.calls)
    request.note(f"A round trip has {counted(whole, 'minute')} of driving.")
    return line


def _call(record: Record) -> Call:
    name, dwell = record.stop or record.id, record.dwell or 0.0
    return Call(name, record.id, dwell=dwell, layover=record.layover, ons=record.ons, offs=record.offs)


def _check(groups: list[list[Record]]) -> None:
    if len(groups) > 2:
        labels = listing(quoted(records[0].direction) for records in groups)
        raise ValueError(f"a line has one or two directions, not {labels}; see --where and --column")
    for records in groups:
        if len(records) < 2:
            raise ValueError(f"row {records[0].row} is the only stop in its direction; a line needs two")
        if len(records) > MAX_STOPS + 1:
            raise ValueError(f"it lists {len(records):,} stops, over the limit of {MAX_STOPS}")
        links = list(pairwise(map(str, records)))
        if len(records) > 3 and len(set(links)) <= len(records) / 2 + (len(links) % 2 == 0) / 2:
            raise ValueError(
                "it lists the same stops over again; choose one set of rows with --where HEADING=VALUE"
            )


def _set_legs(line: Line, groups: list[list[Record]], name: str, request: Request) -> float | None:
    """Set each call's travel, and return the minutes from the last stop to the first if the sheet has them."""
    kind = next((kind for kind, pattern in KINDS.items() if re.search(pattern, heading(name))), None)
    if kind is None:
        kind = (
            "next"
            if all(records[0].minutes and not records[-1].minutes for records in groups)
            else "previous"
        )
        request.note(
            f"{quoted(name)} is read as the driving {'to the next' if kind == 'next' else 'from the previous'} stop."
        )
        for records in groups:
            _check_not_cumulative([record.minutes or 0 for record in records], name, request)
    legs: list[float | None] = []
    for records in groups:
        for record in records[:-1] if kind == "next" else records[1:]:
            if record.minutes is None:
                raise ValueError(
                    f"row {record.row}, column {quoted(name)}: the minutes of {quoted(record)} are missing"
                )
        if kind != "start":
            legs += [record.minutes for record in records]
            continue
        legs.append(None)
        for before, after in pairwise(records):
            if (leg := (after.minutes or 0) - (before.minutes or 0)) < 0:
                raise ValueError(
                    f"row {after.row}, column {quoted(name)}: minutes from the start cannot fall"
                )
            legs.append(leg)
    back, *legs = [legs[-1], *legs[:-1]] if kind == "next" else legs
    if not any(legs):
        raise ValueError(f"column {quoted(name)} gives no leg any time")
    for call, travel in zip(line.calls[1:], legs, strict=True):
        call.travel = travel or 0.0
    if back:
        request.note(
            f"The way from the last stop to the first is the {'last' if kind == 'next' else 'first'} row's "
            f"{counted(back, 'minute')}."
        )
    return back or None


def _check_not_cumulative(minutes: list[float], name: str, request: Request) -> None:
    rises = [after - before for before, after in pairwise(minutes)]
    if minutes[0] == 0 and len(rises) > 1 and min(rises) >= 0:
        advice = 'head it "minutes from start" if it is a running total, or "minutes from previous" if not'
        if sum(rise > 0 for rise in rises) >= RISING_LEGS:
            raise ValueError(f"{quoted(name)} only rises, to {figure(minutes[-1])}: {advice}")
        if min(rises) > 0:
            request.note(f"Check {quoted(name)}, which only rises: {advice}.")


def _even_legs(line: Line, back: float | None, request: Request) -> float:
    whole, closed = request.round_trip_minutes, line.calls[0].place == line.calls[-1].place
    if whole is None or whole <= (back or 0):
        raise ValueError("--round-trip-minutes must be more than --return-minutes")
    calls = [call for direction in line.directions for call in direction.calls[1:]]
    # The way back is one more leg on a loop, and as long as all the others on a line that runs one way.
    share = 0 if closed or back is not None or len(line.directions) > 1 else 1 if line.loop else len(calls)
    leg = (whole - (back or 0)) / (len(calls) + share)
    for call in calls:
        call.travel = leg
    line.guessed = line.guessed_return = "an even share of the round trip"
    request.note(f"With no minutes in the sheet, every leg is assumed to take {figure(leg, 2)}.")
    return back or share * leg


def _guess_return(line: Line, request: Request) -> float:
    legs = [call.travel for call in line.calls[1:]]
    if len(line.directions) > 1:
        back, line.guessed_return = 0.0, "the last stop and the first are one terminal"
    elif line.loop:
        back, line.guessed_return = sum(legs) / len(legs), "as long as the mean leg"
    else:
        back, line.guessed_return = sum(legs), "buses drive back empty, as fast as they came"
    request.note(
        f"The sheet does not give the way back from {line.calls[-1].name} to {line.calls[0].name}, so "
        f"{counted(back, 'minute')} are assumed: {line.guessed_return}. End it with the first stop again, or give "
        "--return-minutes."
    )
    return back
