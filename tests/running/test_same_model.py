"""Two models are never mixed, in a resumed search or in a folder, and an unchanged model is never refused."""

import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT, run
from scipy import stats

import fleetopt
from fleetopt import Problem, StoreError, load_trials, run_trials, solve

METHOD = fleetopt.Mixed(fleetopt.Golden(batch_size=20), fleetopt.Bisection())

# Each is a notebook's cell that defines `model`, whose behaviour follows LOAD.
CELLS = {
    "set after init": """
from dataclasses import dataclass
@dataclass
class Model:
    def __post_init__(self): self.load = LOAD
    def __call__(self, u, b, n, rng): return rng.poisson(self.load, n) > b
model = Model()""",
    "namespace": """
from types import SimpleNamespace
parts = SimpleNamespace(demand=lambda n, rng: rng.poisson(LOAD, n))
def model(u, b, n, rng): return parts.demand(n, rng) > b""",
    "vectorize": """
import numpy as np
scaled = np.vectorize(lambda x: x * LOAD)
def model(u, b, n, rng): return scaled(rng.random(n)) > b""",
    "scipy": """
from scipy.stats import norm, poisson
demand = poisson(LOAD)
def model(u, b, n, rng): return demand.rvs(n, random_state=rng) + norm.rvs(size=n, random_state=rng) > b""",
    "counts its calls": """
calls = [0]
def model(u, b, n, rng):
    calls[0] += 1
    return rng.poisson(LOAD, n) > b""",
    "reads a file": """
FILE.write_text(str(LOAD))
def model(u, b, n, rng): return rng.poisson(float(FILE.read_text()), n) > b""",
    "markov, after a quiet start": """
import numpy as np
class Model:
    def start(self, b, rng): return {"day": 0, "rng": rng}
    def advance(self, state, u, b, n, rng):
        days = state["day"] + np.arange(n)
        state["day"] += n
        return state["rng"].poisson(np.where(days < 30, 10, LOAD)) + rng.random(n) > b, state
model = Model()""",
}


def defined(source, load, file=None):
    cell = {"__name__": "__main__", "LOAD": load, "FILE": file}
    exec(source, cell)
    return Problem(cell["model"], (1, 40), (0, 0), 0.05)


@pytest.fixture(params=CELLS)
def at_load(request, tmp_path):
    return lambda load: defined(CELLS[request.param], load, tmp_path / "load.txt")


def test_a_folder_takes_the_same_model_and_no_other(tmp_path, at_load):
    terms = {"method": METHOD, "out": tmp_path / "out", "jobs": 1}
    run_trials(problem := at_load(10), trials=1, **terms)
    run_trials(problem, trials=2, **terms)
    run_trials(at_load(10), trials=3, **terms)
    for trials in (3, 4):
        with pytest.raises(StoreError, match=r"problem.simulate gave a mean of .* at u=0.0, b=\d+"):
            run_trials(at_load(11), trials=trials, **terms)
    assert len(load_trials(tmp_path / "out")) == 3


def test_a_search_is_resumed_with_the_same_model_and_no_other(at_load):
    first = solve(problem := at_load(10), budget=5000, rng=0)
    more = solve(problem, budget=8000, resume=first)
    assert solve(at_load(10), budget=8000, resume=pickle.loads(pickle.dumps(first))) == more
    for earlier in (first, more):
        with pytest.raises(ValueError, match="resume needs the problem that the result came from"):
            solve(at_load(11), budget=9000, resume=earlier)


def test_a_route_is_not_resumed_with_other_traffic(three_lots):
    route = three_lots.replace(max_wait_minutes=15)
    first = solve(problem := fleetopt.route_problem(route), budget=60_000, rng=0)
    rougher = replace(problem, simulate=fleetopt.route_problem(route.replace(travel_cv=0.5)).simulate)
    with pytest.raises(ValueError, match="simulate gave"):
        solve(rougher, budget=70_000, resume=first)
    assert (
        solve(fleetopt.route_problem(route), budget=70_000, resume=first).observations >= first.observations
    )


def test_a_plans_result_is_resumed_with_its_routes_problem_and_no_other(three_lots):
    first = pickle.loads(pickle.dumps(fleetopt.solve_route(three_lots, budget=60_000, rng=0).result))
    more = solve(fleetopt.route_problem(three_lots), budget=90_000, resume=first)
    most = solve(fleetopt.route_problem(three_lots), budget=120_000, resume=more)
    assert first.observations < more.observations < most.observations
    with pytest.raises(ValueError, match="resume needs"):
        solve(fleetopt.route_problem(three_lots.replace(travel_cv=0.5)), budget=90_000, resume=first)


def test_resume_sees_an_edit_in_place_and_other_bounds():
    load = [10]
    problem = Problem.from_replications(
        lambda u, b, seed: np.random.default_rng(seed).normal(load[0] / b), (1, 20), limit=1.05
    )
    first = solve(problem, budget=100, rng=0)
    with pytest.raises(ValueError, match="resume needs"):
        solve(replace(problem, bounds=(-99, 99)), budget=200, resume=first)
    load[0] = 10.01
    with pytest.raises(ValueError, match="simulate gave"):
        solve(problem, budget=200, resume=first)


def test_a_model_that_forgets_the_rng_is_named_with_its_cure(tmp_path):
    noise = stats.norm(0, 1)
    problem = Problem(lambda u, b, n, rng: 10 / b + u + noise.rvs(n), (1, 20), (0, 1), 1.05)
    with pytest.warns(UserWarning, match="does not repeat itself.*random_state=rng"):
        run_trials(problem, METHOD, 2, jobs=1, out=tmp_path)
    with pytest.raises(StoreError, match="random_state=rng"):
        run_trials(problem, METHOD, 3, jobs=1, out=tmp_path)

    first = solve(problem, budget=500, rng=0)
    with pytest.warns(UserWarning, match="cannot check.*random_state=rng"):
        solve(problem, budget=1000, resume=first)
    with pytest.raises(ValueError, match="random_state=rng"):
        solve(problem, budget=1000, resume=pickle.loads(pickle.dumps(first)))


@pytest.mark.parametrize(
    ("problem", "terms", "words"),
    [
        ({"cost": lambda u, b: u}, {}, "problem.cost"),
        ({"bounds": (0, 99)}, {}, "problem.bounds"),
        ({"gradient": lambda u, b, n, rng: np.ones(n)}, {}, "problem.gradient gave"),
        ({"gradient": None}, {}, "has_gradient"),
        ({"simulate": lambda u, b, n, rng: 1 / 0}, {}, "fails with ZeroDivisionError"),
        ({}, {"tolerance": 0.1}, "tolerance"),
    ],
)
def test_every_part_of_an_experiment_counts(tmp_path, problem, terms, words):
    paper, usual = replace(fleetopt.paper_problem(), cost=lambda u, b: -u), {"budget": 999, "jobs": 1}
    run_trials(paper, trials=1, out=tmp_path, **usual)
    with pytest.raises(StoreError, match=words):
        run_trials(replace(paper, **problem), trials=2, out=tmp_path, **usual, **terms)


def test_a_folder_from_before_the_probes_resumes_by_replaying_trials(tmp_path):
    shutil.copytree(ROOT / "tests" / "format-1", tmp_path, dirs_exist_ok=True)
    before, terms = load_trials(tmp_path), {"method": "golden/bisection", "out": tmp_path, "jobs": 1}
    with pytest.raises(StoreError, match=r"problem\.simulate is"):
        run_trials(fleetopt.paper_problem(noise=False), trials=6, **terms)
    assert run_trials(fleetopt.paper_problem(), trials=6, **terms)[:4].equals(before)
    assert json.loads((tmp_path / "experiment.json").read_text())["probes"]
    with pytest.raises(StoreError, match=r"problem\.simulate gave"):
        run_trials(fleetopt.paper_problem(noise=False), trials=7, **terms)
    assert len(run_trials(fleetopt.paper_problem(), trials=7, **terms)) == 7


def released(name, tmp_path):
    """A folder of three trials that fleetopt 0.1 wrote, and the terms that continue it."""
    shutil.copytree(ROOT / "tests" / "release-0.1" / name, tmp_path, dirs_exist_ok=True)
    method = "golden/bisection" if name == "route" else "certified"
    return {"method": method, "budget": 50_000, "out": tmp_path, "jobs": 1}


def same_and_others(name):
    if name == "route":
        route = fleetopt.load_route("three-lots")
        routes = [route, route.replace(travel_cv=0.01), route.replace(layover_minutes=0.01)]
        problem, *others = map(fleetopt.route_problem, routes)
        return [problem, *(replace(problem, simulate=other.simulate) for other in others)]
    if name == "paper":
        return [fleetopt.paper_problem(), fleetopt.paper_problem(noise=False)]
    source = CELLS["set after init" if name == "dataclass" else name]
    return [defined(source, 10), defined(source, 20)]


@pytest.mark.parametrize("name", ["paper", "route", "dataclass", "scipy"])
def test_trials_of_the_release_are_kept_marked_and_added_to_by_the_same_model_only(tmp_path, name):
    terms, (problem, *others) = released(name, tmp_path), same_and_others(name)
    before = load_trials(tmp_path)
    for trials in (4, 5):
        saved = (tmp_path / "experiment.json").read_bytes()
        for other in others:
            with pytest.raises(StoreError, match="different experiment"):
                run_trials(other, trials=trials, **terms)
        assert (tmp_path / "experiment.json").read_bytes() == saved
        with pytest.warns(UserWarning, match=r"trials from fleetopt 0\.1\.0 \(3 of"):
            frame = run_trials(problem, trials=trials, **terms)
    assert frame[:3].equals(before)
    assert frame["u"][3:].equals(run_trials(problem, trials=5, **terms | {"out": None})["u"][3:])
    assert load_trials(tmp_path).attrs["earlier"] == {"fleetopt": "0.1.0", "trials": [[0, 2]]}


def test_the_record_of_earlier_trials_outlasts_an_upgrade_and_a_deleted_line(tmp_path):
    released("paper", tmp_path)
    for trials in (4, 5):
        done = run("trials", "--trials", trials, "--budget", 50_000, "--jobs", 1, "--out", tmp_path)
        assert (done.returncode, done.stderr.count("\n")) == (0, 1)
        assert done.stderr.startswith("fleetopt: warning: ")
        manifest = load_trials(tmp_path).attrs
        manifest["runs"][-1]["code"] = "older"
        (tmp_path / "experiment.json").write_text(json.dumps(manifest))
        load_trials(tmp_path).drop(index=1).to_csv(tmp_path / "trials.csv", index=False)
    assert manifest["earlier"]["trials"] == [[0, 0], [2, 2]]


def test_every_warning_points_at_the_callers_line():
    steady = Problem(lambda u, b, n, rng: np.full(n, 10 / b), (1, 20), limit=1.05)
    unsteady = Problem(lambda u, b, n, rng: stats.norm.rvs(10 / b, size=n), (1, 20), limit=1.05)
    first = solve(unsteady, budget=500, rng=0)
    with pytest.warns(UserWarning, match="deterministic|one core|repeat itself") as caught:  # noqa: PT031
        solve(steady, jobs=2)
        solve(unsteady, budget=600, resume=first)
        run_trials(unsteady, METHOD, 1, jobs=1)
    assert [each.filename for each in caught] == [__file__] * 4
