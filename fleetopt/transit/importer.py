"""The way in: from a feed or a sheet, and counts, to a route and its file."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from fleetopt import checks
from fleetopt.bus.files import MAX_BYTES, RouteError, _parse
from fleetopt.bus.route import MAX_STOPS, Route
from fleetopt.problem import Array
from fleetopt.transit.archive import is_archive
from fleetopt.transit.blocks import find_blocks, read_blocks
from fleetopt.transit.cells import HEAD_ROWS, Rows, read_cells
from fleetopt.transit.columns import ROLES, find_header
from fleetopt.transit.demand import even_rides, fitted_rides
from fleetopt.transit.feed import Feed
from fleetopt.transit.hourly import hourly
from fleetopt.transit.line import Line
from fleetopt.transit.matching import place_counts
from fleetopt.transit.records import Counts
from fleetopt.transit.request import Request, checked_amount, checked_date, checked_window, several
from fleetopt.transit.ride import read_ride
from fleetopt.transit.sheet import check_minutes, sheet_line
from fleetopt.transit.table import TIMES, Table
from fleetopt.transit.text import clean, figure, quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.writer import Writer, checked_settings

File = str | os.PathLike[str]
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Imported:
    """What `import_route` made.

    Attributes
    ----------
    route : Route
        Ready for `solve_route`.
    text : str
        Its route file, with every assumed value marked. Save it as UTF-8.
    notes : tuple of str
        What was read, assumed, scaled or left out.
    """

    route: Route
    text: str
    notes: tuple[str, ...]


def describe_feed(feed: File, date: datetime.date | str | None = None) -> str:
    """List a GTFS feed's routes and their dates, and with `date` whether each runs on it.

    Raises
    ------
    RouteError
        If the feed cannot be read.
    ImportError
        Without the extra ``transit``.
    """
    with _about(None):
        day = checked_date(date)
    with _about(feed):
        return Feed(Path(feed)).describe(day)


def import_route(
    source: File,
    *,
    route: str | Sequence[str] | None = None,
    date: datetime.date | str | None = None,
    start: datetime.time | str | None = None,
    end: datetime.time | str | None = None,
    ridership: File | None = None,
    passengers_per_hour: float | None = None,
    pattern: int | Sequence[int] | None = None,
    return_minutes: float | None = None,
    round_trip_minutes: float | None = None,
    deduct_boarding: bool = False,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    period: str | Sequence[str] | None = None,
    hours: float | None = None,
    unmatched: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    capacity: int | None = None,
    boarding_seconds: float | None = None,
    alighting_seconds: float | None = None,
    max_wait_minutes: float | None = None,
    on_time: float | str | None = None,
    layover_minutes: float | None = None,
) -> Imported:
    """Make a route from a GTFS feed and its counts, or from a sheet of stops.

    Each keyword is the flag of ``fleetopt import`` with that name, and messages speak of the flags. `start` and
    `end` are ``--from`` and ``--to``.

    Parameters
    ----------
    source : path
        A feed, as a zip or a folder; or a sheet of stops, as CSV or xlsx.
    route, date, start, end
        For a feed: the route's id or name, and the window in which its trips start.
    ridership : path, optional
        Ons and offs by stop, as CSV, xlsx or GTFS-ride. A feed needs this or `passengers_per_hour`.
    passengers_per_hour : float, optional
        Boardings on the whole line, to be spread evenly.
    pattern, return_minutes, round_trip_minutes, deduct_boarding : optional
        How the round trip is made up.
    sheet, columns, where, period, hours, unmatched, decimal, encoding : optional
        How to read the counts. `columns` maps roles to headings, as ``{"ons": "Einsteiger"}``, and `where`
        maps headings to the values whose rows are kept.
    capacity, boarding_seconds, alighting_seconds, max_wait_minutes, on_time, layover_minutes : optional
        Values that are otherwise assumed.

    Raises
    ------
    RouteError
        If a file or an argument cannot be used. The message names the file, the place and the cause.
    ImportError
        For a feed or a workbook, without the extra ``transit``.
    """
    with _about(None):
        for role in columns or ():
            checks.one_of("role for --column", role, ROLES)
        checks.one_of("--unmatched", unmatched or "drop", ["drop", "nearest"])
        checks.one_of("--decimal", decimal or ".", DECIMALS)
        request = Request(
            routes=tuple(map(str, several(route))),
            date=checked_date(date),
            window=checked_window(start, end),
            patterns=tuple(map(int, several(pattern))),
            return_minutes=checked_amount("--return-minutes", return_minutes, zero=True),
            round_trip_minutes=checked_amount("--round-trip-minutes", round_trip_minutes),
            sheet=sheet,
            columns=dict(columns or {}),
            where={name: str(value) for name, value in (where or {}).items()},
            periods=tuple(map(str, several(period))),
            hours=checked_amount("--hours", hours),
            decimal=decimal and DECIMALS[decimal],
            encoding=encoding,
            unmatched=unmatched,
        )
        demand = checked_amount("--passengers-per-hour", passengers_per_hour)
        given = checked_settings(
            capacity=capacity,
            boarding_seconds=boarding_seconds,
            alighting_seconds=alighting_seconds,
            max_wait_minutes=max_wait_minutes,
            on_time=on_time,
            layover_minutes=layover_minutes,
        )
    with _about(source):
        path = Path(source)
        origin = f"Imported from {clean(path.resolve().name)}"
        if is_archive(path):
            line, rides = _from_feed(path, ridership, demand, request)
            origin += f": the trips that start from {request.window} on {request.date}"
            origin += f", with the counts of {clean(Path(ridership).name)}" if ridership else ""
        else:
            _refuse(
                "a feed, and this is a sheet",
                ridership=ridership,
                passengers_per_hour=demand,
                pattern=pattern,
            )
            counts = _read_counts(path, request)
            check_minutes(counts, request)
            counts = hourly(counts, request, None)
            line = sheet_line(clean(path.stem), counts, request)
            rides = _fitted(line, counts, request)
        writer = Writer(line, rides, request, given)
        writer.allow_for_boarding(deduct_boarding)
        text = writer.text(f"{origin}.", counted=demand is None)
        if len(text.encode()) > MAX_BYTES:
            raise ValueError(
                f"its route file would be over the limit of {MAX_BYTES // 10**6} MB; shorten the names"
            )
        return Imported(_parse(text), text, tuple(request.notes))


def _from_feed(
    path: Path, ridership: File | None, demand: float | None, request: Request
) -> tuple[Line, Array]:
    _refuse("a sheet of stops, and this is a feed", round_trip_minutes=request.round_trip_minutes)
    timetable = Timetable(Feed(path), request)
    line = timetable.line()
    if (stops := max(map(max, line.stop_numbers())) + 1) > MAX_STOPS:
        raise ValueError(f"the round trip has {stops:,} stops, over the limit of {MAX_STOPS}")
    if ridership is not None and demand is None:
        with _about(ridership):
            ride = is_archive(Path(ridership)) or Path(ridership).name.lower() == "board_alight.txt"
            trips = {trip.id for trip in timetable.trips}
            request = replace(
                request, columns={**dict.fromkeys(TIMES, ""), **request.columns}
            )  # the feed has them
            counts = read_ride(Path(ridership), trips) if ride else _read_counts(Path(ridership), request)
            counts.records = timetable.identify(counts.records, line)
            counts = hourly(counts, request, line)
            place_counts(line, counts, request)
            return line, _fitted(line, counts, request)
    if ridership is not None or demand is None:
        raise ValueError("a feed has no passengers: give either --ridership FILE or --passengers-per-hour N")
    _refuse(
        "a file of counts", sheet=request.sheet, column=request.columns, where=request.where, hours=request.hours,
        period=request.periods, unmatched=request.unmatched, decimal=request.decimal, encoding=request.encoding,
    )  # fmt: skip
    request.note(
        f"With no counts, the {figure(demand)} passengers an hour are assumed to board evenly along the line, "
        "and to ride to any later stop alike."
    )
    return line, even_rides(line, demand)


def _read_counts(path: Path, request: Request) -> Counts:
    def has_blocks(rows: Rows) -> bool:
        return any(islice(find_blocks(rows[:HEAD_ROWS]), 1))

    def promise(rows: Rows) -> int:
        header = find_header(rows, request.columns)
        return len(header.candidates) if header.usable else has_blocks(rows)

    grid = read_cells(path, request, promise)
    header = find_header(grid.rows, request.columns)
    try:
        if not header.usable and has_blocks(grid.rows):
            _refuse(
                "a table with a header, and these are blocks",
                column=any(request.columns.values()),
                where=request.where,
            )
            return read_blocks(grid, request)
        return Table(grid, header, request).counts()
    except ValueError as error:
        raise ValueError(f"sheet {quoted(grid.sheet)}: {error}" if grid.sheet else error) from None


def _fitted(line: Line, counts: Counts, request: Request) -> Array:
    line.guessed_demand = counts.assumed
    return fitted_rides(line, request)


def _refuse(purpose: str, **flags: object) -> None:
    for name, value in flags.items():
        if value:
            raise ValueError(f"--{name.replace('_', '-')} is for {purpose}")


@contextmanager
def _about(file: File | None) -> Iterator[None]:
    """Name the file in any error that does not yet name one."""
    place = "" if file is None else f"{os.fspath(file)}: "
    try:
        if file is not None:
            os.stat(file)
        yield
    except RouteError:
        raise
    except OSError as error:
        raise RouteError(f"{place}cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise RouteError(f"{place}{error}") from None
