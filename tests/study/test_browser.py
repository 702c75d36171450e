"""The Python behind "Try it". `make check-pages` drives the page itself."""

import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from scipy import optimize, stats

import fleetopt
from fleetopt.models import paper
from fleetopt.solver import METHODS
from fleetopt.study import browser
from fleetopt.study.browser import form, table

PAGE = (ROOT / "book" / "try.md").read_text(encoding="utf-8")
EXAMPLE = html.unescape(re.search(r"(?s)<textarea[^>]*>\n(.*)</textarea>", PAGE)[1])
FIELDS = {
    name: "".join(re.findall(r'value="([^"]*)"', rest))
    for name, rest in re.findall(r'<input name="(\w+)"([^>]*)>', PAGE)
} | {"rules": "run", "method": "all", "solver": "certified", "code": EXAMPLE}


def submit(task, **changes):
    """The page's final state, from its own first values but for the changes."""
    settings = FIELDS | {name: str(value) for name, value in changes.items()}
    settings["least"], messages = float(paper.risk(paper.best_control(), 0)), []
    list(browser.run(task, json.dumps(settings), messages.append))
    return {key: value for message in messages for key, value in json.loads(message).items()}


def test_the_table_is_that_of_run_trials():
    changes = {"trials": 12, "seed": 5, "batch": 50, "alpha": 0.2, "limit": 2.8}
    (row,) = submit("table", rules="recommended", method="golden/bisection", **changes)["rows"]
    method = fleetopt.Mixed(fleetopt.Golden(batch_size=50), fleetopt.Bisection(), alpha=0.2)
    trials = fleetopt.run_trials(fleetopt.paper_problem(limit=2.8), method, 12, seed=5, jobs=1)
    misses = trials["b"].to_numpy(float) - paper.answer(2.8)
    _, mse, _, pcs, _, observations = row["cells"]
    assert len(set(misses)) > 1
    assert mse == f"{np.mean(misses**2):.2f} ±\u00a0{stats.sem(misses**2):.2f}"
    assert pcs.startswith(f"{np.mean(misses == 0):.3f}")
    assert observations == f"{trials['observations'].mean():,.0f}"
    assert sum(bar["count"] for bar in row["bars"]) == 12
    assert [bar["label"] for bar in row["bars"] if bar["right"]] == [str(paper.answer(2.8))]


@pytest.mark.parametrize("rules", table.RULES)
@pytest.mark.parametrize("change", [{"batch": 70}, {"alpha": 0.3}, {"limit": 2.5}, {"seed": 2}])
def test_each_setting_reaches_the_method(rules, change):
    usual = {"rules": rules, "method": "golden/bisection", "trials": 2, "batch": 200}
    assert submit("table", **usual)["rows"] != submit("table", **usual | change)["rows"]


@pytest.mark.parametrize("limit", [*table.LIMITS, 3, 3.004, 3.008])
def test_the_true_answer_is_in_range_and_is_the_closed_forms(limit):
    about = submit("table", method="golden/bisection", trials=1, limit=limit)["about"]
    assert f"b = {paper.answer(limit)}." in about
    assert 1 <= paper.answer(limit) < 128
    assert not 3 < limit < 3.01 or paper.answer(limit) == paper.answer(3)  # as the page says


def test_the_pages_fields_agree_with_python():
    most = dict(re.findall(r'<input name="(\w+)"[^>]* max="([^"]*)"', PAGE))
    assert [float(most[name]) for name in ("trials", "batch", "limit", "seed", "rng")] == [
        *(table.MAX_TRIALS, table.MAX_BATCH, table.LIMITS[1], form.MAX_SEED, form.MAX_SEED)
    ]
    assert sorted(re.findall(r"<option>(.*?)<", PAGE)) == sorted([*METHODS] * 2)


def test_the_example_finds_the_clinics_true_answer():
    def least_risk(b):
        return optimize.minimize_scalar(
            lambda u: 1 - stats.gamma.cdf(b * u, 9) * stats.gamma.cdf(b * (1 - u), 4), bounds=(0.4, 0.9)
        ).fun

    facts = dict(row["cells"] for row in submit("solve")["rows"])
    assert int(facts["Resource b"]) == next(b for b in range(1, 61) if least_risk(b) <= 0.05)
    assert facts["Certified"] == "yes"


@pytest.mark.parametrize(
    ("task", "changes", "words"),
    [
        ("table", {"trials": "many"}, "trials must be a number, not 'many'"),
        ("table", {"trials": 10**6}, "trials must"),
        ("table", {"limit": "nan"}, "limit must"),
        ("table", {"method": "gold"}, "unknown method"),
        ("solve", {"code": "x = ("}, r"(?s)line 1.*SyntaxError"),
        ("solve", {"code": "x = 1"}, "must define `problem`"),
        ("solve", {"code": "import no_such_library"}, "no module 'no_such_library' here"),
        ("solve", {"code": "raise SystemExit(3)"}, "SystemExit"),
        ("solve", {"code": EXAMPLE.replace("> b * u", "> c * u")}, r"(?s)line 6, in simulate.*NameError"),
        ("solve", {"code": EXAMPLE.replace("morning | evening", "0.5")}, "the simulator returned"),
        ("solve", {"solver": "golden/bisection", "tolerance": 0.1}, "needs the certified method"),
    ],
)
def test_an_error_comes_back_as_text_without_our_own_frames(task, changes, words):
    error = submit(task, **changes)["error"]
    assert re.search(words, error)
    assert ".py" not in error


def test_it_needs_no_library_but_numpy():
    settings = json.dumps(FIELDS | {"trials": "1", "least": 2.24, "budget": "20000"})
    program = f"""
import sys
sys.modules.update(dict.fromkeys("scipy numba pandas matplotlib pydantic joblib tqdm filelock IPython".split()))
from fleetopt.study import browser
for task in browser.TASKS:
    list(browser.run(task, {settings!r}, print))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line for line in done.stdout.splitlines() if "error" in json.loads(line)] == []
    assert "4 of 4 trials" in done.stdout
    assert "Finished" in done.stdout
