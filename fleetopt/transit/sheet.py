"""A line from a sheet of stops alone, with no feed."""

import re
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from fleetopt.bus.route import MAX_STOPS
from fleetopt.transit.columns import heading
from fleetopt.transit.counts import RUN, Counts, Rows, given, groups, total
from fleetopt.transit.line import Call, Direction, Line, Period
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, listing, quoted

RISING = (
    5  # so many legs each longer than the last, or stops in sorted order, come by chance once in 120 sheets
)
LEAST_PASSING = (
    0.05  # of the ons: fewer offs at the first stop and ons at the last are slips, and show no loop
)
KINDS = r"\b(?:(?P<previous>prev\w*|last|leg)|(?P<next>next)|(?P<start>start|first|origin|cum\w*|elapsed|offset))\b"


def check_minutes(counts: Counts, request: Request) -> None:
    """The driving must come from the sheet or from a flag, and not from both."""
    if "minutes" in counts.headings:
        request.refuse("round_trip_minutes", "a sheet with no column of minutes")
    elif not request.round_trip_minutes:
        raise ValueError(
            'it has counts but no column "minutes", for the driving from the previous stop. Add one, as in '
            "`fleetopt example stops`, or name it with --column minutes=HEADING; or give --round-trip-minutes, to "
            "be shared evenly; or give the file as --ridership with a feed"
        )


def sheet_line(name: str, visits: Rows, counts: Counts, request: Request) -> Line:
    """Its calls are the visits, and on a loop that the sheet leaves open, the first again."""
    ways = list(groups(visits, "direction").values())
    if len(ways) > 2:
        raise ValueError(
            f"a line has one or two directions, not {listing(quoted(way[0].direction) for way in ways)}; "
            f"{counts.choice('direction')}"
        )
    directions, back = [_direction(way, counts) for way in ways], request.return_minutes
    line = Line(name, directions, False)
    first, last = line.calls[0], line.calls[-1]
    closed = first.place == last.place
    if column := counts.headings.get("minutes"):
        own = _set_legs(line, ways, column)
        if back is not None and (own or closed):
            raise ValueError(
                "the sheet already gives the way back to the first stop; leave out --return-minutes"
            )
        back = own or back
    passing = visits[0].offs + visits[-1].ons > total(visits) * (0 if back else LEAST_PASSING)
    line.loop = len(ways) == 1 and (closed or passing)
    legs = [call for direction in directions for call in direction.calls[1:]]
    # Unless it is given, the way back is one more leg on a loop, and as long as all the others on a one-way line.
    if closed or back is not None:
        share, how = 0, ""
    elif len(ways) > 1:
        share, how = 0, "the last stop and the first are one terminal"
    else:
        share, how = (
            (1, "as long as the mean leg")
            if line.loop
            else (len(legs), "buses drive back empty, as fast as they came")
        )
    if not column:
        if request.round_trip_minutes <= (back or 0):
            raise ValueError("--round-trip-minutes must be more than --return-minutes")
        for call in legs:
            call.travel = (request.round_trip_minutes - (back or 0)) / (len(legs) + share)
        line.guessed["travel_minutes"] = "ASSUMED: an even share of the round trip"
        note(f"With no minutes in the sheet, every leg is assumed to take {figure(last.travel, 2)}.")
    back = back or share * line.driving / len(legs)
    if how:
        line.guessed["return_minutes"] = f"ASSUMED: {how}"
        note(
            f"The sheet does not give the way back from {last.name} to {first.name}, so {counted(back, 'minute')} are "
            f"assumed: {how}. End it with the first stop again, or give --return-minutes."
        )
    if line.loop and not closed:
        note("Some get off at the first stop or on at the last, so the stops are taken to form a loop.")
        line.calls.append(Call(first.name, first.id, travel=back))
        directions[0].calls, line.spans = line.calls, [range(len(line.calls))]
    else:
        line.return_minutes = back
    note(f"A round trip has {counted(line.driving, 'minute')} of driving.")
    return line


def describe(period: Period, visits: Rows) -> None:
    """A period's rows may have minutes of their own, and today's buses and headway."""
    rows = groups(period.weights, "visit")
    if usual := total(visits, "minutes"):
        period.travel = (
            sum(fmean(given(rows[v.visit], "minutes") or [v.minutes or 0]) for v in visits) / usual
        )
    for role, key in {"buses": "buses", "headway": "headway_minutes"}.items():
        if value := median(given(period.weights, role) or [0]):
            period.today[key] = -(-value // 1) if role == "buses" else value, "as given"


def _direction(visits: Rows, counts: Counts) -> Direction:
    if len(visits) < 2:
        raise ValueError(f"row {visits[0].number} is the only stop in its direction; a line needs two")
    commonest = max(groups(visits, "place").values(), key=len)
    if len(visits) > 3 and (
        2 * len(set(pairwise(map(str, visits)))) <= len(visits) + 1 or len(commonest) > 2 * RISING
    ):
        raise ValueError(
            f"its {len(visits):,} rows list the same stops over again. {counts.telling_apart(commonest)}"
        )
    if len(visits) > MAX_STOPS + 1:
        raise ValueError(f"it lists {len(visits):,} stops, over the limit of {MAX_STOPS}")
    twins = (after.number for before, after in pairwise(visits) if after.cells == before.cells != ())
    note_any("Check for copies. These rows repeat the one above, and count as stops", twins)
    if len(visits) > max(len(run) for run in groups(counts.rows, RUN).values()):
        note(
            "Check the stops: no one day, period or trip lists them all. One that is spelt in two ways counts as two."
        )
    orders = [[v.place.zfill(20 * v.id.isdigit()) for v in visits], [-v.ons for v in visits]]
    is_sorted = len(visits) >= RISING and any(order == sorted(set(order)) for order in orders)
    if not visits[0].order and (is_sorted or "minutes" not in counts.headings):
        note(
            f"Check the order: the rows {'look sorted, but ' * is_sorted}are taken to be in the order of travel, from "
            f'{visits[0]} to {visits[-1]}. If they are not, number them in a column "Sequence".'
        )
    return Direction(
        visits[0].direction,
        [Call(v.stop or v.id, v.id, dwell=v.dwell or 0, layover=v.layover) for v in visits],
    )


def _set_legs(line: Line, ways: list[Rows], name: str) -> float:
    """Set each call's travel, and return the minutes from the last stop to the first if the sheet has them."""
    said = re.search(KINDS, heading(name))
    kind = (
        said.lastgroup
        if said
        else "next"
        if all(way[0].minutes and not way[-1].minutes for way in ways)
        else "previous"
    )
    minutes: list[float] = []
    for way in ways:
        for row in way[:-1] if kind == "next" else way[1:]:
            if row.minutes is None:
                raise ValueError(
                    f"row {row.number}, column {quoted(name)}: the minutes of {quoted(row)} are missing"
                )
        own = [row.minutes or 0 for row in way]
        rises = np.diff(own)
        if kind == "start" and rises.min() < 0:
            raise ValueError(
                f"row {way[rises.argmin() + 1].number}, column {quoted(name)}: minutes from the start cannot fall"
            )
        if not said and not own[0] and len(rises) > 1 and rises.min() >= 0:
            doubt = (
                f'{quoted(name)} only rises, to {figure(own[-1])}: head it "minutes from start" if it is a '
                'running total, or "minutes from previous" if not'
            )
            if np.count_nonzero(rises) >= RISING:
                raise ValueError(doubt)
            if rises.all():
                note(f"Check the minutes. {doubt}.")
        minutes += [0, *rises] if kind == "start" else own
    back, *legs = np.roll(minutes, kind == "next").tolist()
    if not any(legs):
        raise ValueError(f"column {quoted(name)} gives no leg any time")
    for call, travel in zip(line.calls[1:], legs, strict=True):
        call.travel = travel
    note(
        f"{quoted(name)} is read as the driving "
        f"{'to the next' if kind == 'next' else f'from the {kind}'.replace('start', 'first')} stop"
        f"{f', and so gives {figure(back, 2)} from the last to the first' * bool(back)}."
    )
    return float(back)
