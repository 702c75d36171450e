"""The one path from a file of counts to passengers on a line."""

from pathlib import Path

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit import blocks, demand, joining, matching, ride, selecting, sheet, table
from fleetopt.transit.archive import is_archive
from fleetopt.transit.cells import HEAD_ROWS, read_cells
from fleetopt.transit.columns import find_header
from fleetopt.transit.counts import RUN, Counts
from fleetopt.transit.feed import NAMES
from fleetopt.transit.groups import kinds, parts
from fleetopt.transit.line import Line
from fleetopt.transit.periods import weighed_periods
from fleetopt.transit.request import asked, note, note_any
from fleetopt.transit.text import figure, quoted
from fleetopt.transit.timetable import Timetable

MOSTLY = 0.75  # numbers that start again for the way back are distinct in only half the rows


def passengers(path: Path, timetable: Timetable | None = None) -> Line:
    """The line, which without a timetable is the sheet's own, with its periods and rides."""
    counts = _read(path, timetable)
    counts.line = timetable
    _select(counts, timetable)
    periods = weighed_periods(counts)
    if timetable:
        matching.match(counts, timetable)
    line = timetable or sheet.sheet_line(path.stem, counts, periods)
    line.periods = periods
    ons, offs = both = np.zeros((2, len(periods), len(line.calls)))
    for row in counts:
        for k, weight in row.run.weights.items():
            both[:, k] += weight * row.visit.shares * [[row.ons or 0], [row.offs or 0]]
    _over_the_ends(ons, offs, line, counts)
    for k, period in enumerate(periods):
        if counts.per_trip:
            for way in line.directions:
                both[:, k, way.span] *= len(period.window.starting(way.runs)) / period.window.hours
        period.ons = ons[k]
    ons, offs = np.average(both, 1, [period.window.hours if period.window else 1 for period in periods])
    barred = (
        c.stop for k, c in enumerate(line.calls) if (ons[k] and not c.boards) or (offs[k] and not c.alights)
    )
    note_any("Counted, and so kept, though the feed lets nobody on or off there", barred)
    note(counts.balance())
    demand.fit_rides(line, ons, offs)
    return line


def _read(path: Path, timetable: Timetable | None) -> Counts:
    if timetable and (is_archive(path) or path.name.lower() == ride.RIDE):
        trips = timetable.feed.trips
        return ride.read_ride(path, trips.trip_id[~trips.route_id.isin(timetable.routes.route_id)])

    grid = read_cells(path, lambda rows: find_header(rows).usable or any(blocks.find_blocks(rows)))
    header = find_header(grid.rows)
    try:
        if not header.usable and any(blocks.find_blocks(grid.rows[:HEAD_ROWS])):
            return blocks.read_blocks(grid)
        return table.read_table(grid, header)
    except ValueError as error:
        raise ValueError(f"sheet {quoted(grid.sheet)}: {error}" if grid.sheet else error) from None


def _select(counts: Counts, timetable: Timetable | None) -> None:
    """Keep the rows of the line and the periods asked for, each once."""
    for name, wanted in asked.where.items():
        selecting.of_where(counts, name, wanted)
    if timetable:
        selecting.of_route(counts, [(timetable.routes[way], timetable.feed.routes[way]) for way in NAMES])
    else:
        sheet.check_minutes(counts)
        selecting.of_route(counts, [(asked.route, [])])
    selecting.of_periods(counts)
    # Equal rows may be two visits to a stop, unless they have a sequence or every row has its equal.
    equal = parts(counts, "cells ons offs")
    firsts = {rows[0] for rows in equal}
    numbered = kinds(firsts, f"{RUN} order") > len(firsts) * MOSTLY
    pasted = timetable and min(map(len, equal), default=0) > 1
    counts.keep(
        lambda row: row in firsts or not row.cells or not (pasted or (numbered and row.order is not None)),
        "in rows that are copies of others",
    )
    if timetable:
        joining.join(counts, timetable)
    if not counts.joined:
        selecting.on_route(counts)


def _over_the_ends(ons: Array, offs: Array, line: Line, counts: Counts) -> None:
    """Who boards at a direction's last stop rides the next, and who gets off at its first rode the one before.

    On a line that runs one way they ride nowhere. The rates are for each period and call.
    """
    for way in line.directions:
        start, end = way.span.start, way.span.start - 1
        if line.loop or len(line.directions) > 1:
            ons[:, start] += ons[:, end]
            offs[:, end] += offs[:, start]
        else:
            counts.keep(
                lambda row: row.visit.shares[0, :-1].any(), "at the last stop of a line that runs one way"
            )
            if lost := offs[:, start].mean():
                note(f"Left out, as the line runs one way: {figure(lost, 2)} offs at its first stop.")
        ons[:, end] = offs[:, start] = 0
