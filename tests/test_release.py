"""Programs, command lines and notebooks written for fleetopt 0.1 still find all that they name."""

import inspect
import pkgutil

import yaml
from conftest import ROOT

from book._tools.chapters import BOOK, Chapter
from fleetopt.cli.arguments import parser

RELEASED = yaml.load((ROOT / "tests" / "release-0.1" / "surface.yml").read_text(), yaml.BaseLoader)


def lost(part, now):
    found = {name: set(items) - set(now(name)) for name, items in RELEASED[part].items()}
    return {name: items for name, items in found.items() if items}


def test_every_name_and_argument_is_kept():
    def arguments(name):
        value = pkgutil.resolve_name(name)
        return inspect.signature(value).parameters if RELEASED["names"][name] else ()

    assert lost("names", arguments) == {}


def test_every_flag_is_kept():
    commands = parser()._subparsers._group_actions[0].choices
    assert lost("flags", lambda name: commands[name]._option_string_actions) == {}


def test_every_notebook_parameter_is_kept():
    assert lost("parameters", lambda name: Chapter(BOOK / f"{name}.ipynb").parameters) == {}
