"""The commands and their flags.

Each command has a module here with a function `run`, which takes the flags as keywords and returns True if it printed
a partial answer after Ctrl-C. Only that module is loaded, since numba and pandas are slow to load.
"""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable
from typing import Any

from fleetopt import __version__, checks
from fleetopt.cli.flags import minutes, number, pair, seed, share
from fleetopt.solver import METHODS

ROUTE = "a route file, or the name of a shipped route"


def _adding_to(*commands: Any) -> Callable[..., None]:
    """A function that gives each of these commands a flag, from its name, its value's name, its help and its reader."""

    def add(name: str, value: str, purpose: str, read: Any = None, **options: Any) -> None:
        for command in commands:
            command.add_argument(name, metavar=value, help=purpose, type=read, **options)

    return add


def parser() -> ArgumentParser:
    """The parser of all commands."""
    top = ArgumentParser(
        prog="fleetopt", description="Size a shuttle fleet by simulation, with a stated confidence."
    )
    top.add_argument("--version", action="version", version=f"fleetopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=sentence, allow_abbrev=False)

    example = command(
        "example", "list the shipped routes, or print one, or a file to try `fleetopt import` on"
    )
    _import_flags(
        command("import", "write a route file from a GTFS feed and counts, or from a sheet of stops")
    )
    simulate = command("simulate", "measure the service of a given fleet and headway")
    solve = command("solve", "find the smallest fleet that keeps the route's promise")
    trials = command("trials", "solve a problem many times, saving each trial; run it again to resume")

    add = _adding_to(example)
    add("name", "NAME", "a route, or one of stops, feed, counts", nargs="?")
    add("--out", "FILE", "save it as this new file")

    add = _adding_to(simulate)
    add("--buses", "B", "the fleet (the timetable's)", number)
    add("--headway", "U", "least minutes between departures, as 2.5 or 2:30 (the timetable's)", minutes)
    add("--loops", "N", "loops to run, warm-up included (%(default)s)", number, default=200_000)

    add = _adding_to(solve)
    add("--report", "FILE.html", "also write a self-contained page with figures")
    add("--csv", "PLAN.csv", "also write the answer as a table, a row for each period")
    add("--jobs", "J", "periods to solve at once (one on each core)", number)
    add(
        "--tolerance",
        "T",
        "a margin on the late share within which either verdict will do, as 0.002 or 0.2%% (none)",
        share,
        default=0.0,
    )

    add = _adding_to(trials)
    add("source", "ROUTE", f"{ROUTE} (the paper's problem)", nargs="?")
    add("--route", "ROUTE", "the same, as an option")
    add("--trials", "N", "how many, in all", number, required=True)
    add("--out", "DIR", "the folder for trials.csv", required=True)
    add("--jobs", "J", "local processes (all cores)", number)
    add("--scheduler", "ADDRESS", "run on this Dask cluster instead", dest="client")
    add("--wait", "SECONDS", "for a cluster's worker (%(default)g)", float, default=checks.WAIT)

    add = _adding_to(solve, trials)
    add("--method", "M", f"{', '.join(METHODS)} (certified)", default="certified")
    add("--confidence", "P", "of the certified method (%(default)s)", float, default=0.95)
    add("--budget", "N", "the most steps in one search; on a route, a step is about one loop", number)

    add = _adding_to(simulate, solve)
    add("source", "ROUTE", ROUTE)
    add("--demand", "FACTOR", "multiply all passengers by this, as 1.2", float)
    add("--capacity", "N", "use buses that hold this many", number)
    for each in simulate, solve:
        each.add_argument(
            "--json", action="store_true", dest="as_json", help="print JSON instead of sentences"
        )

    add = _adding_to(simulate, solve, trials)
    add("--seed", "S", "the random seed (%(default)s)", seed, default=0)
    return top


def _import_flags(command: ArgumentParser) -> None:
    """Each is a keyword of `import_route`, and is passed on only if it is given."""
    command.argument_default = SUPPRESS
    command.add_argument(
        "source",
        metavar="FILE",
        help="a feed (a zip or a folder), whose routes are listed if nothing more is asked; or a sheet "
        "(CSV or xlsx) like that of `fleetopt example stops`",
    )

    line = command.add_argument_group("the line")
    add = _adding_to(line)
    add("--route", "ID_OR_NAME", "twice, if the way back is another route", action="append")
    add("--date", "YYYY-MM-DD", "the day of service")
    add("--from", "HH:MM", "use the trips that start at or after this", dest="start")
    add("--to", "HH:MM", "and before this", dest="end")
    add("--pattern", "N", "a stop pattern to run (the commonest)", number, action="append")
    add("--return-minutes", "M", "from the last stop to the first, where none is given", float)
    add("--round-trip-minutes", "M", "for a sheet with no minutes", float)
    add("--buses", "B", "today's fleet, for a sheet", number)
    add("--headway", "M", "today's minutes between buses, for a sheet", float)
    line.add_argument(
        "--deduct-boarding", action="store_true", help="the scheduled times already allow for boarding"
    )

    add = _adding_to(command.add_argument_group("the passengers"))
    add("--ridership", "FILE", "ons and offs by stop: CSV, xlsx or GTFS-ride")
    add("--passengers-per-hour", "N", "or the boardings of the whole line", float)
    add("--sheet", "NAME", "of a workbook")
    add(
        "--column",
        "ROLE=HEADING",
        "what a column holds: stop, id, minutes, ons, offs, direction, period and others",
        pair,
        action="append",
        dest="columns",
    )
    add("--where", "HEADING=VALUE", "keep only these rows", pair, action="append")
    add("--period", "LABEL[=HH:MM-HH:MM]", "keep this period's rows; its hours", action="append")
    add(
        "--by-period",
        "MINUTES",
        "write a day in periods: the counts' own, or of this length (60)",
        number,
        nargs="?",
        const=True,
    )
    add("--hours", "H", "the time that the counts cover", float)
    add("--unmatched", "drop|nearest", "what to do with stops that are not on the line")
    add("--decimal", "point|comma", "the decimal mark, where 1,234 could be read either way")
    add("--encoding", "NAME", "of a CSV file that is not UTF-8, UTF-16 or Windows-1252")

    add = _adding_to(command.add_argument_group("values that are otherwise assumed"))
    add("--capacity", "N", "places on a bus", number)
    add("--boarding-seconds", "S", "for each passenger", float)
    add("--alighting-seconds", "S", "for each passenger", float)
    add("--max-wait-minutes", "M", "a longer wait is late", float)
    add("--on-time", "SHARE", "the share promised no longer a wait, as 0.9 or 90%%")
    add("--layover-minutes", "M", "the break at each terminal", float)
