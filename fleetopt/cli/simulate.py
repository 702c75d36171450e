"""`fleetopt simulate`."""

import json
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict

import fleetopt
from fleetopt.cli import flags

PURPOSE = "measure the service of a given fleet and headway"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("route", metavar="ROUTE", help=flags.ROUTE)
    parser.add_argument("--buses", type=flags.number, metavar="B", help="the fleet (the timetable's)")
    parser.add_argument(
        "--headway",
        type=_minutes,
        metavar="U",
        help="least minutes between departures, as 2.5 or 2:30 (the timetable's)",
    )
    parser.add_argument(
        "--loops",
        type=flags.number,
        default=200_000,
        metavar="N",
        help="loops to run, warm-up included (%(default)s)",
    )
    flags.add_seed(parser)
    flags.add_json(parser)


def run(arguments: Namespace) -> None:
    route = fleetopt.load_route(arguments.route)
    timetable = dict(route.timetable or ())
    buses = timetable.get("buses") if arguments.buses is None else arguments.buses
    headway = timetable.get("headway_minutes") if arguments.headway is None else arguments.headway
    if buses is None or headway is None:
        missing = [flag for flag, value in [("--buses", buses), ("--headway", headway)] if value is None]
        raise ValueError(f"give {' and '.join(missing)}, which the route's [timetable] does not state")
    from fleetopt.planning import today, wording  # after the route is read: numba is slow to load

    service = fleetopt.simulate_route(route, buses, headway, loops=arguments.loops, rng=arguments.seed)
    if arguments.json:
        print(json.dumps(asdict(service), indent=2))
        return
    print(*wording.service_sentences(route, service), *today.described(route), "", sep="\n")
    rows = [wording.STOP_COLUMNS, *wording.stop_rows(service)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")


def _minutes(text: str) -> float:
    if match := re.fullmatch(r"\s*(\d+):([0-5]\d)\s*", text):
        return int(match[1]) + int(match[2]) / 60
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"must be minutes, as 2.5 or 2:30, not {text!r}") from None
