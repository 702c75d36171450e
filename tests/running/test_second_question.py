"""A folder's runs serve any question about the same model, whichever version saved them."""

import csv
import json
import pickle
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import released_models
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import fleetopt
from fleetopt import Choices, Problem, Ratio, StoreError, solve
from fleetopt.replay import BOOLEAN_CHECKS
from fleetopt.replications import Seeds
from fleetopt.running import settings
from fleetopt.running.folder import Folder
from fleetopt.running.journal import SavedCalls, SavedReplications
from fleetopt.sampling import Run, Sampler
from fleetopt.solver import METHODS


class Crash(Exception):
    pass


class Model:
    """G = 2 / b, in both forms. It notes each observation that it makes, and can crash after some."""

    def __init__(self, crash=None):
        self.made, self.crash = [], crash

    def run(self, u, b, seed):
        return self.simulate(u, b, 1, np.random.default_rng(seed))[0]

    def simulate(self, u, b, n, rng):
        if self.crash is not None and len(self.made) >= self.crash:
            raise Crash
        noise = rng.uniform(-0.1, 0.1, n)
        self.made += noise.tolist()
        return 2 / b + noise

    def problem(self, kind, **changes):
        terms = {"resources": (1, 20), "limit": 0.21, "bounds": (-0.1, 2.1)} | changes
        return (
            Problem(self.simulate, **terms)
            if kind == "calls"
            else Problem.from_replications(self.run, **terms)
        )


both_kinds = pytest.mark.parametrize("kind", ["replications", "calls"])


def drawn(problem, out, draws, seed=0, sampler=None):
    """The columns of some draws (u, b, n), made as a search with this folder would make them."""
    sampler = sampler or Sampler(problem, np.random.default_rng(seed))
    with (SavedReplications if sampler.seeds else SavedCalls)(out) as folder:
        folder.open(sampler, METHODS["certified"], {"draws": repr(draws)}, {})
        return [Run(sampler, b).observe(u, n) for u, b, n in draws]


def values(problem, out, draws):
    return [columns[0].values.tolist() for columns in drawn(problem, out, draws)]


@both_kinds
@pytest.mark.parametrize(
    ("changes", "terms", "answer"),
    [
        ({"limit": 0.215}, {}, 10),
        ({"resources": (8, 30)}, {}, 10),
        ({}, {"confidence": 0.9}, 10),
        ({}, {"tolerance": 0.003}, 10),
    ],
)
def test_another_question_uses_the_saved_runs_and_says_so(tmp_path, kind, changes, terms, answer):
    first = solve(Model().problem(kind), rng=0, out=tmp_path)
    second = solve((model := Model()).problem(kind, **changes), out=tmp_path, **terms)
    assert (second.b, second.certified) == (answer, True)
    assert second.question["reused"] > min(first.observations, second.observations) / 2
    assert len(model.made) < second.observations - second.question["reused"] + 0.1 * first.observations
    assert "reused" in [each.kind for each in second.findings]
    assert "was not chosen by looking" in second.message
    assert "reused" not in [each.kind for each in first.findings]
    assert solve(Model().problem(kind), rng=0, out=tmp_path) == first
    assert solve(Model().problem(kind, **changes), out=tmp_path, **terms) == second


courses = st.lists(st.tuples(st.none(), st.integers(1, 3), st.integers(1, 6)), min_size=1, max_size=6)


@both_kinds
@given(questions=st.lists(courses, min_size=2, max_size=3))
def test_every_search_meets_a_points_runs_in_one_order_and_no_random_number_twice(
    tmp_path_factory, kind, questions
):
    out, stacks = tmp_path_factory.mktemp("runs"), {}
    for draws in questions:
        met = {}
        for (_, b, _), found in zip(draws, values(Model().problem(kind), out, draws), strict=True):
            met.setdefault(b, []).extend(found)
        for b, found in met.items():
            before = stacks.get(b, [])
            assert found[: len(before)] == before[: len(found)]
            stacks[b] = max(before, found, key=len)
    noise = [round(value - 2 / b, 12) for b, found in stacks.items() for value in found]
    assert len(set(noise)) == len(noise)


@both_kinds
@given(first=courses, second=courses, crash=st.integers(0, 30))
def test_after_a_crash_a_second_question_meets_the_same_runs(tmp_path_factory, kind, first, second, crash):
    whole, cut = tmp_path_factory.mktemp("whole"), tmp_path_factory.mktemp("cut")
    for out in (whole, cut):
        values(Model().problem(kind), out, first)
    with suppress(Crash):
        values(Model(crash).problem(kind), cut, second)
    assert values(Model().problem(kind), cut, second) == values(Model().problem(kind), whole, second)


def test_runs_go_by_the_order_of_their_seeds_and_not_by_when_they_ended(tmp_path):
    """Or quick runs would come first, and a slow one lost in a crash would never be made."""
    problem, draws = Model().problem("replications"), [(None, 1, 5), (None, 2, 6)]
    whole = values(problem, tmp_path, draws)
    head, *lines = (path := tmp_path / "replications.csv").read_text().splitlines(keepends=True)
    path.write_text("".join([head, *reversed(lines[:7] + lines[8:])]))
    assert values(problem, tmp_path, draws) == whole


@given(st.integers(0, 2**63), st.integers(0, 2**32 - 1))
def test_a_seed_tells_its_place(seed, place):
    seeds = Seeds(np.random.default_rng(seed))
    assert seeds.place_of(seeds.at(place)) == place


@both_kinds
def test_a_resumed_second_question_meets_no_run_twice(tmp_path, kind):
    problem = Model().problem(kind)
    values(problem, tmp_path, [(None, 1, 20), (None, 2, 20)])
    sampler = Sampler(problem, np.random.default_rng(0))
    met = drawn(problem, tmp_path, [(None, 2, 5)], sampler=sampler)
    for saving in (True, False):
        (sampler := pickle.loads(pickle.dumps(sampler))).attach(problem)
        draws = [(None, 2, 30), (None, 1, 30)]
        met += (
            drawn(problem, tmp_path, draws, sampler=sampler)
            if saving
            else [Run(sampler, 3).observe(None, 99)]
        )
    noise = [
        round(value - 2 / b, 12)
        for b, (column,) in zip((2, 2, 1, 3), met, strict=True)
        for value in column.values
    ]
    assert len(set(noise)) == len(noise) == 164


@both_kinds
def test_a_search_that_had_a_folder_is_resumed_without_it_by_the_same_model_only(tmp_path, kind):
    solve(Model().problem(kind), rng=0, budget=600, out=tmp_path)
    first = solve(problem := Model().problem(kind, limit=0.2), budget=150, out=tmp_path)
    assert solve(problem, budget=900, resume=first).observations > first.observations
    changed = type("Changed", (Model,), {"simulate": lambda *at: Model.simulate(*at) * 0.99})
    with pytest.raises(ValueError, match="and now gives"):
        solve(changed().problem(kind, limit=0.2), budget=900, resume=first)


@both_kinds
def test_a_search_reads_its_folder_once(tmp_path, kind, monkeypatch):
    readings, lines = [], Folder.lines
    monkeypatch.setattr(Folder, "lines", lambda *given: readings.append(1) or lines(*given))
    solve(Model().problem(kind), rng=0, budget=100, out=tmp_path)
    assert len(readings) == 1


def test_a_model_that_spawns_is_not_refused_for_a_seed_with_a_larger_pool(tmp_path):
    problem = Problem(lambda u, b, n, rng: rng.spawn(1)[0].normal(2 / b, 0.1, n), (1, 20), limit=0.21)
    terms = {"rng": np.random.SeedSequence(1, pool_size=8), "budget": 500, "out": tmp_path}
    assert solve(problem, **terms) == solve(problem, **terms)


def day(u, b, seed):
    late, overtime = np.random.default_rng(seed).poisson(20 / b, 2)
    return {"late": Ratio(late, 50), "overtime": overtime / 7, "bad": bool(late > 9), "log": ["open"], 3: 4}


def days(u, b, n, rng):
    late, overtime = rng.poisson(20 / b, (2, n))
    return {"late": Ratio(late, np.full(n, 50)), "overtime": overtime / 7, "bad": late > 9, "log": ["open"]}


@pytest.mark.parametrize(
    "make", [lambda **terms: Problem.from_replications(day, **terms), lambda **terms: Problem(days, **terms)]
)
def test_a_measure_that_had_no_limit_is_saved_for_a_later_question(tmp_path, make):
    terms, draws = {"resources": (1, 9), "control": [(0, 1), (0, 1)]}, [(np.array([0.5, 1.0]), 2, 30)]
    ((late,),) = drawn(make(limit={"late": 0.1}, **terms), tmp_path, draws)
    saved = {path: path.read_bytes() for path in tmp_path.iterdir()}
    several = make(limit={"bad": 0.1, "late": 0.1, "overtime": 1}, **terms)
    ((bad, again, overtime),) = drawn(several, tmp_path, draws)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == saved
    assert (again.values.tolist(), again.denominators.tolist()) == (late.values.tolist(), [50] * 30)
    assert (bad.boolean, bad.values.tolist()) == (True, (late.values > 9).tolist())
    assert overtime.denominators is None
    with pytest.raises(StoreError, match=r"in a saved run, .* no 'log'"):
        drawn(make(limit={"log": 1}, **terms), tmp_path, draws)


ODD = [
    "first come",
    "12",
    12,
    "=1+1",
    " padded ",
    "two\nlines",
    'a,"b"',
    "true",
    "NaN",
    "é",
    "",
    None,
    (1, 2),
    0.5,
    day,
]


@both_kinds
def test_any_choice_is_saved_and_the_model_is_called_at_no_other(tmp_path, kind):
    asked, factors = [], dict.fromkeys(ODD, 1)

    class Ruled(Model):
        def simulate(self, u, b, n, rng):
            asked.append(u)
            return super().simulate(u, b, n, rng) * factors[u]

    draws = [(u, 3, 2 + index) for index, u in enumerate(ODD)]
    first = values(Ruled().problem(kind, control=Choices(ODD)), tmp_path, draws)
    asked.clear()
    fewer = Ruled().problem(kind, control=Choices(ODD[:4]))
    assert values(fewer, tmp_path, draws[:4]) == first[:4]
    assert Counter(asked) == Counter(ODD[:4])
    assert values(Ruled().problem(kind, control=Choices(ODD)), tmp_path, draws) == first
    factors["first come"] = 1.01  # the choice with the fewest runs
    with pytest.raises(StoreError, match="u=first come"):
        values(fewer, tmp_path, draws[:4])
    if kind == "replications":
        cells = set(pd.read_csv(tmp_path / "replications.csv")["u"])
        assert {"first come", "12", '"12"', '"=1+1"'} <= cells


def test_choices_that_a_file_cannot_tell_apart_are_refused():
    with pytest.raises(ValueError, match="cannot tell"):
        settings.choices(Model().problem("calls", control=Choices([lambda: 1, lambda: 2])))


def counted(problem):
    """The same problem, and a list of the observations that its model is asked for."""
    made, model = [], problem.simulate
    if problem._kind == "replications":
        model = replace(model, run=lambda *at, run=model.run: made.append(1) or run(*at))
    else:
        model = lambda u, b, n, rng, simulate=model: made.append(n) or simulate(u, b, n, rng)  # noqa: E731
    return replace(problem, simulate=model), made


RELEASED = {
    "replications": (released_models.bad_day, {"rng": 0}, 13),
    "replications-cut": (released_models.shift, {}, 10),
    "calls": (released_models.stock, {"rng": 0, "method": fleetopt.Certified(grid=3, refine=0)}, 13),
    "calls-cut": (released_models.stock, {"rng": 0}, 13),
}


def released(name, tmp_path):
    return shutil.copytree(ROOT / "tests" / "release-0.2" / f"search-{name}", tmp_path / name)


@pytest.mark.parametrize("name", RELEASED)
def test_a_folder_of_release_0_2_is_continued_by_the_same_model_only(tmp_path, name):
    (make, terms, answer), out = RELEASED[name], released(name, tmp_path)
    (rows,) = (path for path in out.iterdir() if path.suffix in (".csv", ".jsonl"))
    before = rows.read_text()
    with pytest.raises(StoreError, match="and now gives"):
        solve(make(13), out=out, **terms)
    result = solve(make(), out=out, **terms)
    assert (result.b, result.certified) == (answer, True)
    assert result.question["reused"] > 0
    assert "reused" not in [each.kind for each in result.findings]
    assert rows.read_text().startswith(before[: before.rindex("\n")])


@pytest.mark.parametrize("name", RELEASED)
def test_every_run_of_a_folder_of_release_0_2_is_served(tmp_path, name):
    out, stored = released(name, tmp_path), {}
    if name.startswith("calls"):
        for call in map(json.loads, (out / "calls.jsonl").read_text().splitlines()):
            stored.setdefault((call["u"], call["b"]), []).extend(call["values"])
    else:
        for u, b, _, value in csv.reader((out / "replications.csv").read_text().split("\n")[1:-1]):
            stored.setdefault((float(u) if u else None, int(b)), []).append(json.loads(value.lower()))
    problem, made = counted(RELEASED[name][0]())
    seed = json.loads((out / "search.json").read_text())["entropy"] or 0
    found = drawn(problem, out, [(*point, len(runs)) for point, runs in stored.items()], seed)
    assert [columns[0].values.tolist() for columns in found] == list(stored.values())
    assert len(made) <= BOOLEAN_CHECKS


def test_every_run_of_release_0_3_is_served_with_its_choices_ratios_and_unlimited_measure(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "release-0.3" / "search-choices", tmp_path / "out")
    stored, choices = {}, {"first come": "first come", '"12"': "12", "[1, 2]": (1, 2)}
    for u, b, _, value in list(csv.reader((out / "replications.csv").read_text().splitlines()))[1:]:
        stored.setdefault((choices[u], int(b)), []).append(json.loads(value))
    draws = [(*point, len(runs)) for point, runs in stored.items()]
    with pytest.raises(StoreError, match="and now gives"):
        drawn(released_models.ward(13, overtime=9), out, draws)
    found = drawn(released_models.ward(overtime=9), out, draws)
    for (late, overtime), runs in zip(found, stored.values(), strict=True):
        assert np.transpose(late[:2]).tolist() == [run["late"] for run in runs]
        assert overtime.values.tolist() == [run["overtime"] for run in runs]
    assert solve(released_models.ward(), out=out).b == 4


def test_every_call_of_release_0_3_is_served_and_those_of_its_second_question_too(tmp_path):
    out, stored = shutil.copytree(ROOT / "tests" / "release-0.3" / "search-calls", tmp_path / "out"), {}
    for call in map(json.loads, (out / "calls.jsonl").read_text().splitlines()):
        stored.setdefault((tuple(call["u"]), call["b"]), []).extend(run["lost"][0] for run in call["values"])
    draws = [(np.array(u), b, len(runs)) for (u, b), runs in stored.items()]
    with pytest.raises(StoreError, match="and now gives"):
        drawn(released_models.shelf(11), out, draws)
    assert values(released_models.shelf(), out, draws) == list(stored.values())
    assert solve(released_models.shelf(), fleetopt.Certified(grid=2), out=out).b == 3


def test_a_gradient_search_of_release_0_2_goes_on_as_if_never_stopped(tmp_path):
    terms = {
        "method": fleetopt.Mixed(fleetopt.Gradient(batch_size=5), fleetopt.Bisection()),
        "rng": 0,
        "budget": 400,
    }
    result = solve(fleetopt.paper_problem(), out=released("calls-gradient", tmp_path), **terms)
    assert result == solve(fleetopt.paper_problem(), **terms)
    assert result.question["reused"] == 150


def test_differences_keep_their_common_numbers_in_a_second_question(tmp_path):
    def simulate(u, b, n, rng):
        return 2 / b + 0.1 * (u[0] - 0.3) ** 2 + rng.spawn(1)[0].normal(0, 0.01, n)

    method = fleetopt.Mixed(fleetopt.Gradient(batch_size=4), fleetopt.Bisection())
    for limit, answer in [(0.21, 10), (0.26, 8), (0.21, 10), (0.26, 8)]:
        assert (
            solve(Problem(simulate, (1, 20), [(0, 1), (0, 1)], limit), method, rng=0, out=tmp_path).b
            == answer
        )
    calls = list(map(json.loads, (tmp_path / "calls.jsonl").read_text().splitlines()))
    assert calls[-1]["seed"] == calls[-2]["seed"] or calls[-2]["seed"] == calls[-3]["seed"]
