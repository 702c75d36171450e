"""The way in: from a feed or a sheet, and counts, to a route and its file."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fleetopt.bus.files import MAX_BYTES, RouteError, _parse
from fleetopt.bus.route import Route
from fleetopt.transit import demand, today, writer
from fleetopt.transit.archive import is_archive
from fleetopt.transit.feed import Feed
from fleetopt.transit.line import Line
from fleetopt.transit.passengers import passengers
from fleetopt.transit.request import asked, begin, checked_date, refuse
from fleetopt.transit.timetable import Timetable

File = str | os.PathLike[str]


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
    with _about(feed):
        asked.date = checked_date(date)
        return Feed(Path(feed)).describe()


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
    by_period: bool | int = False,
    buses: int | None = None,
    headway: float | None = None,
) -> Imported:
    """Make a route from a GTFS feed and its counts, or from a sheet of stops.

    Each keyword is the flag of ``fleetopt import`` with that name, and messages speak of the flags. `start` and
    `end` are ``--from`` and ``--to``.

    Parameters
    ----------
    source : path
        A feed, as a zip or a folder; or a sheet of stops, as CSV or xlsx.
    route : str or sequence of str, optional
        The route's id or name. Give two if the way back is another route, or the line has two ids.
    date : date or str, optional
        The day of service, as YYYY-MM-DD. It also chooses among dated counts.
    start, end : time or str, optional
        The window, as HH:MM. The trips that start in it are used, its end excluded.
    ridership : path, optional
        Ons and offs by stop, as CSV, xlsx or GTFS-ride. A feed needs this or `passengers_per_hour`.
    passengers_per_hour : float, optional
        Boardings on the whole line, to be spread evenly.
    pattern : int or sequence of int, optional
        The stop pattern of each direction, by its number in the notes; the commonest if left out.
    return_minutes : float, optional
        From the last stop to the first, where the source does not say.
    round_trip_minutes : float, optional
        For a sheet with no minutes; shared evenly among the legs.
    deduct_boarding : bool
        Whether the times already allow for boarding, which is then taken off the legs.
    sheet : str, optional
        The workbook's sheet, if several hold counts.
    columns : mapping, optional
        Roles and the headings of their columns, as ``{"ons": "Einsteiger"}``.
    where : mapping, optional
        Headings, and the values whose rows are kept.
    period : str or sequence of str, optional
        The periods whose rows are kept. ``"AM=06:00-09:00"`` also gives one its hours.
    hours : float, optional
        The time that one day's chosen counts cover.
    unmatched : {"drop", "nearest"}, optional
        What to do with counted stops that are not on the line.
    decimal : {"point", "comma"}, optional
        The decimal mark, where 1,234 could be read either way.
    encoding : str, optional
        Of a CSV file that is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    capacity : int, optional
        The places on a bus; 60 is assumed.
    boarding_seconds : float, optional
        For each passenger to get on; 4 is assumed.
    alighting_seconds : float, optional
        For each passenger to get off; 2 is assumed.
    max_wait_minutes : float, optional
        A longer wait is late. Today's headway is assumed, or 10 if that is unknown or in doubt.
    on_time : float or str, optional
        The share of passengers promised no longer a wait, as 0.9, which is assumed, or "90%".
    layover_minutes : float, optional
        The break at each terminal; the source's is assumed, or none.
    by_period : bool or int
        Make a day in periods: the counts' own or else hours, or with a number, periods of so many minutes.
    buses : int, optional
        Today's fleet on the line, for a sheet or in place of the feed's.
    headway : float, optional
        Today's minutes between buses, for a sheet or in place of the feed's.

    Raises
    ------
    RouteError
        If a file or an argument cannot be used. The message names the file, the place and the cause.
    ImportError
        For a feed or a workbook, without the extra ``transit``.
    """
    with _about(source):
        begin(**locals())
        line = _read(Path(source))
        today.describe(line)
        text = writer.route_file(line)
        if len(text.encode()) > MAX_BYTES:
            raise ValueError(
                f"its route file would be over the limit of {MAX_BYTES // 10**6} MB; shorten the names"
            )
        return Imported(_parse(text), text, tuple(asked.notes))


def _read(path: Path) -> Line:
    if not is_archive(path):
        refuse("ridership passengers_per_hour pattern", "a feed, and this is a sheet")
        return passengers(path)
    refuse("round_trip_minutes", "a sheet of stops, and this is a feed")
    line = Timetable(Feed(path))
    if bool(asked.ridership) == bool(asked.passengers_per_hour):
        raise ValueError("a feed has no passengers: give either --ridership FILE or --passengers-per-hour N")
    if asked.ridership:
        # The feed has these.
        asked.columns = dict.fromkeys(("minutes", "dwell", "layover", "buses", "headway"), "") | asked.columns
        with _about(asked.ridership):
            passengers(Path(asked.ridership), line)
    else:
        refuse("sheet columns where hours period unmatched decimal encoding", "a file of counts")
        demand.spread_evenly(line)
    return line


@contextmanager
def _about(file: File) -> Iterator[None]:
    """Name the file in any error that does not yet name one."""
    try:
        os.stat(file)
        yield
    except RouteError:
        raise
    except ModuleNotFoundError as error:  # gtfs_kit and openpyxl are imported only where they are needed
        raise ImportError(
            f'reading {os.fspath(file)} needs the extra "transit" ({error}). Install it with pip install '
            '"fleetopt[transit]", or in a clone of the project with pip install ".[transit]"'
        ) from None
    except OSError as error:
        raise RouteError(f"{os.fspath(file)}: cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise RouteError(f"{os.fspath(file)}: {error}") from None
