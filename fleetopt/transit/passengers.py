"""The one path from a file of counts to passengers on a line."""

from pathlib import Path

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit import matching, selecting, sheet
from fleetopt.transit.archive import is_archive
from fleetopt.transit.blocks import find_blocks, read_blocks
from fleetopt.transit.cells import HEAD_ROWS, Cells, read_cells
from fleetopt.transit.clock import window_of
from fleetopt.transit.columns import Header
from fleetopt.transit.counts import RUN, Counts, groups
from fleetopt.transit.demand import fitted_rides, over_the_ends
from fleetopt.transit.feed import NAMES
from fleetopt.transit.joining import join
from fleetopt.transit.line import Line, Period
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.periods import weighed_periods
from fleetopt.transit.request import Request
from fleetopt.transit.ride import read_ride
from fleetopt.transit.table import Table
from fleetopt.transit.text import counted, figure, listing, quoted
from fleetopt.transit.timetable import Timetable

MOSTLY = 0.75  # numbers that start again for the way back are distinct in only half the rows
COPIES = "in rows that are copies of others"


def passengers(path: Path, timetable: Timetable | None, request: Request) -> tuple[Line, list[Period], Array]:
    """The line, which without a timetable is the sheet's own; its periods, with their ons; and its mean rides."""
    counts = _read(path, timetable, request)
    _select(counts, timetable, request)
    periods = weighed_periods(counts, timetable, request)
    if timetable:
        line = timetable.line
        shares = matching.shares(_found(counts, timetable), line, request.unmatched)
    else:
        line = sheet.sheet_line(path.stem, visits := counts.visits(), counts, request)
        shares = np.array([np.eye(len(visits), len(line.calls))] * 2)
        for period in periods:
            sheet.describe(period, visits)
    rates = _rates(counts, periods, shares, line)
    for k, period in enumerate(periods):
        if timetable and counts.per_trip:
            rates[:, k] *= (
                np.repeat(timetable.trips_in(period.window), list(map(len, line.spans))) / period.window.hours
            )
        period.ons = rates[0, k]
    ons, offs = np.average(rates, 1, [period.window.hours if period.window else 1 for period in periods])
    barred = (
        c.name for k, c in enumerate(line.calls) if (ons[k] and not c.boards) or (offs[k] and not c.alights)
    )
    note_any("Counted, and so kept, though the feed lets nobody on or off there", barred)
    note(counts.balance())
    line.guessed["passengers_per_hour"] = counts.assumed
    return line, periods, fitted_rides(line, ons, offs)


def _select(counts: Counts, timetable: Timetable | None, request: Request) -> None:
    """Keep the rows of the line and the periods asked for, each once."""
    for name, wanted in request.where.items():
        selecting.of_where(counts, name, wanted)
    if timetable:
        selecting.of_route(
            counts, [(timetable.routes[way], timetable.feed.routes[way]) for way in NAMES], request
        )
    else:
        sheet.check_minutes(counts, request)
        selecting.of_route(counts, [(request.route, request.route)], request)
    selecting.of_periods(counts, request)
    _drop_copies(counts, bool(timetable))
    if timetable:
        join(counts, timetable)
    if not counts.joined:
        selecting.on_route(counts)


def _rates(counts: Counts, periods: list[Period], shares: Array, line: Line) -> Array:
    """The weighted ons and offs, for each period and call. `shares` lead from visits to calls."""
    rates, kept = np.zeros((2, len(periods), shares.shape[1])), set(counts.rows)
    for k, period in enumerate(periods):
        for row in filter(kept.__contains__, period.weights):
            rates[:, k, row.visit] += np.multiply(period.weights[row], (row.ons or 0, row.offs or 0))
    placed, ends = rates @ shares, over_the_ends(line)
    if lost := (placed - placed @ ends)[1].sum().round(6) / len(periods):
        note(f"Left out, as the line runs one way: {figure(lost, 2)} offs at its first stop.")
    on_line, riding = shares[0].any(axis=1), (shares @ ends)[0].any(axis=1)
    counts.keep(lambda row: on_line[row.visit], "at stops that are not on the line")
    counts.keep(lambda row: riding[row.visit], "at the last stop of a line that runs one way")
    return placed @ ends


def _read(path: Path, timetable: Timetable | None, request: Request) -> Counts:
    if timetable and (is_archive(path) or path.name.lower() == "board_alight.txt"):
        trips = timetable.feed.trips
        return read_ride(path, trips.trip_id[~trips.route_id.isin(timetable.routes.route_id)])

    def promise(rows: Cells) -> int:
        header = Header.found(rows, request.columns)
        return len(header.candidates) if header.usable else any(find_blocks(rows[:HEAD_ROWS]))

    grid = read_cells(path, request, promise)
    header = Header.found(grid.rows, request.columns)
    try:
        if promise(grid.rows) and not header.usable:
            return read_blocks(grid.rows, grid.separator, request)
        for title in (cell for row in grid.rows[: header.row] for cell in row):
            if (span := window_of(title)) and not request.hours:
                note(f"If the counts cover all of the title's {span}, give --hours {span.hours:g}.")
        return Table(grid, header, request).counts()
    except ValueError as error:
        raise ValueError(f"sheet {quoted(grid.sheet)}: {error}" if grid.sheet else error) from None


def _drop_copies(counts: Counts, with_feed: bool) -> None:
    """Equal rows may be two visits to a stop, unless they have a sequence or every row has its equal."""
    alike = groups(counts.rows, "cells ons offs").values()
    firsts = {rows[0] for rows in alike}
    numbered = len(groups(firsts, f"{RUN} order")) > len(firsts) * MOSTLY
    pasted = with_feed and all(len(rows) > 1 for rows in alike)
    counts.keep(
        lambda row: row in firsts or not row.cells or not (pasted or (numbered and row.order is not None)),
        COPIES,
    )


def _found(counts: Counts, timetable: Timetable) -> matching.Found:
    """The calls that each visit could be. A run cannot count a stop more often than it is served, but for copies."""
    visits, copies = counts.visits(), set()
    found = matching.candidates(visits, timetable.line, timetable.stops.ids, counts)
    for rows in groups(counts.rows, f"{RUN} place nth").values():
        served = len(found[visits[rows[0].visit]][: None if rows[0].nth is None else 1])
        if len(rows) > served > 0:
            alike = groups(rows, "cells ons offs").values()
            copies |= {row for same in alike for row in same[1:]}
            if len(alike) > served:
                raise ValueError(
                    f"rows {listing(row.number for row in rows)} all count {quoted(rows[0])}, which the line serves "
                    f"{counted(served, 'time')}. {counts.telling_apart(rows)}"
                )
    counts.keep(lambda row: row not in copies, COPIES)
    return _found(counts, timetable) if copies else found
