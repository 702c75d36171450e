"""Programs, command lines and notebooks written for any release still find all that they name."""

import inspect
import json
import pickle
import pkgutil

import pytest
import released_models
import yaml
from conftest import ROOT

import fleetopt
from book._tools.chapters import BOOK, Chapter
from fleetopt.certified.settings import DefaultGrid
from fleetopt.cli.arguments import parser
from fleetopt.result import Draw, Estimate, Result, Trace
from fleetopt.resuming import _unpickled


@pytest.fixture(params=["0.1", "0.2", "0.3", "0.4"])
def released(request):
    surface = ROOT / "tests" / f"release-{request.param}" / "surface.yml"
    return yaml.load(surface.read_text(), yaml.BaseLoader)


def lost(promised, now):
    found = {name: set(items) - set(now(name)) for name, items in promised.items()}
    return {name: items for name, items in found.items() if items}


def test_every_name_and_argument_is_kept(released):
    def arguments(name):
        value = pkgutil.resolve_name(name)
        return inspect.signature(value).parameters if released["names"][name] else ()

    assert lost(released["names"], arguments) == {}


def test_arguments_that_go_by_position_keep_their_places(released):
    for name, promised in released["names"].items():
        if promised:
            now = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
            placed = [each.name for each in now if each.kind == each.POSITIONAL_OR_KEYWORD]
            pairs = zip([each for each in placed if each != "self"], promised, strict=False)
            assert all(first == second for first, second in pairs), name


def test_every_flag_is_kept(released):
    commands = parser()._subparsers._group_actions[0].choices
    assert lost(released["flags"], lambda name: commands[name]._option_string_actions) == {}


def test_every_notebook_parameter_is_kept(released):
    assert lost(released["parameters"], lambda name: Chapter(BOOK / f"{name}.ipynb").parameters) == {}


class EarlierSearch:
    """Pickles as 0.3's search did: bytes that name classes which are gone, and no version."""

    def __reduce__(self):
        return _unpickled, (b"cfleetopt.certified.runs\nTerms\n.",)


def pickled_as_by_0_3(record):
    """A result with the fields that 0.3 stored, in the classes that its pickles name."""
    fields = json.loads(record)
    fields["question"] |= {name: fields.pop(name) for name in ("seed", "version")}
    fields["question"]["method"]["grid"] = DefaultGrid(101)
    fields["evidence"] = tuple(Estimate(**row) for row in fields["evidence"])
    trace = Trace([Draw(row.b, row.u, row.runs, row.mean) for row in fields["evidence"]])
    return pickle.dumps(Result(**fields, trace=trace, _search=EarlierSearch()))


def test_a_pickled_result_of_an_earlier_release_opens_whole_but_is_not_resumed():
    folder = ROOT / "tests" / "release-0.3"
    result = pickle.loads(pickled_as_by_0_3((folder / "result.json").read_text()))
    assert json.loads((folder / "result.json").read_text()).items() <= json.loads(result.to_json()).items()
    assert sum(draw.n for draw in result.trace.draws) == result.observations == 20
    with pytest.raises(ValueError, match="in this version"):
        fleetopt.solve(released_models.ward(), resume=result)
