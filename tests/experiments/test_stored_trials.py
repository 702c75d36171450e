"""Folders of trials outlive a release, and hold any kind of problem."""

import enum
import json
import shutil
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import released_models
from conftest import ROOT

import fleetopt
from fleetopt import (
    Bayesian,
    Certified,
    Choices,
    Gradient,
    Mixed,
    Problem,
    Ratio,
    StoreError,
    load_trials,
    run_trials,
)
from fleetopt.cli import main
from fleetopt.planning.guidance import question
from fleetopt.running import settings


def route(**changes):
    return fleetopt.route_problem(fleetopt.load_route("three-lots").replace(**changes))


def paper(noise):
    return fleetopt.paper_problem(noise=noise)


SHORT = {"budget": 50_000}
RELEASED = {  # the problem, another model, and the terms
    "paper": (lambda: paper(True), lambda: paper(False), SHORT),
    "from-0.1": (lambda: paper(True), lambda: paper(False), SHORT),
    "replications": (released_models.bad_day, lambda: released_models.bad_day(11), {"budget": 2000}),
    "cost": (
        released_models.stock,
        lambda: released_models.stock(10.5),
        {"method": Certified(grid=11, first_u=lambda b: 0.5), "tolerance": 0.01},
    ),
    "markov": (fleetopt.ar1_problem, lambda: fleetopt.ar1_problem(deviation=0.21), SHORT),
    "route": (route, lambda: route(layover_minutes=0.01), SHORT),
    "route-golden": (route, lambda: route(travel_cv=0.01), {"method": "golden/bisection", **SHORT}),
}


RELEASED_0_3 = {
    "paper": RELEASED["paper"],
    "choices": (released_models.ward, lambda: released_models.ward(10.5), {}),
}


def released(name, tmp_path, release="0.2"):
    return shutil.copytree(ROOT / "tests" / f"release-{release}" / f"trials-{name}", tmp_path / name)


@pytest.mark.parametrize(
    ("release", "name"), [*(("0.2", name) for name in RELEASED), *(("0.3", name) for name in RELEASED_0_3)]
)
def test_trials_of_a_release_are_kept_marked_and_added_to_by_the_same_model_only(tmp_path, release, name):
    problem, other, terms = (RELEASED if release == "0.2" else RELEASED_0_3)[name]
    out, terms = released(name, tmp_path, release), {"jobs": 1, **terms}
    count = len(before := load_trials(out))
    with pytest.raises(StoreError, match="different experiment"):
        run_trials(other(), trials=count + 1, out=out, **terms)
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = run_trials(problem(), trials=count + 1, out=out, **terms)
    assert (len(frame), frame[:count].equals(before)) == (count + 1, True)
    if earlier := load_trials(out).attrs.get("earlier"):
        assert earlier == {
            "fleetopt": "0.1.0 and 0.2.0" if "0.1" in name else f"{release}.0",
            "trials": [[0, count - 1]],
        }
        assert f"trials from fleetopt {earlier['fleetopt']} ({count} of" in str(caught[0].message)
    else:  # only if this version makes the same
        assert run_trials(problem(), trials=count, **terms)["observations"].equals(before["observations"])


def test_the_papers_methods_go_on_unmarked_unless_a_new_setting_is_used(tmp_path):
    terms = {"trials": 4, "out": released("bayesian", tmp_path), "jobs": 1}
    with pytest.raises(StoreError, match=r"method\.outer\.early_alpha is None there and 0\.4 here"):
        run_trials(paper(True), Mixed(Gradient(), Bayesian(early_alpha=0.4)), **terms)
    with warnings.catch_warnings(action="error"):
        assert len(run_trials(paper(True), "gradient/bayesian", **terms)) == 4
    assert "earlier" not in load_trials(terms["out"]).attrs


def test_a_settings_class_may_gain_and_lose_fields():
    @dataclass
    class Settings:
        kept: int = 1
        gained: int = 2

    stored = {"method": {**settings.describe(Settings()), "lost": 3}}
    del stored["method"]["gained"]

    def difference(now):
        return settings.first_difference(
            settings.upgraded(stored["method"], now), settings.describe(now), "method"
        )

    assert difference(Settings()) is None
    assert "method.gained is 2 there and 5 here" in difference(Settings(gained=5))
    assert "method.kept" in difference(Settings(kept=5))


def test_a_routes_trials_outlive_a_change_in_how_it_is_simulated(tmp_path):
    out = released("route-golden", tmp_path)
    manifest = json.loads((out / "experiment.json").read_text())
    manifest["probes"][0]["mean"] += 1
    (out / "experiment.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="may not repeat"):
        assert len(run_trials(route(), "golden/bisection", 4, out=out, jobs=1, **SHORT)) == 4


@pytest.mark.parametrize("folder", [None, "release-0.2/trials-route", "release-0.3/trials-route"])
def test_the_command_on_a_route_makes_the_search_of_solve_also_in_an_old_folder(tmp_path, folder, three_lots):
    if folder:
        shutil.copytree(ROOT / "tests" / folder, tmp_path, dirs_exist_ok=True)
    command = ["trials", "three-lots", "--budget", "50000", "--jobs", "1", "--out", str(tmp_path), "--trials"]
    assert main([*command, "4"]) == main([*command, "5"]) == 0
    seed = np.random.SeedSequence(0, spawn_key=(4,))
    result = fleetopt.solve(*question(three_lots, budget=50_000), budget=50_000, rng=seed)
    frame = load_trials(tmp_path)
    assert tuple(frame.loc[4, ["b", "u", "observations"]]) == (result.b, result.u, result.observations)
    if "0.3" not in str(folder):  # whose trials are marked only if this version's search differs
        assert frame.attrs.get("earlier") == (folder and {"fleetopt": "0.2.0", "trials": [[0, 2]]})


class Rule(enum.Enum):
    SLOW, QUICK = 2, 1


@pytest.mark.parametrize(
    ("control", "factor", "best", "loaded"),
    [
        (Choices(["slow", "12"]), {"slow": 2, "12": 1}.get, "12", "12"),
        (Choices([2, 1]), float, 1, 1),
        (Choices([(2, 0), (1, 0)]), sum, (1, 0), [1, 0]),
        (Choices(Rule), lambda u: u.value, Rule.QUICK, "<Rule.QUICK: 1>"),
        ([(1, 2), (0, 1)], sum, [1.0, 0.0], [1.0, 0.0]),
    ],
)
def test_trials_take_any_control_with_a_ratio_and_two_limits(tmp_path, control, factor, best, loaded):
    def problem(load=10, **limit):
        def run(u, b, seed):
            late = np.random.default_rng(seed).binomial(100, min(load * factor(u) / b / 100, 1), 2)
            return {"late": Ratio(late[0], 100), "cost": late[1] / 7}

        limit = {"late": 0.075, "cost": 5} | limit
        return Problem.from_replications(run, (1, 2), control, limit, cost=lambda u, b: factor(u))

    terms = {"method": Certified(grid=2, refine=0), "tolerance": {"late": 0.001}, "out": tmp_path, "jobs": 1}
    run_trials(problem(), trials=1, **terms)
    frame = run_trials(problem(), trials=2, **terms)
    assert (frame["u"].tolist(), load_trials(tmp_path)["u"].tolist()) == ([best] * 2, [loaded] * 2)
    assert fleetopt.summarise(frame, problem(), 2)["PCS"].value == 1
    for other, words in [
        (problem(11), "and now gives"),
        (problem(cost=6), "limit.cost"),
        (problem(x=1), "limit.x"),
    ]:
        with pytest.raises(StoreError, match=words):
            run_trials(other, trials=3, **terms)
