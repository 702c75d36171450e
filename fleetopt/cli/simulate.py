"""`fleetopt simulate`."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

import fleetopt
from fleetopt.cli import flags

PURPOSE = "measure the service of a given fleet and headway"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("route", metavar="ROUTE", help=flags.ROUTE)
    parser.add_argument(
        "--buses", type=flags.number, required=True, metavar="B", help="the size of the fleet"
    )
    parser.add_argument(
        "--headway", type=float, required=True, metavar="U", help="least minutes between departures"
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
    from fleetopt.planning import wording  # after the route is read: numba is slow to load

    service = fleetopt.simulate_route(
        route, arguments.buses, arguments.headway, loops=arguments.loops, rng=arguments.seed
    )
    if arguments.json:
        print(json.dumps(asdict(service), indent=2))
        return
    print(*wording.service_sentences(route, service), "", sep="\n")
    rows = [wording.STOP_COLUMNS, *wording.stop_rows(service)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
