"""Each command's function under the command's name, for programs that call one directly."""

from fleetopt.cli.example import run as example
from fleetopt.cli.simulate import run as simulate
from fleetopt.cli.solve import run as solve
from fleetopt.cli.trials import run as trials

__all__ = ["example", "simulate", "solve", "trials"]
