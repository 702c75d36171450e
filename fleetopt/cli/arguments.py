"""The commands and their flags.

Each command has a module here with a function `run(arguments)`, which returns True if it printed a partial answer
after Ctrl-C. Only that module is loaded, since numba and pandas are slow to load. `importing` declares its own flags.
"""

from argparse import ArgumentParser

from fleetopt import __version__, checks
from fleetopt.cli import importing
from fleetopt.cli.flags import minutes, number, seed, share
from fleetopt.solver import METHODS

ROUTE = "a route file, or the name of a shipped route"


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
    importing.add_arguments(command("import", importing.PURPOSE))
    simulate = command("simulate", "measure the service of a given fleet and headway")
    solve = command("solve", "find the smallest fleet that keeps the route's promise")
    trials = command("trials", "solve a problem many times, saving each trial; run it again to resume")

    add = example.add_argument
    add("name", nargs="?", metavar="NAME", help="a route, or one of stops, feed, counts")
    add("--out", metavar="FILE", help="save it as this new file")

    add = simulate.add_argument
    add("--buses", type=number, metavar="B", help="the fleet (the timetable's)")
    add(
        "--headway",
        type=minutes,
        metavar="U",
        help="least minutes between departures, as 2.5 or 2:30 (the timetable's)",
    )
    add(
        "--loops",
        type=number,
        default=200_000,
        metavar="N",
        help="loops to run, warm-up included (%(default)s)",
    )

    add = solve.add_argument
    add("--report", metavar="FILE.html", help="also write a self-contained page with figures")
    add("--csv", metavar="PLAN.csv", help="also write the answer as a table, a row for each period")
    add("--jobs", type=number, metavar="J", help="periods to solve at once (one on each core)")
    add(
        "--tolerance",
        type=share,
        default=0.0,
        metavar="T",
        help="a margin on the late share within which either verdict will do, as 0.002 or 0.2%% (none)",
    )

    add = trials.add_argument
    add("route", nargs="?", metavar="ROUTE", help=f"{ROUTE} (the paper's problem)")
    add("--route", dest="route_option", metavar="ROUTE", help="the same, as an option")
    add("--trials", type=number, required=True, metavar="N", help="how many, in all")
    add("--out", required=True, metavar="DIR", help="the folder for trials.csv")
    add("--jobs", type=number, metavar="J", help="local processes (all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add(
        "--wait",
        type=float,
        default=checks.WAIT,
        metavar="SECONDS",
        help="for a cluster's worker (%(default)g)",
    )

    for add in (solve.add_argument, trials.add_argument):
        add("--method", default="certified", metavar="M", help=f"{', '.join(METHODS)} (certified)")
        add(
            "--confidence",
            type=float,
            default=0.95,
            metavar="P",
            help="of the certified method (%(default)s)",
        )
        add(
            "--budget",
            type=number,
            metavar="N",
            help="the most steps in one search; on a route, a step is about one loop",
        )
    for add in (simulate.add_argument, solve.add_argument):
        add("route", metavar="ROUTE", help=ROUTE)
        add("--demand", type=float, metavar="FACTOR", help="multiply all passengers by this, as 1.2")
        add("--capacity", type=number, metavar="N", help="use buses that hold this many")
        add("--json", action="store_true", help="print JSON instead of sentences")
    for each in (simulate, solve, trials):
        each.add_argument("--seed", type=seed, default=0, metavar="S", help="the random seed (%(default)s)")
    return top
