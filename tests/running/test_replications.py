"""Models as people write them: one run a call, no control, and a search that is saved as it goes."""

import json
import pickle
import subprocess
import sys
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import released_models
from conftest import wait_until
from hypothesis import given
from hypothesis import strategies as st

import fleetopt
from fleetopt import Problem, SimulatorError, StoreError, solve
from fleetopt.replay import BOOLEAN_CHECKS, FINE_CHECKS
from fleetopt.replications import Seeds

TERMS = {"budget": 200, "rng": 0}


class Day:
    def __init__(self, load=10.0, boolean=False):
        self.load, self.boolean, self.seeds = load, boolean, []

    def __call__(self, u, b, seed):
        self.seeds.append(seed)
        excess = np.random.default_rng(seed).normal(self.load / b + (u or 0) ** 2, 0.5)
        return excess > 1.4 if self.boolean else excess / 5


def staffing(run=None, **changes):
    return Problem.from_replications(run or Day(), **{"resources": (1, 20), "limit": 0.21} | changes)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@given(st.integers(0, 2**63), st.lists(st.integers(0, 3000), max_size=5))
def test_seeds_never_repeat(seed, sizes):
    seeds = Seeds(np.random.default_rng(seed))
    taken = [each for n in sizes for each in seeds.take(n)]
    assert len(set(taken)) == sum(sizes)
    assert all(type(each) is int and 0 <= each < 2**32 for each in taken)


@pytest.mark.parametrize("control", [None, (0, 1)])
def test_no_method_repeats_a_seed(method, control):
    result = solve(staffing(day := Day(), control=control), method, budget=3000, rng=0)
    assert len(set(day.seeds)) == len(day.seeds) == result.observations > 0


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (None, "None .*returning one number"),
        (np.nan, "NaN .*no customers"),
        (-np.inf, "infinite"),
        ([0.1, 0.2], "one real number"),
        ({"late": 0.1}, "Name its measures"),
        ("0.1", "one real number"),
        (1j, "one real number"),
        ((x for x in ()), "not a process that yields"),
        (1.5, r"1\.5, outside bounds=\(0, 1\)"),
    ],
)
def test_junk_is_named_with_its_seed_at_once_and_never_saved(tmp_path, output, words):
    seeds = []

    def run(u, b, seed):
        seeds.append(seed)
        return output if len(seeds) == 3 else seed / 2**32

    with pytest.raises(SimulatorError, match=words) as caught:
        solve(staffing(run, bounds=(0, 1)), out=tmp_path, **TERMS)
    assert f"seed={seeds[2]}" in str(caught.value)
    assert pd.read_csv(tmp_path / "replications.csv")["seed"].tolist() == seeds[:-1]


@pytest.mark.parametrize("form", [Decimal, np.float64, np.array, lambda x: np.array([x])])
def test_a_number_may_come_in_any_form(form):
    day = Day()
    assert solve(staffing(lambda *at: form(day(*at))), **TERMS) == solve(staffing(), **TERMS)


def test_an_exception_says_which_replication_to_repeat():
    with pytest.raises(ZeroDivisionError) as caught:
        solve(staffing(lambda u, b, seed: seed / 0, resources=(7, 7)))
    assert caught.value.__notes__[0].startswith("while simulating at b=7, seed=")


def test_the_two_kinds_of_function_are_told_apart():
    with pytest.raises(ValueError, match=r"\(u, b, seed\); u is None"):
        staffing(lambda b, seed: 0)
    with pytest.raises(ValueError, match=r"Problem\.from_replications"):
        Problem(lambda u, b, seed: 0, (1, 2), limit=1)


def test_without_a_control_u_is_none_everywhere(tmp_path, method):
    seen = set()

    def simulate(u, b, n, rng):
        seen.add(u)
        return rng.normal(10 / b, 0.05, n)

    problem = Problem(simulate, (1, 20), limit=1.05)
    assert solve(problem, method, rng=0, callback=lambda result: seen.add(result.u)).u is None
    fleetopt.run_trials(problem, method, 2, out=tmp_path, jobs=1)
    trials = fleetopt.run_trials(problem, method, 3, out=tmp_path, jobs=1)
    assert seen == {None}
    assert trials["u"].isna().all()
    assert fleetopt.load_trials(tmp_path).equals(trials)
    assert fleetopt.summarise(trials, problem, 10)["PCS"].value == 1


PROGRAM = """
import os, sys, time, numpy as np, fleetopt
def run(u, b, seed):
    time.sleep(0.05 if os.path.exists("slow") else 0)
    with open("ended", "a") as file: file.write(f"{seed}\\n")
    return np.random.default_rng(seed).normal(10 / b, 0.5) / 5
problem = fleetopt.Problem.from_replications(run, (1, 20), limit=0.21)
print(fleetopt.solve(problem, budget=200, rng=0, out="search", jobs=int(sys.argv[1])))
"""


def test_after_kill_9_the_same_call_runs_only_the_rest(tmp_path):
    def ended():
        return (
            list(map(int, (tmp_path / "ended").read_text().split())) if (tmp_path / "ended").exists() else []
        )

    command = [sys.executable, "-c", PROGRAM]
    (tmp_path / "slow").touch()
    with subprocess.Popen([*command, "2"], cwd=tmp_path, stderr=subprocess.PIPE) as job:
        wait_until(lambda: len(ended()) >= 22)
        job.kill()
        job.communicate(timeout=120)  # ends only when the workers have gone too
    saved = set(pd.read_csv(path := tmp_path / "search" / "replications.csv")["seed"])
    with open(path, "a") as file:
        file.write(",7,123")
    before = len(ended())
    (tmp_path / "slow").unlink()
    done = subprocess.run([*command, "1"], cwd=tmp_path, capture_output=True, text=True, check=True)
    whole = solve(staffing(day := Day()), **TERMS)
    assert done.stdout == f"{whole}\n"
    assert 10 < len(saved) < whole.observations
    assert len(saved & set(ended()[before:])) == FINE_CHECKS
    assert Counter(pd.read_csv(path)["seed"]) == Counter(day.seeds)


@pytest.mark.parametrize(("boolean", "checks"), [(False, FINE_CHECKS), (True, BOOLEAN_CHECKS)])
@pytest.mark.parametrize("control", [None, (0, 1)])
def test_a_saved_search_comes_back_even_with_no_seed_given(tmp_path, boolean, checks, control):
    first = solve(staffing(Day(boolean=boolean), control=control), budget=200, out=tmp_path)
    path = tmp_path / "replications.csv"
    path.write_bytes(path.read_text().upper().replace("\n", "\r\n").encode("utf-8-sig"))
    again = solve(staffing(day := Day(boolean=boolean), control=control), budget=200, out=tmp_path)
    assert again == first == pickle.loads(pickle.dumps(again))
    assert 0 < len(day.seeds) <= checks


def test_an_array_control_is_saved(tmp_path):
    problem = staffing(lambda u, b, seed: Day()(u.sum(), b, seed), control=[(0, 1), (0, 1)])
    method = fleetopt.Mixed(fleetopt.Gradient(batch_size=2))
    solve(problem, method, out=tmp_path, **TERMS)
    before = contents(tmp_path)
    solve(problem, method, out=tmp_path, **TERMS)
    assert contents(tmp_path) == before


def test_a_budget_may_be_raised_with_or_without_resume(tmp_path):
    first = solve(staffing(), out=tmp_path, **TERMS)
    more = solve(staffing(), budget=300, resume=first, out=tmp_path)
    assert more == solve(staffing(), budget=300, resume=first)
    most = solve(staffing(), budget=400, rng=0, out=tmp_path)  # which may spend it in another way
    assert (most.observations, most.findings) == (400, solve(staffing(), budget=400, out=tmp_path).findings)
    assert most.question["reused"] > 50
    assert pd.read_csv(tmp_path / "replications.csv")["seed"].is_unique


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem": staffing(Day(10.001))}, "simulate gave .* seed=.* and now gives"),
        ({"problem": staffing(bounds=(0.5, 9))}, "in a saved run, .* outside bounds"),
        ({"problem": staffing(limit={"late": 0.3})}, "in a saved run, .* must return a dict"),
        ({"problem": staffing(control=(0, 1))}, "none of its runs is at a control that this problem has"),
        ({"problem": Problem(lambda u, b, n, rng: np.ones(n), (1, 20), limit=0.21)}, "problem.kind"),
        ({"rng": 1}, "rng"),
    ],
)
def test_another_model_or_seed_is_refused_untouched(tmp_path, changes, words):
    terms = {"problem": staffing(), "out": tmp_path, **TERMS}
    solve(**terms)
    before = contents(tmp_path)
    with pytest.raises(StoreError, match=words):
        solve(**terms | changes)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("load", [6, 15])
def test_a_change_shows_even_in_booleans(tmp_path, load):
    solve(staffing(Day(boolean=True)), out=tmp_path, **TERMS)
    with pytest.raises(StoreError, match="now gives"):
        solve(staffing(Day(load, boolean=True)), out=tmp_path, **TERMS)


def test_a_tenth_more_demand_nearly_always_shows_in_booleans(tmp_path):
    """It shows in about 96 folders of 100. Twelve checks would see it in about 62."""
    refused = 0
    for seed in range(20):
        solve(released_models.bad_day(10), rng=seed, budget=400, out=(out := tmp_path / str(seed)))
        try:
            solve(released_models.bad_day(11), budget=1, out=out)
        except StoreError:
            refused += 1
    assert refused >= 17


def test_a_damaged_or_newer_folder_is_refused(tmp_path):
    solve(staffing(), out=tmp_path, **TERMS)
    rows, manifest = tmp_path / "replications.csv", tmp_path / "search.json"
    rows.write_text(rows.read_text().replace("\n", "\n,1,2,nan\n", 1))
    with pytest.raises(StoreError, match="line 2"):
        solve(staffing(), out=tmp_path, **TERMS)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    with pytest.raises(StoreError, match="format 2"):
        solve(staffing(), out=tmp_path, **TERMS)


@pytest.mark.parametrize("line", ["5", "[]", '"call"', "{}", "null", "{"])
def test_a_line_that_is_no_call_is_named(tmp_path, line):
    solve(released_models.stock(), out=tmp_path, **TERMS)
    (tmp_path / "calls.jsonl").write_text(f"{line}\n")
    with pytest.raises(StoreError, match="line 1: expected a call"):
        solve(released_models.stock(), out=tmp_path, **TERMS)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
@pytest.mark.parametrize("spawns", [False, True])
def test_a_plain_simulator_is_saved_call_by_call(tmp_path, bits, spawns):
    calls, load, crash = [], 10, 6

    def simulate(u, b, n, rng):
        calls.append(n)
        assert len(calls) != crash
        return (rng.spawn(1)[0] if spawns else rng).poisson(load, n) > b

    def search(**terms):
        calls.clear()
        problem = Problem(simulate, (1, 40), limit=0.05)
        return solve(problem, budget=20_000, rng=np.random.Generator(bits(0)), **terms), len(calls)

    with pytest.raises(AssertionError):
        search(out=tmp_path)
    crash = None
    (whole, all_calls), (continued, some_calls) = search(), search(out=tmp_path)
    assert continued == whole
    assert some_calls <= all_calls - 5 + 3
    assert search(out=tmp_path) == (whole, 3)
    load = 12
    with pytest.raises(StoreError, match="and now gives"):
        search(out=tmp_path)


def test_what_cannot_be_shared_out_or_saved_says_so(tmp_path):
    paper = fleetopt.paper_problem()
    with pytest.warns(UserWarning, match="one core.*from_replications"):
        assert solve(paper, jobs=2, **TERMS) == solve(paper, **TERMS)
    with pytest.raises(ValueError, match="Markov"):
        solve(fleetopt.ar1_problem(), out=tmp_path)
    for name, value in {"jobs": 0, "wait": 0, "client": 5, "out": 5}.items():
        with pytest.raises(ValueError, match=name):
            solve(staffing(), **{name: value})


def test_a_bar_counts_replications_only_when_wanted(capsys):
    quiet = solve(staffing(), **TERMS)
    assert capsys.readouterr() == ("", "")
    assert solve(staffing(), progress=True, **TERMS) == quiet
    assert "/200 [00:00<?, ? replications/s]" in capsys.readouterr().err
