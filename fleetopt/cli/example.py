"""`fleetopt example`."""

from argparse import ArgumentParser, Namespace

import fleetopt

PURPOSE = "list the shipped routes, or print one"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the route to print")


def run(arguments: Namespace) -> None:
    from fleetopt.bus.files import example_names, example_text

    if arguments.name is not None:
        print(example_text(arguments.name), end="")
        return
    for name in example_names():
        print(f"{name:12} {fleetopt.load_route(name).name}")
