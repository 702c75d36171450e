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
from book._tools import runtime, tryit
from book._tools.tryit import form, intervals, own, table
from fleetopt.models import paper
from fleetopt.solver import METHODS

PAGE = (ROOT / "book" / "try.md").read_text(encoding="utf-8")
EXAMPLE = html.unescape(re.search(r"(?s)<textarea[^>]*>\n(.*)</textarea>", PAGE)[1])
RATIO = re.search(r'(?s)id="try-ratio">(.*?)</script>', PAGE)[1]
TWO = EXAMPLE.replace("problem =", "first =") + "\nsecond = fleetopt.Problem(simulate, (1, 5), (0, 1), 0.05)"
FIELDS = {
    name: "".join(re.findall(r'value="([^"]*)"', rest))
    for name, rest in re.findall(r'<input name="(\w+)"([^>]*)>', PAGE)
} | {"rules": "run", "method": "all", "solver": "certified", "code": EXAMPLE}


def reports(task, **changes):
    """What the page is told, from its own first values but for the changes."""
    settings = FIELDS | {name: str(value) for name, value in changes.items()}
    settings["least"], messages = float(paper.risk(paper.best_control(), 0)), []
    list(tryit.run(task, json.dumps(settings), messages.append))
    return [json.loads(message) for message in messages]


def submit(task, **changes):
    """The page's final state."""
    return {key: value for message in reports(task, **changes) for key, value in message.items()}


@pytest.mark.parametrize(("hits", "n"), [(0, 1), (18, 100), (7, 7)])
def test_the_interval_of_a_share_is_wilsons_at_the_level_that_the_page_states(hits, n):
    level = 1 - 0.05 / intervals.FIGURES
    assert intervals.share(hits, n) == pytest.approx(stats.binomtest(hits, n).proportion_ci(level, "wilson"))
    assert f"{level:.1%} confidence" in PAGE
    assert f"from {intervals.FEWEST} trials on" in PAGE


def test_the_interval_of_a_skewed_mean_square_holds_at_its_level():
    """The misses are those of 800 trials of gradient/bisection as run, the most skewed of the four methods."""
    counts = {-12: 2, -5: 1, -4: 9, -2: 39, -1: 294, 0: 128, 1: 55, 2: 98, 3: 13, 5: 133, 6: 12, 7: 14, 9: 2}
    misses, runs, allowed = np.repeat(list(counts), list(counts.values())), 4000, 0.05 / intervals.FIGURES
    truth, samples = np.mean(misses**2), np.random.default_rng(0).choice(misses, (runs, 100))
    low, high = np.transpose([intervals.mean_square(sample) for sample in samples])
    assert np.mean((truth < low) | (high < truth)) < allowed + 3 * np.sqrt(allowed / runs)
    assert np.median(high - low) < 2 * truth


def test_every_table_on_the_way_says_how_many_trials_it_rests_on(monkeypatch):
    monkeypatch.setattr(form, "PAUSE", -1)
    tables = [each for each in reports("table", trials=2, batch=50) if "rows" in each]
    assert [tables[index]["caption"] for index in (0, 4, 7)] == [
        "From 1 trial, of the 2 that you asked for.",
        "From 1 or 2 trials of each method, of the 2 that you asked for.",
        "From 2 trials of each method.",
    ]


def test_only_a_certified_result_is_called_an_answer():
    first, *_, last = [each["caption"] for each in reports("solve") if "rows" in each]
    assert ("guess" in first, last) == (True, "The certified answer.")
    assert "not certified" in submit("solve", budget=300)["caption"]


def test_the_problem_may_have_any_name_and_problem_goes_first():
    expected = submit("solve", budget=300)["rows"]
    for code in (EXAMPLE.replace("problem =", "clinic = same ="), f"{TWO}\nproblem = first"):
        assert submit("solve", code=code, budget=300)["rows"] == expected


def test_the_page_gives_the_default_budgets():
    default = fleetopt.Certified()
    assert f"stops at {default.patience:,} of them, or at {default.replication_patience:,} runs" in PAGE


def test_the_table_is_that_of_run_trials():
    changes = {"trials": 12, "seed": 5, "batch": 50, "alpha": 0.2, "limit": 2.8}
    (row,) = submit("table", rules="recommended", method="golden/bisection", **changes)["rows"]
    method = fleetopt.Mixed(fleetopt.Golden(batch_size=50), fleetopt.Bisection(), alpha=0.2)
    trials = fleetopt.run_trials(fleetopt.paper_problem(limit=2.8), method, 12, seed=5, jobs=1)
    misses = trials["b"].to_numpy(float) - paper.answer(2.8)
    _, mse, _, pcs, _, observations = row["cells"]
    assert len(set(misses)) > 1
    assert mse == f"{np.mean(misses**2):.2f}"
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


def test_the_second_example_finds_its_true_answer_and_shows_its_evidence():
    def risks(b, u):
        patients = stats.binom(60, 0.5)
        away = patients.expect(lambda k: np.maximum(k - 4 * b - u, 0)) / patients.mean()
        return {"turned away": away, "overtime": 15 * patients.expect(lambda k: np.clip(k - 4 * b, 0, u))}

    points = [(b, u) for b in range(1, 12) for u in (0, 2, 4)]
    best = next(at for at in points if np.all(np.array([*risks(*at).values()]) <= [0.015, 9]))
    page = submit("solve", code=RATIO)
    facts = dict(row["cells"] for row in page["rows"])
    assert (facts["Resource b"], facts["Control u"], facts["Guarantee"]) == (*map(str, best), "exact")
    rows = {name: rest for b, u, name, _, *rest in page["evidence"] if (int(b), int(u)) == best}
    for name, truth in risks(*best).items():
        mean, (low, high) = float(rows[name][0]), map(float, rows[name][1].split(" to "))
        assert mean == pytest.approx(truth, abs=high - low)  # four standard errors


@pytest.mark.parametrize(
    "text", ["turned away: 0.001, overtime: 0.5", ' {"turned away": 1e-3, "overtime": .5,}']
)
def test_each_limit_may_have_its_own_tolerance(text):
    assert own._tolerance(text) == {"turned away": 0.001, "overtime": 0.5}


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
        ("solve", {"tolerance": "0,5"}, "tolerance must be a number, or like"),
        ("solve", {"code": "x = ("}, r"(?s)line 1.*SyntaxError"),
        ("solve", {"code": "x = 1"}, "must define a problem"),
        ("solve", {"code": TWO}, r"several problems \(first, second\)"),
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


def test_the_shipped_source_needs_no_library_but_numpy(tmp_path):
    (source := tmp_path / "source.zip").write_bytes(runtime._package())
    settings = json.dumps(FIELDS | {"trials": "1", "least": 2.24, "budget": "20000"})
    program = f"""
import sys
sys.path.insert(0, {str(source)!r})
sys.modules.update(dict.fromkeys("scipy numba pandas matplotlib pydantic joblib tqdm filelock IPython".split()))
import tryit
for task in tryit.TASKS:
    list(tryit.run(task, {settings!r}, print))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line for line in done.stdout.splitlines() if "error" in json.loads(line)] == []
    assert "4 of 4 trials" in done.stdout
    assert "Finished" in done.stdout
