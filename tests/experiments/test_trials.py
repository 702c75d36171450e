import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import COMMAND, ROOT, run, wait_until

import fleetopt
from fleetopt import Problem, StoreError, TrialError, load_trials, run_trials

PAPER, METHOD = fleetopt.paper_problem(), "golden/bisection"
MANY = 600


def same(first, second):
    pd.testing.assert_frame_equal(*(f.drop(columns="cpu_seconds") for f in (first, second)), check_exact=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def stored(folder):
    path = folder / "trials.csv"
    return path.read_text().count("\n") - 1 if path.exists() else 0


def command(folder, trials=MANY):
    return ["trials", "--method", METHOD, "--trials", str(trials), "--out", str(folder)]


@pytest.fixture(scope="module")
def whole():
    return run_trials(PAPER, METHOD, MANY, jobs=1)


def test_a_trial_depends_on_the_seed_and_its_number_only(whole):
    same(run_trials(PAPER, METHOD, 20, jobs=2), whole[:20])
    alone = fleetopt.solve(PAPER, METHOD, rng=np.random.SeedSequence(0, spawn_key=(7,)))
    assert (alone.b, alone.u, alone.observations) == tuple(whole.loc[7, ["b", "u", "observations"]])
    assert not run_trials(PAPER, METHOD, 20, seed=1, jobs=1)["observations"].equals(
        whole["observations"][:20]
    )


def test_more_trials_extend_a_run_and_fewer_lose_nothing(tmp_path, whole):
    first = run_trials(PAPER, METHOD, 5, out=tmp_path, jobs=1)
    longer = run_trials(PAPER, METHOD, 12, out=tmp_path, jobs=1)
    assert longer["cpu_seconds"][:5].equals(first["cpu_seconds"])
    assert len(run_trials(PAPER, METHOD, 3, out=tmp_path)) == 3
    head, *lines = (tmp_path / "trials.csv").read_text().splitlines(keepends=True)
    (tmp_path / "trials.csv").write_text("".join([head, *reversed(lines)]))  # as if killed before sorting
    run_trials(PAPER, METHOD, 12, out=tmp_path)
    same(load_trials(tmp_path), whole[:12])
    assert pd.read_csv(tmp_path / "trials.csv")["b"].tolist() == whole["b"][:12].tolist()
    assert [each["trials"] for each in load_trials(tmp_path).attrs["runs"]] == [5, 12]


@pytest.mark.parametrize("limit", [-1.0, 5.0])
def test_missing_answers_and_array_controls_come_back_as_saved(tmp_path, limit):
    problem = Problem(lambda u, b, n, rng: rng.normal(u.sum(), 1, n), (1, 2), [(0, 1), (0, 1)], limit)
    frame = run_trials(problem, "gradient/bisection", 3, out=tmp_path, jobs=2)
    same(load_trials(tmp_path), frame)
    assert frame["b"].isna().all() == (limit < 0)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_rows(tmp_path, whole, stop):
    with subprocess.Popen(
        [*COMMAND, *command(tmp_path)], stderr=subprocess.PIPE, start_new_session=True
    ) as job:
        wait_until(lambda: stored(tmp_path) >= 10)
        (os.kill if stop == signal.SIGKILL else os.killpg)(job.pid, stop)
        err = job.communicate(timeout=120)[1].decode()  # ends only when the workers have gone too
    assert 10 <= stored(tmp_path) < MANY
    if stop == signal.SIGINT:
        assert job.returncode == 130
        assert "the same command runs the rest" in err
        assert "Traceback" not in err
    assert run(*command(tmp_path)).returncode == 0
    same(load_trials(tmp_path), whole)
    assert pd.read_csv(tmp_path / "trials.csv")["trial"].tolist() == list(range(MANY))


def test_ctrl_c_reaches_a_command_even_if_the_tests_began_with_it_ignored_and_blocked():
    def deafen():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])

    child = "import signal; signal.raise_signal(signal.SIGINT)"
    tests = f"import conftest, subprocess, sys; print(subprocess.run([sys.executable, '-c', {child!r}]).returncode)"
    done = subprocess.run(
        [sys.executable, "-c", tests], cwd=ROOT / "tests", preexec_fn=deafen, capture_output=True
    )
    assert int(done.stdout) == -signal.SIGINT


def test_a_full_disk_loses_nothing(tmp_path, whole):
    def cap_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3001, 3001))

    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = run(*command(tmp_path, 100), preexec_fn=cap_files, env=environment)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert (tmp_path / "trials.csv").stat().st_size == 3001
    same(run_trials(PAPER, METHOD, 100, out=tmp_path, jobs=1), whole[:100])
    same(load_trials(tmp_path), whole[:100])


def test_a_cluster_that_loses_a_worker_gives_the_local_rows(tmp_path, whole):
    from distributed import Client

    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    with ExitStack() as stack:

        def start(*arguments):
            job = subprocess.Popen(
                [sys.executable, "-m", *arguments], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.callback(job.wait)
            stack.callback(job.kill)
            return job

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        local += ["--scheduler-file", str(file)]
        start("distributed.cli.dask_scheduler", "--port", "0", *local)
        workers = [
            start("distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *local) for _ in range(2)
        ]
        client = stack.enter_context(Client(scheduler_file=str(file), timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        job = start("fleetopt", *command(out), "--scheduler", client.scheduler.address)
        wait_until(lambda: stored(out) >= 30)
        workers[0].kill()
        assert stored(out) < MANY
        assert job.wait(timeout=240) == 0
        same(load_trials(out), whole)

        scratch = np.zeros(50_000)  # large enough for Dask to hand it over read-only

        def simulate(u, b, n, rng):
            scratch[:n] = rng.normal(4 / b + u + 0.25, 1, n)
            return scratch[:n]

        own = Problem(simulate, (1, 9), (0, 1), 1)
        same(run_trials(own, METHOD, 6, client=client), run_trials(own, METHOD, 6, jobs=1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"budget": 9}, "budget"),
        ({"method": "golden/bayesian"}, "method.outer"),
        ({"problem": replace(PAPER, limit=2.9)}, "problem.limit"),
        ({"problem": fleetopt.paper_problem(noise=False)}, "problem.simulate"),
    ],
)
def test_another_experiment_is_refused_untouched(tmp_path, changes, words):
    terms = {"problem": PAPER, "method": METHOD, "trials": 2, "out": tmp_path, "jobs": 1}
    run_trials(**terms)
    before = contents(tmp_path)
    with pytest.raises(StoreError, match=words):
        run_trials(**terms | changes)
    assert contents(tmp_path) == before


def test_a_folder_in_use_is_refused(tmp_path):
    with subprocess.Popen([*COMMAND, *command(tmp_path, 100_000), "--jobs", "1"]) as job:
        try:
            wait_until(lambda: stored(tmp_path) >= 1)
            second = run(*command(tmp_path))
        finally:
            job.kill()
    assert second.returncode == 2
    assert "another run is writing" in second.stderr


def test_a_foreign_or_damaged_folder_is_refused_untouched(tmp_path):
    (tmp_path / "trials.csv").write_text("mine\n")
    with pytest.raises(StoreError, match=r"no experiment\.json"):
        run_trials(PAPER, METHOD, 1, out=tmp_path)
    assert contents(tmp_path) == {"trials.csv": b"mine\n"}
    run_trials(PAPER, METHOD, 3, out=(out := tmp_path / "out"), jobs=1)
    (out / "trials.csv").write_text((out / "trials.csv").read_text().replace("\n1,", "\none,"))
    before = contents(out)
    with pytest.raises(StoreError, match="line 3"):
        run_trials(PAPER, METHOD, 5, out=out)
    assert contents(out) == before


def test_after_an_upgrade_trials_that_do_not_repeat_are_kept_and_marked(tmp_path):
    def age():
        manifest = json.loads((tmp_path / "experiment.json").read_text())
        manifest["runs"][-1]["code"] = "older"
        (tmp_path / "experiment.json").write_text(json.dumps(manifest))

    run_trials(PAPER, METHOD, 2, out=tmp_path, jobs=1)
    age()
    frame = run_trials(PAPER, METHOD, 4, out=tmp_path, jobs=1)
    age()
    frame.assign(observations=1).to_csv(tmp_path / "trials.csv", index=False)
    assert "earlier" not in load_trials(tmp_path).attrs
    with pytest.warns(UserWarning, match="may not repeat"):
        assert run_trials(PAPER, METHOD, 6, out=tmp_path, jobs=1)["observations"].gt(1).sum() == 2
    assert load_trials(tmp_path).attrs["earlier"] == {"fleetopt": fleetopt.__version__, "trials": [[0, 3]]}


def test_format_1_opens_also_after_a_spreadsheet_saved_it(tmp_path):
    shutil.copytree(ROOT / "tests" / "format-1", tmp_path, dirs_exist_ok=True)
    frame = load_trials(tmp_path)
    assert frame["b"].tolist() == pd.read_csv(tmp_path / "trials.csv")["b"].tolist() != []
    text = (tmp_path / "trials.csv").read_text().replace("False", "FALSE").replace("\n", "\r\n")
    (tmp_path / "trials.csv").write_bytes(text.encode("utf-8-sig"))
    same(load_trials(tmp_path), frame)
    longer = run_trials(PAPER, METHOD, len(frame) + 1, out=tmp_path, jobs=1)
    same(load_trials(tmp_path), longer)
    assert pd.read_csv(tmp_path / "trials.csv")["b"].tolist() == longer["b"].tolist()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_simulator_that_raises_is_reported_and_the_rest_kept(tmp_path, jobs):
    def simulate(u, b, n, rng):
        if rng.bit_generator.seed_seq.spawn_key == (5,):
            raise ZeroDivisionError("no luck")
        return np.zeros(n)

    with pytest.raises(TrialError, match="trial 5 with seed 3 failed: ZeroDivisionError: no luck") as caught:
        run_trials(Problem(simulate, (1, 2), (0, 1), 1), METHOD, 9, seed=3, out=tmp_path, jobs=jobs)
    assert {0, 1, 2, 3, 4} <= set(load_trials(tmp_path)["trial"]) == set(caught.value.finished["trial"])


def test_a_local_worker_that_dies_is_reported():
    with pytest.raises(TrialError, match="worker was lost"):
        run_trials(Problem(lambda u, b, n, rng: os._exit(1), (1, 2), (0, 1), 1), METHOD, 4, jobs=2)


def test_progress_shows_time_remaining_only_when_wanted(capsys):
    run_trials(PAPER, METHOD, 3, jobs=1)
    assert capsys.readouterr() == ("", "")
    run_trials(PAPER, METHOD, 60, jobs=1, progress=True)
    assert "/60 [00:00<" in capsys.readouterr().err


def test_summaries_score_a_missing_answer_as_one_past_the_range():
    frame = pd.DataFrame({"b": pd.array([76, 78, None, 76]), "cpu_seconds": 1.0, "observations": 10})
    found = fleetopt.summarise(frame, fleetopt.paper_problem(resources=(70, 80)), 76)
    assert found["MSE"].value == (4 + 49) / 4
    assert found["PCS"][:3] == pytest.approx((0.5, 0.15, 0.85), abs=1e-3)
