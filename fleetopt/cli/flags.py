"""The flags that several commands share."""

import argparse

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
    """A whole number from 0 up."""
    if (value := number(text)) < 0:
        raise argparse.ArgumentTypeError(f"must be 0 or more, not {text}")
    return value


def add_search(parser: argparse.ArgumentParser) -> None:
    """--method, --confidence and --budget."""
    parser.add_argument(
        "--method", default="certified", metavar="M", help=f"{', '.join(METHODS)} (certified)"
    )
    parser.add_argument(
        "--confidence", type=float, default=0.95, metavar="P", help="of the certified method (%(default)s)"
    )
    parser.add_argument(
        "--budget",
        type=number,
        metavar="N",
        help="the most steps in one search; on a route, a step is about one loop",
    )


def add_what_if(parser: argparse.ArgumentParser) -> None:
    """--demand and --capacity."""
    parser.add_argument(
        "--demand", type=float, metavar="FACTOR", help="multiply all passengers by this, as 1.2"
    )
    parser.add_argument("--capacity", type=number, metavar="N", help="use buses that hold this many")


def add_seed(parser: argparse.ArgumentParser) -> None:
    """--seed."""
    parser.add_argument("--seed", type=seed, default=0, metavar="S", help="the random seed (%(default)s)")


def add_json(parser: argparse.ArgumentParser) -> None:
    """--json."""
    parser.add_argument("--json", action="store_true", help="print JSON instead of sentences")
