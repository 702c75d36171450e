"""A search that runs out of time or budget, or is interrupted, ends promptly and keeps what it had."""

import errno
import fcntl
import json
import pickle
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from conftest import ROOT

import fleetopt
from fleetopt import Certified, Problem, StoreError, sampling, solve, solver


def tie(u, b, seed):
    return 10 / b + seed / 2**32 - 0.5


@pytest.fixture
def clock(monkeypatch):
    """A list of one time, which a model moves on."""
    now = [0.0]
    for module in (sampling, solver):
        monkeypatch.setattr(module, "perf_counter", lambda: now[0])
    return now


def test_seconds_end_even_one_long_draw_of_replications(method, clock, tmp_path):
    def slow(*at):
        clock[0] += 1
        return tie(*at)

    problem = Problem.from_replications(slow, (1, 20), limit=1)
    result = solve(problem, method, rng=0, seconds=100.5, out=tmp_path)
    assert (result.status, result.certified, result.observations) == ("seconds", False, 101)
    assert "time" in result.message
    assert (tmp_path / "replications.csv").read_text().count("\n") == 1 + 101
    terms = {"rng": 0, "budget": 3000}
    assert solve(problem, method, out=tmp_path, **terms) == solve(problem, method, **terms)


def test_a_search_that_runs_out_of_time_first_rules_out_what_it_can(clock):
    def slow(u, b, seed):
        clock[0] += 1
        return np.random.default_rng(seed).normal(10 / b, 0.3)

    problem = Problem.from_replications(slow, (1, 20), limit=1)
    ranges = [solve(problem, rng=seed, seconds=1000).open_range for seed in range(10)]
    assert np.median([high - low + 1 for low, high in ranges]) <= 4


def test_ample_time_changes_nothing(clock):
    def slow(u, b, seed):
        clock[0] += 1
        return np.random.default_rng(seed).normal(10 / b + (u - 0.3) ** 2, 0.1)

    problem = Problem.from_replications(slow, (1, 20), (0, 1), limit=1.05)
    free = solve(problem, rng=0)
    assert free.certified
    assert solve(problem, rng=0, seconds=10 * free.observations).evidence == free.evidence


def test_a_draw_that_is_cut_short_is_finished_by_the_next_ones_at_its_point(clock):
    seeds = []

    def slow(u, b, seed):
        clock[0] += 1
        seeds.append(seed)
        return seed

    sampler = sampling.Sampler(Problem.from_replications(slow, (1, 2), limit=1), np.random.default_rng(0))
    for _ in range(3):
        sampler.deadline = clock[0] + 1.5
        with pytest.raises(sampling.BudgetSpent):
            sampling.Run(sampler, 1).observe(None, 10)
    sampler.deadline = np.inf
    first, other, rest = (
        sampling.Run(sampler, b).draw(None, n)[0].tolist() for b, n in [(1, 4), (2, 3), (1, 9)]
    )
    assert first + rest[:2] + other + rest[2:] == seeds
    assert sampler.used == len(set(seeds)) == 16


def test_seconds_end_a_long_warm_up_and_the_search_can_be_resumed(clock):
    class Slow:
        def start(self, b, rng):
            return None

        def advance(self, state, u, b, n, rng):
            clock[0] += 1
            return rng.normal(10 / b, 0.1, n), state

    problem = Problem(Slow(), (9, 12), limit=1.05, warm_up=10 * sampling.CHUNK)
    first = solve(problem, rng=0, seconds=2.5)
    assert (first.status, first.observations) == ("seconds", 3 * sampling.CHUNK)
    assert solve(problem, resume=first).b == 10


def test_seconds_end_a_draw_on_workers():
    problem = Problem.from_replications(lambda *at: time.sleep(0.05) or tie(*at), (1, 20), limit=1)
    result = solve(problem, "golden/bisection", rng=0, seconds=0.5, jobs=2)
    assert result.status == "seconds"
    assert result.observations < 100  # of a batch of 1,000


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), "60"])
def test_bad_seconds_are_named(seconds):
    with pytest.raises(ValueError, match="seconds must be"):
        solve(fleetopt.paper_problem(), seconds=seconds)


def test_ctrl_c_is_passed_on_with_the_result_so_far(method, tmp_path):
    seeds = []

    def run(u, b, seed):
        seeds.append(seed)
        if len(seeds) == 60:
            raise KeyboardInterrupt
        return 10 / b + 0.3 * (seed / 2**32 - 0.5)

    problem = Problem.from_replications(run, (1, 20), limit=1.01)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(problem, method, rng=0, out=tmp_path)
    result = caught.value.result
    assert (result.status, result.observations) == ("interrupted", 59)
    assert "sys.last_value.result" in caught.value.__notes__[0]
    if method == "certified":
        assert solve(problem, resume=pickle.loads(pickle.dumps(result)), out=tmp_path).b == 10


def test_the_papers_methods_stop_at_the_cap_on_replications():
    problem = Problem.from_replications(tie, (1, 1000), (0, 1), 0.01)
    result = solve(problem, "gradient/bayesian", rng=0)
    assert (result.status, result.observations) == ("budget", Certified().replication_patience)


@pytest.mark.parametrize(
    "rng", [None, 7, np.random.SeedSequence(7, spawn_key=(2,)), np.random.default_rng(7)]
)
def test_the_recorded_seed_repeats_the_search(rng):
    problem = Problem.from_replications(tie, (1, 20), limit=1)
    result = solve(problem, rng=rng, budget=100, trace=True)
    record = json.loads(result.to_json())
    assert (record["version"], record["question"]["budget"]) == (fleetopt.__version__, 100)
    if isinstance(seed := record["seed"], dict) and "entropy" in seed:
        seed = np.random.SeedSequence(**seed)
    elif isinstance(seed, dict):
        seed, seed.bit_generator.state = np.random.default_rng(), seed
    assert solve(problem, rng=seed, budget=100, trace=True).trace.draws == result.trace.draws


def test_a_result_pickles_with_a_lambda_in_its_settings_and_resumes():
    problem, method = fleetopt.paper_problem(), Certified(first_u=lambda b: 0.3)
    first = solve(problem, method, budget=5000, rng=0)
    copied = pickle.loads(pickle.dumps(first))
    assert solve(problem, budget=9000, resume=copied) == solve(problem, budget=9000, resume=first)


def test_a_result_pickles_even_if_its_models_state_does_not():
    class Locked:
        def start(self, b, rng):
            return threading.Lock()

        def advance(self, state, u, b, n, rng):
            return rng.normal(10 / b, 0.1, n), state

    result = solve(problem := Problem(Locked(), (1, 20), limit=1.05), rng=0, budget=20_000)
    copied = pickle.loads(pickle.dumps(result))
    assert copied == result
    for earlier in (result, copied):
        with pytest.raises(ValueError, match="resume needs"):
            solve(problem, resume=earlier)


SPAWNING = """
import copyreg, pickle, warnings, numpy as np, fleetopt
assert np.random.Generator not in copyreg.dispatch_table  # which the whole process shares
warnings.simplefilter("error")
def simulate(u, b, n, rng): return rng.spawn(1)[0].normal(10 / b, 1, n)
class Markov:
    def start(self, b, rng): return rng.spawn(1)[0]
    def advance(self, own, u, b, n, rng): return simulate(u, b, n, own), own
for model in (simulate, Markov()):
    problem = fleetopt.Problem(model, (1, 20), limit=1.0)
    first = pickle.loads(pickle.dumps(fleetopt.solve(problem, budget=20_000, rng=0)))
    print(np.__version__, fleetopt.solve(problem, budget=40_000, resume=first).observations > first.observations)
"""


@pytest.mark.install
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="numpy 1 has no wheel for this Python")
def test_a_model_that_spawns_is_resumed_under_numpy_1(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    python = tmp_path / "bin" / "python"
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "--no-compile", "numpy<2", "cloudpickle"], check=True
    )
    done = subprocess.run([python, "-c", SPAWNING], cwd=ROOT, capture_output=True, text=True)
    assert re.fullmatch(r"(1\.\S+ True\n){2}", done.stdout), done.stderr


@pytest.mark.parametrize("how", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_and_used(tmp_path, monkeypatch, how):
    def refuse(*_, **__):
        raise OSError(how, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="without locks") as caught:
        solve(Problem.from_replications(tie, (1, 20), limit=1), budget=30, out=tmp_path)
    assert caught[-1].filename == __file__
    assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {"search.json", "replications.csv"}


@pytest.mark.parametrize("how", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("boolean", [False, True])
def test_a_model_whose_file_changed_after_a_crash_is_refused(tmp_path, how, boolean):
    def run(u, b, seed):
        for line in open(tmp_path / "rate"):  # noqa: SIM115
            rate = float(line)
        demand = np.random.default_rng(seed).poisson(rate)
        return bool(demand > b) if boolean else demand / b / 5

    def crash(result):
        if result.observations > 40:
            raise how

    problem, out = Problem.from_replications(run, (1, 50), limit=0.17), tmp_path / "search"
    (tmp_path / "rate").write_text("10")
    with pytest.raises(how):
        solve(problem, rng=0, out=out, callback=crash)
    (tmp_path / "rate").write_text("20")
    with pytest.raises(StoreError, match="model has changed"):
        solve(problem, rng=0, out=out)
