"""A result does not depend on where it is run."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from random import gauss

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import fleetopt
from fleetopt import Choices, Problem, SimulatorError, TrialError, run_trials, solve
from fleetopt.running import turns

METHOD = fleetopt.Mixed(fleetopt.Golden(batch_size=4), fleetopt.Bisection())
LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=1, threads_per_worker=2, set_as_default=False, **LOCAL) as client:
        yield client


@pytest.fixture(params=["jobs", "client"])
def elsewhere(request):
    return {"jobs": 2} if request.param == "jobs" else {"client": request.getfixturevalue("client")}


def rows(problem, **where):
    return run_trials(problem, METHOD, 4, **where).drop(columns="cpu_seconds").to_dict("records")


def draws(problem, **where):
    result = solve(problem, budget=40, rng=0, trace=True, **where)
    return result, result.trace.draws


def replicated(run):
    return Problem.from_replications(run, (1, 4), limit=0.4)


@pytest.mark.parametrize("size", [50_000, 200_000])
def test_a_model_may_write_to_its_own_arrays(elsewhere, size):
    scratch = np.zeros(size)

    def simulate(u, b, n, rng):
        scratch[:n] = rng.normal(1 / b + u, 0.1, n)
        time.sleep(0)  # another thread would get its turn here
        return scratch[:n].copy()

    problem = Problem(simulate, (1, 4), (0, 1), 0.4)
    assert rows(problem, **elsewhere) == rows(problem, jobs=1)


@pytest.mark.parametrize("order", "CF")
def test_views_of_one_array_stay_views(elsewhere, order):
    scratch = np.zeros((3, 60_000), order=order)
    written, read = scratch[1], scratch[1:, ::-1][0, ::-1]

    def simulate(u, b, n, rng):
        written[:n] = rng.normal(1 / b + u, 0.1, n)
        return read[:n].copy()

    problem = Problem(simulate, (1, 4), (0, 1), 0.4)
    assert rows(problem, **elsewhere) == rows(problem, jobs=1)


def test_a_model_may_seed_the_global_generators_or_its_own(elsewhere):
    noise, own = stats.norm(), random.Random()

    def run(u, b, seed):
        np.random.seed(seed)  # noqa: NPY002
        own.seed(seed)
        time.sleep(0.001)
        return 1 / b + noise.rvs() + own.random()

    assert draws(replicated(run), **elsewhere) == draws(replicated(run))


def test_a_name_imported_from_random_follows_its_seed(elsewhere):
    draw = gauss

    def run(u, b, seed):
        random.seed(seed)
        time.sleep(0.01)  # meanwhile Dask sends messages, and by itself would draw from `random` for them
        return draw(1 / b, 1)

    assert draws(replicated(run), **elsewhere) == draws(replicated(run))


def test_a_choice_that_is_equal_only_to_itself_arrives_as_itself(elsewhere, tmp_path):
    slow, quick = "slow", object()

    def run(u, b, seed):
        return (1 if u is quick else 2) / b + seed / 2**34

    problem = Problem.from_replications(run, (1, 4), Choices([slow, quick]), 0.5)
    assert draws(problem, out=tmp_path, **elsewhere)[1] == draws(problem)[1]
    assert draws(problem, out=tmp_path, **elsewhere)[0].question["reused"] == 40


def test_a_cost_stays_here_and_so_need_not_be_picklable(elsewhere):
    lock = threading.Lock()
    problem = Problem.from_replications(
        lambda u, b, seed: 1 / b + seed / 2**34, (1, 4), (0, 1), 0.5, cost=lambda u, b: u + lock.locked()
    )
    assert draws(problem, **elsewhere) == draws(problem)


def test_trials_that_forget_the_rng_are_no_copies_and_say_so(elsewhere):
    noise = stats.norm(0, 1)
    problem = Problem(lambda u, b, n, rng: 1 / b + (u - 0.5) ** 2 + noise.rvs(n), (1, 40), (0, 1), 0.4)
    with pytest.warns(UserWarning, match="random_state=rng"):
        assert len({(row["b"], row["u"], row["observations"]) for row in rows(problem, **elsewhere)}) > 2


def test_a_generator_that_every_worker_would_copy_is_refused(elsewhere):
    own = np.random.default_rng(0)
    with pytest.raises(TrialError, match="generator of its own"):
        rows(Problem(lambda u, b, n, rng: own.random(n), (1, 4), (0, 1), 0.4), **elsewhere)
    with pytest.raises(ValueError, match="generator of its own"):
        draws(replicated(lambda u, b, seed: own.random() < 0.5), **elsewhere)


def test_an_error_in_a_worker_arrives_as_it_would_on_one_core(elsewhere):
    class Awkward(Exception):
        def __init__(self, what, why):
            super().__init__(f"{what} {why}")

    def awkward(u, b, seed):
        raise Awkward("no", "luck")

    def failure(kind, run, **where):
        with pytest.raises(kind) as caught:
            draws(replicated(run), **where)
        return str(caught.value), getattr(caught.value, "__notes__", None)

    for kind, run in [(KeyError, lambda u, b, seed: {}[b]), (SimulatorError, lambda u, b, seed: None)]:
        assert failure(kind, run, **elsewhere) == failure(kind, run)
    assert "Awkward: no luck while simulating at b=" in failure(RuntimeError, awkward, **elsewhere)[0]


def test_a_model_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent.*lock.*jobs=1"):
        draws(replicated(lambda u, b, seed: lock.locked()), jobs=2)


def test_replications_do_run_side_by_side(elsewhere, tmp_path):
    def run(u, b, seed):
        (mark := tmp_path / str(seed)).touch()
        time.sleep(0.05)
        under_way = len(list(tmp_path.iterdir()))
        mark.unlink()
        return under_way + seed / 2**33

    assert max(draw.mean for draw in draws(replicated(run), **elsewhere)[1]) > 1.5


@pytest.mark.parametrize("seeding", [False, True])
def test_threads_wait_for_a_long_first_call_only_if_it_seeds_the_global_generators(monkeypatch, seeding):
    monkeypatch.setattr(turns, "QUIET_SECONDS", 0.05)
    meeting = threading.Barrier(2, timeout=0.3 if seeding else 60)

    def meets(seed):
        if seeding:
            random.seed(seed)
        try:
            return meeting.wait() >= 0
        except threading.BrokenBarrierError:
            return False

    model = turns.Turns(f"seeding: {seeding}")
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(model.run, [meets] * 2, [1001, 1002])) == [not seeding] * 2


def test_a_cluster_that_starts_from_no_workers_is_asked_for_some(capsys):
    problem = Problem(
        lambda u, b, n, rng: rng.normal(1 / b, 0.1, n) + (threading.current_thread().name == "MainThread"),
        (1, 4),
        limit=0.4,
    )
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(ValueError, match=r"no worker for 1\.5 seconds.*wait="):
            rows(problem, client=client, wait=1.5)
        assert capsys.readouterr().err.count("Waiting up to 1.5 seconds for a Dask worker") == 1
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert [row["b"] for row in rows(problem, client=client, wait=60)] == [3] * 4  # on the worker
