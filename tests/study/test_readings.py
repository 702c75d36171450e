"""The three readings of the paper's methods, against the published table, closed forms and the package."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from fleetopt.models import paper
from fleetopt.study import batches, published, readings, script
from fleetopt.study.readings import fit
from fleetopt.study.readings.steps import STEPS
from fleetopt.study.script import rules, watch

TABLE = published.TABLE_1


def test_as_run_comes_near_the_published_table():
    ours = {name: readings.trials(name, readings.as_run(), 2000, 2016).summary() for name in TABLE}
    for name, row in TABLE.items():
        assert ours[name]["PCS"].value == pytest.approx(row["PCS"], abs=0.06)
        assert ours[name]["MSE"].value == pytest.approx(row["MSE"], rel=0.4)
    for key, column in [("PCS", "PCS"), ("observations", "CPU")]:
        assert sorted(TABLE, key=lambda n: ours[n][key].value) == sorted(
            TABLE, key=lambda n: TABLE[n][column]
        )


@pytest.mark.parametrize("name", TABLE)
def test_compiling_changes_no_trial(name):
    for seed in range(3):
        plain = script.trial(name, seed, draw=batches.shortcut)
        compiled = readings.trials(name, readings.as_run(), 1, seed)
        assert (plain.b - 76, plain.observations) == (compiled.misses[0], compiled.observations[0])


@pytest.mark.parametrize("name", TABLE)
@pytest.mark.parametrize(
    ("accept", "limit"), [("upper", 3.0), ("lower", 2.7), ("upper", 2.0), ("upper", 4.0)]
)
def test_the_compiled_copy_decides_as_the_package_does(name, accept, limit):
    assert all(
        readings.agrees(name, readings.recommended(200, 0.1, accept), seed, limit) for seed in range(3)
    )


@pytest.mark.parametrize("inner", STEPS)
def test_the_steps_end_at_the_recommended_reading(inner):
    reading = readings.as_run()
    for step in STEPS[inner]:
        reading = step.apply(reading)
    ends = [readings.trials(f"{inner}/bayesian", each, 20, 0) for each in (reading, readings.recommended())]
    np.testing.assert_array_equal(*ends)


@pytest.mark.parametrize("slope", [False, True])
@pytest.mark.parametrize("u", [0.1, 0.6, 4.0])
def test_the_shortcut_draws_what_a_batch_would_give(u, slope):
    rng, observe = np.random.default_rng(1), paper.observe_slope if slope else paper.observe
    real = observe(u, 76, 100 * 5000, rng).reshape(-1, 100).mean(axis=1)
    assert stats.ks_2samp(real, [batches.shortcut(u, 76, 100, slope, rng) for _ in real]).pvalue > 0.001


def test_the_gradient_test_as_run_passes_when_any_batch_on_its_climb_does():
    u, fails = 0.5, 1.0
    for _ in range(30):
        u += 0.1 * paper.slope(u)
        fails *= stats.norm.cdf((paper.risk(u, 77) - 3) / (paper.deviation(u) / 10))
    rate = readings.pass_rate("gradient", readings.as_run(slope_batch=10**6), 77, 4000, 0)
    assert rate.value == pytest.approx(1 - fails, abs=4 * rate.error)


def test_as_printed_the_lower_bound_passes_an_infeasible_b():
    assert readings.pass_rate("gradient", readings.as_printed(), 78, 200, 0).low > 0.9
    assert readings.pass_rate("gradient", readings.recommended(), 78, 200, 0).high < 0.1


def test_the_scripts_bisection_finds_every_answer_with_a_perfect_test():
    run = SimpleNamespace(settings=script.Settings())
    for answer in range(1, 129):
        assert rules.bisection(lambda b, halvings, run, answer=answer: b <= answer, run) == answer


def test_a_trace_accounts_for_every_observation():
    trial = script.trial("golden/bayesian", 0, trace=True)
    assert sum(draw.n for draw in trial.draws) == trial.observations == trial.decisions[-1].observations
    costs = watch.costs("golden/bayesian", 3.0, np.random.default_rng(0))
    assert 0 < costs["later"] < costs["first"] < trial.observations


def test_the_search_prefers_the_fitted_settings_to_their_neighbours(monkeypatch):
    monkeypatch.setattr(fit, "ROUNDS", (40, 100))
    monkeypatch.setattr(fit, "FINAL_TRIALS", 150)
    grid = fit.near_the_fit() | {"step": [0.5, 0.1], "golden_batch": [500, 5000], "slope_batch": [100, 1000]}
    found = fit.search(0, grid)
    assert found.fits[0].settings == script.Settings()
    assert found.tried["golden/bisection"] == (2, 0, 1)


def test_a_search_that_never_ends_is_cut_off():
    assert len(fit.pooled("golden/bayesian", fit.near_the_fit(repeats=0), 20, 0)) < 20


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("golden/bayes", 0), "did you mean 'golden/bayesian'"),
        (("golden/bayesian", 0, script.Settings(level=1.5)), "level"),
        (("golden/bayesian", 0, script.Settings(lowest=9, highest=5)), "highest"),
        (("golden/bayesian", 0, None, float("nan")), "limit"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        script.trial(*arguments)


def test_a_trial_needs_numpy_alone():
    program = (
        "import sys; from fleetopt.study import published, script; script.trial('golden/bisection', 0);"
        "assert not {'numba', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
