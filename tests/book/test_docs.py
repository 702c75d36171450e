"""Every example in the README and the how-tos is run, in order, in a project with a small book."""

import re
import shutil
import sys

import pytest
import small_book
from conftest import ROOT
from small_book import shell

import fleetopt
from fleetopt.bus.route import Period, Route, Stop
from fleetopt.cli.arguments import parser

EXPECTED = {
    "README.md": ["Run 7 buses", r"(?m)^10 0\.\d+ True$", "_build/html/index.html", "1 passed"],
    "book/howto/rerun.md": ["_build/single/table1.ipynb", "All 1 results agree"],
    "book/howto/simulator.md": [
        r"b = \d+ is feasible",
        r"(?m)^\d+ True exact ",
        r"two limits: \d+ usual",
        r"two resources: \d+ \d+",
        "grid of spacing 0.05 × 0.05",
        r"101 values of u, bounds \(0, 1\): \d",
    ],
    "book/howto/long-runs.md": [
        r"(?m)^budget ",
        "the same: True",
        r"[1-9]\d* of \d+ runs were saved ones",
        r"1000 PCS 0\.\d+",
        "100 trials are in",
    ],
    "book/howto/route.md": [
        "2 Old Town loop",
        r"(?s)Run \d buses.*Today's timetable.*Run \d buses",
        r"at the peak \(07:00 to 10:00",
        r"(?m)^40 \d ",
    ],
}


def test_every_how_to_is_covered():
    assert {f"book/howto/{path.name}" for path in (ROOT / "book" / "howto").iterdir()} == set(EXPECTED) - {
        "README.md"
    }


@pytest.mark.parametrize("page", EXPECTED)
def test_the_examples_run(page, tmp_path):
    folder, commands, program = small_book.create(tmp_path), [], []
    (folder / "test_it.py").write_text("def test_it(): ...\n")  # so that `make test` does not run this again
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text()):
        if language in ("yaml", "toml"):
            (folder / block.split("\n")[0].removeprefix("# ")).write_text(block)
        else:
            {"sh": commands, "python": program}[language].append(block)
    (folder / "example.py").write_text("\n".join(program))
    script = "".join(commands).replace("pip install .\n", "")  # test_install.py runs that line
    if not shutil.which("xelatex"):
        script = script.replace("make pdf", "(make pdf 2>&1 || true) | grep 'needs xelatex'")
    done = shell(f"{script}\n{sys.executable} example.py", folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [pattern for pattern in EXPECTED[page] if not re.search(pattern, done.stdout)] == []


def test_the_reference_names_everything():
    def missing(page, names):
        text = (ROOT / "book" / "reference" / page).read_text()
        return [name for name in names if not re.search(rf"{name}\b", text)]

    assert missing("api.md", [f"fleetopt.{name}" for name in fleetopt.__all__]) == []
    assert missing("route-file.md", [*Route.model_fields, *Stop.model_fields, *Period.model_fields]) == []
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions} - {"-h", "--help"}
    assert missing("import.md", missing("commands.md", flags)) == []
