"""A parameter is read as meant or refused with its line, and a built notebook carries its build's values."""

import nbformat
import papermill
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

from book._tools import chapters, execute
from fleetopt.study import parameters

CELL = """\
trials = 100  # Trials.
confidence = 0.95  # The confidence.
accept = "upper"  # The rule.
sizes = [
    10,
    100,
]  # Sizes ζ, in order.
# Allowed: rising, at least 2 values.
demands = [0.5, 1.0]  # Multiples.
max_waits = [7.0, 10.0]  # Minutes.
shift = 0.0  # A shift. Allowed: at least -1, below 1.
fast = False  # Whether to hurry.
label = "x"  # A label.
seed = 1  # The seed."""


@pytest.fixture
def choose(tmp_path, monkeypatch):
    monkeypatch.setattr(chapters, "BOOK", tmp_path)

    def choose(text, last="pass", cell=CELL, encoding="utf-8"):
        setup = new_code_cell("from fleetopt.study.notebook import begin\nbegin()")
        cells = [new_code_cell(cell, metadata={"tags": ["parameters"]}), setup, new_code_cell(last)]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        for name in ("one", "two"):
            nbformat.write(
                new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / f"{name}.ipynb"
            )
        (tmp_path / "p.yml").write_text(text, encoding=encoding)
        return chapters.choose("full", tmp_path / "p.yml")["one"]

    return choose


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("seed: 010", 10),
        ("seed: 0", 0),
        ("seed: 12345678901234567891", 12345678901234567891),
        ("trials: 1_000", 1000),
        ("accept: Lower", "lower"),
        ("sizes: [010, 1e3]", [10, 1000]),
        ("sizes: [10,100]", [10, 100]),
        ("sizes:\n- 1\n- 500", [1, 500]),
        ("sizes: [1,  # few\n  500,]", [1, 500]),
        ("demands: [0.5,1, 2]", [0.5, 1.0, 2.0]),
        ("max_waits: [10,15]", [10.0, 15.0]),
        ("shift: -0.5", -0.5),
        ("fast: true", True),
        ("label: no", "no"),
        ("two: &shared {trials: 3}\none: {<<: *shared, trials: 4}", 4),
    ],
)
def test_a_value_is_read_as_meant(choose, text, value):
    assert repr(list(choose(text).values.values())) == repr([value])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(choose, encoding):
    assert choose("# réglages\r\ntrials: 5\r\n", encoding=encoding).values == {"trials": 5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("one: {trials: 5}", "one is given twice, also on line 1"),
        ("two: {seed: 1, seed: 2}", "seed is given twice"),
        ("two: 5", "name: value"),
        ("sizes: [100, 1,000]", "a space after each comma"),
        ("sizes: [1,000]", "a space after each comma"),
        ("sizes: [100, 1,500]", "a space after each comma"),
        ("demands: [0,5, 1,5]", "1234.5"),
        ("demands: [1,5]", "1234.5"),
        ("confidence: 0,9", "1234.5"),
        ("trials: 1.000", "like 1000"),
        ("sizes: [1.000, 10.000]", "like 1000"),
        ("max_waits: [7:30]", "7:30"),
        ("trials:", "whole number"),
        ("trials: 1e999", "whole number"),
        ("trials: 0", "at least 1"),
        ("accept: middle", "upper or lower"),
        ("confidence: 95", "below 1"),
        ("confidence: 0.5", "above 0.5"),
        ("sizes: [100, 10]", "rising"),
        ("sizes: [100]", "at least 2 values"),
        ("sizes: [0, 1]", "at least 1"),
        ("max_waits: [-1]", "at least 0"),
        ("shift: 1", "below 1"),
    ],
)
def test_anything_else_is_refused_with_its_line(choose, text, words):
    with pytest.raises(chapters.BuildError, match=rf"p\.yml, line 2: .*{words}"):
        choose(f"one: {{label: y}}\n{text}")


def test_papermills_text_is_read_in_the_same_way():
    known = parameters.read_cell(CELL)
    assert parameters.convert({"sizes": "[1, 20]"}, known) == {"sizes": [1, 20]}
    with pytest.raises(ValueError, match="a space after each comma"):
        parameters.convert({"sizes": "[100, 1,000]"}, known)


def test_text_in_a_list_keeps_its_letter_case():
    known = parameters.read_cell('names = ["x"]')
    assert parameters.convert({"names": "[North, 'South']"}, known) == {"names": ["North", "South"]}


def test_a_value_that_papermill_has_typed_is_read_as_its_text_would_be():
    known = parameters.read_cell(CELL)
    given = {"trials": 1e3, "demands": [1, 2], "fast": True, "label": 5}
    wanted = {"trials": 1000, "demands": [1.0, 2.0], "fast": True, "label": "5"}
    assert repr(parameters.convert(given, known)) == repr(wanted)
    for name, value in [("trials", True), ("trials", 2.5), ("fast", 1), ("sizes", []), ("shift", None)]:
        with pytest.raises(ValueError, match=f"parameter {name} must be"):
            parameters.convert({name: value}, known)


@pytest.mark.parametrize(("words", "fault"), [("positive", "no known clause"), ("above 5", "cannot be 1")])
def test_a_faulty_declaration_is_found_without_any_file(choose, words, fault):
    with pytest.raises(chapters.BuildError, match=rf"one\.ipynb.*{fault}"):
        choose("", cell=f"x = 1  # Allowed: {words}.")


@given(st.text(), st.lists(st.integers(), min_size=1))
def test_writing_values_into_a_cell_changes_nothing_else(label, sizes):
    values, before = {"label": label, "sizes": sizes}, parameters.read_cell(CELL)
    after = parameters.read_cell(parameters.write_cell(CELL, values))
    assert after == before | {name: before[name]._replace(default=value) for name, value in values.items()}


def test_a_built_notebook_obeys_edits_and_keeps_its_other_values(choose, tmp_path):
    built = execute.run_one(choose("trials: 7\nseed: 8\naccept: lower", "print(trials, seed, accept)"), {})
    assert built.cells[-1].outputs[0].text == "7 8 lower\n"
    built.cells[0].source = built.cells[0].source.replace("trials = 7", "trials = 9")
    nbformat.write(built, downloaded := tmp_path / "downloaded.ipynb")
    with execute._this_interpreter() as folder:
        kernel = {"kernel_name": execute.KERNEL, "config": execute._sockets(folder / "again")}
        again = papermill.execute_notebook(downloaded, None, {"seed": 3}, **kernel)
    assert again.cells[-1].outputs[0].text == "9 3 lower\n"


@pytest.mark.parametrize(("depth", "transport"), [(0, "ipc"), (100, "tcp")])
def test_a_kernel_races_for_no_port_unless_its_folder_is_too_deep(
    choose, tmp_path, monkeypatch, depth, transport
):
    (deep := tmp_path / ("x" * depth)).mkdir(exist_ok=True)
    monkeypatch.setattr("tempfile.tempdir", str(deep) if depth else "/tmp")
    asking = "import ipykernel; print(ipykernel.get_connection_info(unpack=True)['transport'])"
    assert execute.run_one(choose("", asking), {}).cells[-1].outputs[0].text.strip() == transport


def test_a_kernel_that_dies_is_named_in_one_line(choose):
    with pytest.raises(chapters.BuildError, match=r"^one lost its kernel in cell 3 .*memory$"):
        execute.run_one(choose("", "import os; os.kill(os.getpid(), 9)"), {})
