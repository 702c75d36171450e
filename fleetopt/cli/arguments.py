"""The commands and their flags."""

import argparse
from importlib import metadata

from fleetopt.solver import METHODS

ROUTE = "a route file, or the name of a shipped route"


def number(text: str) -> int:
    """A whole number, also as 250_000 or 1e6."""
    try:
        return int(text)
    except ValueError:
        try:
            if float(text).is_integer():
                return int(float(text))
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")


def seed(text: str) -> int:
    if (value := number(text)) < 0:
        raise argparse.ArgumentTypeError(f"must be 0 or more, not {text}")
    return value


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fleetopt", description="Size a shuttle fleet by simulation, with a stated confidence."
    )
    top.add_argument("--version", action="version", version=f"fleetopt {metadata.version('fleetopt')}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose.capitalize() + ".", allow_abbrev=False
        )

    example = command("example", "list the shipped routes, or print one")
    example.add_argument("name", nargs="?", metavar="NAME", help="the route to print")

    simulate = command("simulate", "measure the service of a given fleet and headway")
    simulate.add_argument("route", metavar="ROUTE", help=ROUTE)
    simulate.add_argument("--buses", type=number, required=True, metavar="B", help="the size of the fleet")
    simulate.add_argument(
        "--headway", type=float, required=True, metavar="U", help="least minutes between departures"
    )
    simulate.add_argument(
        "--loops",
        type=number,
        default=200_000,
        metavar="N",
        help="loops to run, warm-up included (%(default)s)",
    )

    solve = command("solve", "find the smallest fleet that keeps the route's promise")
    solve.add_argument("route", metavar="ROUTE", help=ROUTE)
    solve.add_argument("--report", metavar="FILE.html", help="also write a self-contained page with figures")

    trials = command("trials", "solve a problem many times, saving each trial; run it again to resume")
    trials.add_argument("route", nargs="?", metavar="ROUTE", help=f"{ROUTE} (the paper's problem)")
    trials.add_argument("--route", dest="route_option", metavar="ROUTE", help="the same, as an option")
    trials.add_argument("--trials", type=number, required=True, metavar="N", help="how many, in all")
    trials.add_argument("--out", required=True, metavar="DIR", help="the folder for trials.csv")
    trials.add_argument("--jobs", type=number, metavar="J", help="local processes (all cores)")
    trials.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")

    for each in (solve, trials):
        each.add_argument(
            "--method", default="certified", metavar="M", help=f"{', '.join(METHODS)} (certified)"
        )
        each.add_argument(
            "--confidence",
            type=float,
            default=0.95,
            metavar="P",
            help="of the certified method (%(default)s)",
        )
        each.add_argument("--budget", type=number, metavar="N", help="the most observations in one search")
    for each in (simulate, solve, trials):
        each.add_argument("--seed", type=seed, default=0, metavar="S", help="the random seed (%(default)s)")
    for each in (simulate, solve):
        each.add_argument("--json", action="store_true", help="print JSON instead of sentences")
    return top
