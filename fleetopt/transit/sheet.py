"""A line from a sheet of stops alone, with no feed."""

import math
import re
from itertools import chain, pairwise
from statistics import fmean, median

import numpy as np

from fleetopt.transit.columns import heading
from fleetopt.transit.counts import Counts, Row, Rows
from fleetopt.transit.groups import given, groups, parts, total
from fleetopt.transit.line import Direction, Line, Period
from fleetopt.transit.request import asked, note, note_any, refuse
from fleetopt.transit.text import counted, figure, listing, quoted

RISING = 5  # so many rising legs, or stops in sorted order, come by chance once in 120 sheets
LEAST_PASSING = 0.05  # of the ons: fewer offs at the first stop and ons at the last are slips, not a loop
KINDS = r"\b(?:(?P<previous>prev\w*|last|leg)|(?P<next>next)|(?P<first>start|first|origin|cum\w*|elapsed|offset))\b"


def check_minutes(counts: Counts) -> None:
    """The driving must come from the sheet or from a flag, and not from both."""
    if "minutes" in counts.headings:
        refuse("round_trip_minutes", "a sheet with no column of minutes")
    elif not asked.round_trip_minutes:
        raise ValueError(
            'it has counts but no column "minutes", for the driving from the previous stop. Add one, as in '
            "`fleetopt example stops`, or name it with --column minutes=HEADING; or give --round-trip-minutes, to "
            "be shared evenly; or give the file as --ridership with a feed"
        )


def sheet_line(name: str, counts: Counts, periods: list[Period]) -> Line:
    """Its calls are the visits, and on a loop that the sheet leaves open, the first again."""
    ways = counts.visits()
    back = asked.return_minutes
    if len(ways) > 2:
        raise ValueError(
            f"a line has one or two directions, not {listing(quoted(way[0].direction) for way in ways)}; "
            f"{counts.choice('direction')}"
        )
    for way in ways:
        _check(way, counts)
    visits = list(chain(*ways))
    legs = [visit for way in ways for visit in way[1:]]
    first, *_, last = visits
    closed = first.place == last.place
    if column := counts.headings.get("minutes"):
        own = _set_legs(ways, column)
        if back is not None and (own or closed):
            raise ValueError(
                "the sheet already gives the way back to the first stop; leave out --return-minutes"
            )
        back = own or back
    passing = first.offs + last.ons > total(visits) * (0 if back else LEAST_PASSING)
    loop = len(ways) == 1 and (closed or passing)
    # Unless it is given, the way back takes as long as some number of legs.
    if closed or back is not None:
        share, how = 0, ""
    elif len(ways) > 1:
        share, how = 0, "the last stop and the first are one terminal"
    elif loop:
        share, how = 1, "as long as the mean leg"
    else:
        share, how = len(legs), "buses drive back empty, as fast as they came"
    if not column:
        if (rest := asked.round_trip_minutes - (back or 0)) <= 0:
            raise ValueError("--round-trip-minutes must be more than --return-minutes")
        for visit in legs:
            visit.travel = rest / (len(legs) + share)
        asked.comments["travel_minutes"] = "ASSUMED: an even share of the round trip"
        note(f"With no minutes in the sheet, every leg is assumed to take {figure(last.travel, 2)}.")
    back = back or share * total(visits, "travel") / len(legs)
    if how:
        asked.comments["return_minutes"] = f"ASSUMED: {how}"
        note(
            f"The sheet does not give the way back from {last.name} to {first.name}, so {counted(back, 'minute')} are "
            f"assumed: {how}. End it with the first stop again, or give --return-minutes."
        )
    if loop and not closed:
        note("Some get off at the first stop or on at the last, so the stops are taken to form a loop.")
        ways[0].append(Row(first.stop, first.id, travel=back))
    else:
        first.travel = back
    line = Line(name, list(map(Direction, ways)), loop)
    note(f"A round trip has {counted(line.driving, 'minute')} of driving.")
    for visit, shares in zip(visits, np.eye(len(line.calls)), strict=False):
        visit.shares = np.array([shares, shares])
    for k, period in enumerate(periods):
        _describe(period, [row for row in counts if k in row.run.weights], visits)
    return line


def _describe(period: Period, rows: Rows, visits: Rows) -> None:
    """A period's rows may have minutes of their own, and today's buses and headway."""
    if usual := total(visits, "minutes"):
        own = groups(rows, "visit")
        period.travel = sum(fmean(given(own[v], "minutes") or [v.minutes or 0]) for v in visits) / usual
    if buses := median(given(rows, "buses") or [0]):
        period.today["buses"] = math.ceil(buses), "as given"
    if headway := median(given(rows, "headway") or [0]):
        period.today["headway_minutes"] = headway, "as given"


def _check(visits: Rows, counts: Counts) -> None:
    """Whether these can be one direction's stops, in the order of travel."""
    if len(visits) < 2:
        raise ValueError(f"row {visits[0].number} is the only stop in its direction; a line needs two")
    commonest = max(parts(visits, "place"), key=len)
    links = set(pairwise(map(str, visits)))
    if len(visits) > 3 and (2 * len(links) <= len(visits) + 1 or len(commonest) > 2 * RISING):
        raise ValueError(
            f"its {len(visits):,} rows list the same stops over again. {counts.telling_apart(commonest)}"
        )
    twins = (after.number for before, after in pairwise(visits) if after.cells == before.cells != ())
    note_any("Check for copies. These rows repeat the one above, and count as stops", twins)
    if len(visits) > max(map(len, parts(counts, "run"))):
        note(
            "Check the stops: no one day, period or trip lists them all. One that is spelt in two ways counts as two."
        )
    orders = [[v.place.zfill(20 * v.id.isdigit()) for v in visits], [-v.ons for v in visits]]
    is_sorted = len(visits) >= RISING and any(order == sorted(set(order)) for order in orders)
    if not counts.ordered and (is_sorted or "order" in counts.headings or "minutes" not in counts.headings):
        note(
            f"Check the order: the rows {'look sorted, but ' * is_sorted}are taken to be in the order of travel, from "
            f'{visits[0]} to {visits[-1]}. If they are not, number them all in a column "Sequence".'
        )


def _set_legs(ways: list[Rows], name: str) -> float:
    """Set each visit's travel, and return the minutes from the last stop to the first if the sheet has them."""
    said = re.search(KINDS, heading(name))
    shown = "next" if all(way[0].minutes and not way[-1].minutes for way in ways) else "previous"
    kind = said.lastgroup if said else shown
    minutes = []
    for way in ways:
        for row in way[:-1] if kind == "next" else way[1:]:
            if row.minutes is None:
                raise ValueError(
                    f"row {row.number}, column {quoted(name)}: the minutes of {quoted(row)} are missing"
                )
        own = [row.minutes or 0 for row in way]
        rises = np.diff(own)
        if kind == "first" and rises.min() < 0:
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
        minutes += [0, *rises] if kind == "first" else own
    back, *legs = np.roll(minutes, kind == "next")
    if not any(legs):
        raise ValueError(f"column {quoted(name)} gives no leg any time")
    for visit, travel in zip(chain(*ways), [0, *legs], strict=True):
        visit.travel = travel
    note(
        f"{quoted(name)} is read as the driving {'to' if kind == 'next' else 'from'} the {kind} stop"
        f"{f', and so gives {figure(back, 2)} from the last to the first' * bool(back)}."
    )
    return float(back)
