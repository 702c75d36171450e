"""`fleetopt simulate`."""

import json
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import fleetopt
from fleetopt.cli import flags

if TYPE_CHECKING:
    from fleetopt.bus.route import Route

PURPOSE = "measure the service of a given fleet and headway"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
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
    flags.add_what_if(parser)
    flags.add_seed(parser)
    flags.add_json(parser)


def run(arguments: Namespace) -> None:
    """Print the service of a fleet, by stop or by period."""
    route = fleetopt.load_route(arguments.route)
    # After the route is read: numba is slow to load.
    from fleetopt.planning import advice, today, whatif, wording

    route, remarks = whatif.changed(route, *map(vars(arguments).get, ("demand", "capacity")))
    if route.periods:
        return _run_day(route, remarks, arguments)
    service = fleetopt.simulate_route(
        route, **_fleet(route, arguments), loops=arguments.loops, rng=arguments.seed
    )
    remarks += advice.terminals(route)
    if arguments.json:
        print(json.dumps(asdict(service) | {"notes": remarks}, indent=2))
    else:
        print(*wording.service_sentences(route, service), *today.described(route), *remarks, "", sep="\n")
        print(*wording.aligned(wording.STOP_COLUMNS, wording.stop_rows(service)), sep="\n")


def _fleet(route: "Route", arguments: Namespace, source: str = "the route's [timetable]") -> dict[str, Any]:
    timetable = dict(route.timetable or ())
    fleet = {
        "buses": timetable.get("buses") if arguments.buses is None else arguments.buses,
        "headway": timetable.get("headway_minutes") if arguments.headway is None else arguments.headway,
    }
    if missing := [f"--{name}" for name, value in fleet.items() if value is None]:
        raise ValueError(f"give {' and '.join(missing)}, which {source} does not state")
    return fleet


def _run_day(route: "Route", remarks: list[str], arguments: Namespace) -> None:
    """Run each period that has passengers and a fleet. Only if none can be run is that an error."""
    from fleetopt.bus.route import hourly_passengers
    from fleetopt.planning import advice, wording
    from fleetopt.running.progress import bar
    from fleetopt.sampling import generator

    rng, records, rows, lacking, late, passengers = generator(arguments.seed), [], [], [], 0.0, 0.0
    for period in bar(None, iterable=route.periods, unit="period"):
        steady, record = route.during(period), {"from": period.start, "to": period.end, "name": period.name}
        records.append(record | dict.fromkeys(["buses", "headway_minutes", "late_share"]))
        if not (rate := hourly_passengers(steady)):
            continue
        try:
            fleet = _fleet(steady, arguments, f"the period {wording.hours(period)}")
        except ValueError as error:
            lacking.append(str(error))
            continue
        service = fleetopt.simulate_route(steady, **fleet, loops=arguments.loops, rng=rng)
        records[-1] |= asdict(service)
        rows.append((wording.label(period), *wording.service_row(steady, service)))
        remarks += [f"{wording.hours(period)}: {warning}" for warning in wording.warnings(service)]
        late, passengers = late + service.late_share * rate * period.hours, passengers + rate * period.hours
    if not rows:
        raise ValueError(lacking[0])
    remarks += [f"A period is left out. To run it, {cause}." for cause in lacking]
    remarks += [*advice.for_day(route), wording.STEADY]
    if arguments.json:
        print(json.dumps({"late_share": late / passengers, "periods": records, "notes": remarks}, indent=2))
    else:
        print(f"Over these periods, {late / passengers:.2%} of passengers wait longer than promised.\n")
        print(*wording.aligned(("Period", *wording.SERVICE_COLUMNS), rows), "", *remarks, sep="\n")


def _minutes(text: str) -> float:
    if match := re.fullmatch(r"\s*(\d+):([0-5]\d)\s*", text):
        return int(match[1]) + int(match[2]) / 60
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"must be minutes, as 2.5 or 2:30, not {text!r}") from None
