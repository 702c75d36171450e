"""`fleetopt import`."""

import io
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

import fleetopt
from fleetopt.cli import flags

PURPOSE = "write a route file from a GTFS feed and counts, or from a sheet of stops"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "source",
        metavar="FILE",
        help="a feed (a zip or a folder), whose routes are listed if nothing more is asked; or a sheet "
        "(CSV or xlsx) like that of `fleetopt example stops`",
    )
    add = parser.add_argument_group("the line").add_argument
    add("--route", action="append", metavar="ID_OR_NAME", help="twice, if the way back is another route")
    add("--date", metavar="YYYY-MM-DD", help="the day of service")
    add("--from", dest="start", metavar="HH:MM", help="use the trips that start at or after this")
    add("--to", dest="end", metavar="HH:MM", help="and before this")
    add(
        "--pattern",
        type=flags.number,
        action="append",
        metavar="N",
        help="a stop pattern to run (the commonest)",
    )
    add(
        "--return-minutes",
        type=float,
        metavar="M",
        help="from the last stop to the first, where none is given",
    )
    add("--round-trip-minutes", type=float, metavar="M", help="for a sheet with no minutes")
    add("--buses", type=flags.number, metavar="B", help="today's fleet, for a sheet")
    add("--headway", type=float, metavar="M", help="today's minutes between buses, for a sheet")
    add("--deduct-boarding", action="store_true", help="the scheduled times already allow for boarding")
    add = parser.add_argument_group("the passengers").add_argument
    add("--ridership", metavar="FILE", help="ons and offs by stop: CSV, xlsx or GTFS-ride")
    add("--passengers-per-hour", type=float, metavar="N", help="or the boardings of the whole line")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--column", dest="columns", type=_pair, action="append", metavar="ROLE=HEADING",
        help="what a column holds: stop, id, minutes, ons, offs, direction, period and others")  # fmt: skip
    add("--where", type=_pair, action="append", metavar="HEADING=VALUE", help="keep only these rows")
    add("--period", action="append", metavar="LABEL[=HH:MM-HH:MM]", help="keep this period's rows; its hours")
    add("--by-period", type=flags.number, nargs="?", const=True, metavar="MINUTES",
        help="write a day in periods: the counts' own, or of this length (60)")  # fmt: skip
    add("--hours", type=float, metavar="H", help="the time that the counts cover")
    add("--unmatched", choices=["drop", "nearest"], help="what to do with stops that are not on the line")
    add("--decimal", metavar="point|comma", help="the decimal mark, where 1,234 could be read either way")
    add("--encoding", metavar="NAME", help="of a CSV file that is not UTF-8, UTF-16 or Windows-1252")
    add = parser.add_argument_group("values that are otherwise assumed").add_argument
    add("--capacity", type=flags.number, metavar="N", help="places on a bus")
    add("--boarding-seconds", type=float, metavar="S", help="for each passenger")
    add("--alighting-seconds", type=float, metavar="S", help="for each passenger")
    add("--max-wait-minutes", type=float, metavar="M", help="a longer wait is late")
    add("--on-time", metavar="SHARE", help="the share promised no longer a wait, as 0.9 or 90%%")
    add("--layover-minutes", type=float, metavar="M", help="the break at each terminal")


def run(arguments: Namespace) -> None:
    """Import a route, or describe a feed."""
    from fleetopt.transit.archive import is_archive

    given = {
        name: value for name, value in vars(arguments).items() if value is not None and value is not False
    }
    source = given.pop("source")
    del given["command"]
    for name in {"columns", "where"} & set(given):
        given[name] = dict(given[name])
    try:
        if set(given) <= {"date"} and is_archive(Path(source)):
            print(fleetopt.describe_feed(source, **given))
            return
        imported = fleetopt.import_route(source, **given)
    except ImportError as error:
        raise ValueError(error) from None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # this is a file, whatever the terminal's encoding
    print(imported.text, end="", flush=True)
    print(*(f"- {note}" for note in imported.notes), sep="\n", file=sys.stderr)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"must be two names joined by =, not {text!r}")
    return name.strip().lower(), value.strip()
