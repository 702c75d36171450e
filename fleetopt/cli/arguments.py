"""The parser, put together from one module for each command.

Such a module has a `PURPOSE`, `add_arguments(parser)` and `run(arguments)`, which returns True if it printed
a partial answer after Ctrl-C. All are loaded for every command, so they leave slow imports until `run`.
"""

import argparse

from fleetopt.cli import example, importing, simulate, solve, trials
from fleetopt.cli.flags import ROUTE, number, seed
from fleetopt.version import __version__

__all__ = ["COMMANDS", "ROUTE", "number", "parser", "seed"]

COMMANDS = {"example": example, "import": importing, "simulate": simulate, "solve": solve, "trials": trials}


def parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    top = argparse.ArgumentParser(
        prog="fleetopt", description="Size a shuttle fleet by simulation, with a stated confidence."
    )
    top.add_argument("--version", action="version", version=f"fleetopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        description = module.PURPOSE[0].upper() + module.PURPOSE[1:] + "."
        module.add_arguments(
            commands.add_parser(name, help=module.PURPOSE, description=description, allow_abbrev=False)
        )
    return top
