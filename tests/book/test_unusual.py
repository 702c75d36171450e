"""The chapters run with the values in unusual.yml, and their prose follows. Run with `make unusual`.

`pytest tests/book/test_unusual.py -k lemma2` runs one chapter alone.
"""

import re

import pytest
from conftest import ROOT

from book._tools import chapters, execute

CHAPTERS = chapters.choose("quick", ROOT / "tests" / "unusual.yml")
# Patterns that a page must have, and must not have, at these values.
PRESENT = {
    "table1": ["moved the limit to 2.5", "leaves out the answer 26"],
    "explained": ["The answer is 109 throughout"],
    "problem": ["no .b. is feasible from 1 to 128", "No, at this limit"],
    "estimators": ["the usual formula is right"],
    "inner": ["infeasible .b = 138"],
    "outer": ["none is feasible”. That is the true answer"],
    "lemma1": ["Nothing is ever retested"],
    "lemma2": ["cannot fit a power", "there is no second bias"],
    "bus_study": ["99.5% on time . 99.9% on time"],
}
ABSENT = {
    "table1": ["Every PCS is within"],
    "estimators": ["overconfident"],
    "lemma2": ["two smallest steps", "Only longer batches"],
}
SLIPS = {
    "a value that is no number": r"(?<![\w\\])-?(nan|inf)\b|1e\+300",
    "a Python value": r"np\.\w+\d\d\(|<[\w.]+ object at",
    "a negative zero": r"(?<![\w.])[-−]0(\.0+)?(?![\d.e])",
    "a plural for one": r"(?<![\w.,])(?<!Table )(?<!Lemma )1 (trials|buses|runs|batches|steps|seeds|tests)\b",
}


def shown(notebook, kinds=("markdown", "code")):
    """The text that a reader sees. Of the code cells, that is their output."""
    parts = []
    for cell in (cell for cell in notebook.cells if cell.cell_type in kinds):
        parts += [cell.source] if cell.cell_type == "markdown" else []
        parts += [output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])]
        computed = any("caption" in output.get("metadata", {}) for output in cell.get("outputs", []))
        if not computed:
            parts += [cell.metadata.get("mystnb", {}).get("figure", {}).get("caption", "")]
    return "\n\n".join(parts)


def slips(text):
    found = [f"{kind}: {match[0]}" for kind, pattern in SLIPS.items() for match in re.finditer(pattern, text)]
    for head in re.findall(r"(?m)^\|(.*)\|\n\| *:?-", text):
        names = [name.strip() for name in head.split(" | ") if name.strip()]
        found += [f"two columns of one name: {head}"] * (len(set(names)) < len(names))
    return found


@pytest.fixture(scope="module")
def notebooks(request, tmp_path_factory):
    selected = [
        item.callspec.params["name"] for item in request.session.items if item.get_closest_marker("unusual")
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        patch.setattr(execute, "TIMED", ())  # no time is looked at, so every chapter can share the machine
        return execute.run_all(
            {name: CHAPTERS[name] for name in selected}, tmp_path_factory.mktemp("none"), selected
        )


@pytest.mark.unusual
@pytest.mark.parametrize("name", CHAPTERS)
def test_the_page_follows_its_values(name, notebooks):
    text = " ".join(shown(notebooks[name]).split())
    assert slips(shown(notebooks[name], kinds=["code"])) == []
    assert [pattern for pattern in PRESENT.get(name, []) if not re.search(pattern, text)] == []
    assert [pattern for pattern in ABSENT.get(name, []) if re.search(pattern, text)] == []


def test_each_kind_of_slip_is_seen():
    assert (
        len(slips("nan% np.float64(2) -0.00, in 1 trials\n| 100% | 100% |\n| --- | --- |")) == len(SLIPS) + 1
    )
    assert slips("An inference of -0.01 in 21 trials, $\\inf$\n| | a | |\n| --- | --- | --- |") == []
