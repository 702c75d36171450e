"""Two models are never mixed, in a resumed search or in a folder, and an unchanged model is never refused."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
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


@pytest.fixture(params=CELLS)
def at_load(request, tmp_path):
    def build(load):
        cell = {"__name__": "__main__", "LOAD": load, "FILE": tmp_path / "load.txt"}
        exec(CELLS[request.param], cell)
        return Problem(cell["model"], (1, 40), (0, 0), 0.05)

    return build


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
    with pytest.raises(ValueError, match="its simulator gave"):
        solve(rougher, budget=70_000, resume=first)
    assert (
        solve(fleetopt.route_problem(route), budget=70_000, resume=first).observations >= first.observations
    )


def test_resume_sees_an_edit_in_place_and_other_bounds():
    load = [10]
    problem = Problem.from_replications(
        lambda u, b, seed: np.random.default_rng(seed).normal(load[0] / b), (1, 20), limit=1.05
    )
    first = solve(problem, budget=100, rng=0)
    with pytest.raises(ValueError, match="resume needs"):
        solve(replace(problem, bounds=(-99, 99)), budget=200, resume=first)
    load[0] = 10.01
    with pytest.raises(ValueError, match="its simulator gave"):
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
    shutil.copytree(Path(__file__).parent / "format-1", tmp_path, dirs_exist_ok=True)
    before, terms = load_trials(tmp_path), {"method": "golden/bisection", "out": tmp_path, "jobs": 1}
    with pytest.raises(StoreError, match="trial 0 now comes out differently"):
        run_trials(fleetopt.paper_problem(noise=False), trials=6, **terms)
    assert run_trials(fleetopt.paper_problem(), trials=6, **terms)[:4].equals(before)
    assert json.loads((tmp_path / "experiment.json").read_text())["probes"]
    with pytest.raises(StoreError, match=r"problem\.simulate gave"):
        run_trials(fleetopt.paper_problem(noise=False), trials=7, **terms)
    assert len(run_trials(fleetopt.paper_problem(), trials=7, **terms)) == 7
