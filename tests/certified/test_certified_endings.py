"""Searches that cannot finish, are cut short or meet an error, and what they still know."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from conftest import allowed
from hypothesis import given, settings
from hypothesis import strategies as st

import fleetopt
from fleetopt import Certified, Choices, Problem, Ratio, solve
from fleetopt.models.ar1 import AR1
from fleetopt.study.suite import cases

CASES = cases()


def kinds(result):
    return [finding.kind for finding in result.findings]


def test_a_tie_leaves_few_values_open():
    problem = Problem.from_replications(
        lambda u, b, seed: np.random.default_rng(seed).normal(10 / b, 0.3), (1, 20), limit=1
    )
    ranges = [solve(problem, budget=1000, rng=seed).open_range for seed in range(20)]
    assert sum(not low <= 10 <= high for low, high in ranges) <= allowed(20, 0.05)
    assert np.median([high - low + 1 for low, high in ranges]) <= 3
    assert sum(high - low > 5 for low, high in ranges) <= allowed(20, 0.02)


def test_a_tie_with_a_control_ends_at_the_patience_and_says_what_is_open():
    problem = CASES["tie with the limit"].problem
    for seed in range(8):
        result = solve(problem, Certified(patience=2_000_000), confidence=0.999, rng=seed)
        low, high = result.open_range
        assert result.status == "budget"
        assert result.observations <= 2_000_000
        assert 9 <= low <= 12 <= high <= 15, seed
        assert f"{low}..{high}" in result.message


@pytest.mark.parametrize(
    ("problem", "answer", "width"),
    [
        (Problem(lambda u, b, n, rng: rng.poisson(10, n) > b, (1, 40), limit=0.05), 15, 6),
        # The whole budget at one b would give a standard error of 450 values of b.
        (Problem(lambda u, b, n, rng: rng.normal(1e5 / b, 1, n), (1, 10**6), limit=1), 10**5, 40_000),
    ],
)
def test_a_near_tie_is_bounded_from_both_sides(problem, answer, width):
    ranges = [solve(problem, budget=50_000, rng=seed).open_range for seed in range(15)]
    assert sum(not low <= answer <= high for low, high in ranges) <= allowed(15, 0.05)
    assert sum(high - low > width for low, high in ranges) <= allowed(15, 0.05)


def test_a_search_of_a_fine_grid_with_a_cliff_still_rules_out_small_fleets():
    """As on a long bus line: the good headways lie just beyond a cliff, and the budget affords two sweeps or so."""

    def late(u, b):
        return max(0.62 * (1 - np.exp((1.25 - u) / 2.8)), 0.02) if u > 190 / b else 0.83 - u * b / 950

    problem = Problem(AR1(late, 0.9, 0.1), (1, 172), (0, 6.25), limit=0.1, warm_up=400)
    method = Certified(grid=376, long_run=2**18, first_b=37, first_u=lambda b: 160 / b)
    results = [solve(problem, method, budget=4_000_000, rng=seed) for seed in range(10)]
    answer = min(b for b in range(1, 173) if min(late(u, b) for u in np.linspace(0, 6.25, 376)) <= 0.1)
    ranges = [result.open_range for result in results]
    assert sum(not low <= answer <= high for low, high in ranges) <= allowed(10, 0.05)
    assert np.mean([high - low for low, high in ranges]) < answer / 4


def two_valleys(u, b, n, rng):
    return rng.uniform(-0.5, 0.5, n) + (0.2 if b <= 3 or b >= 20 else 0.8)


@pytest.mark.parametrize("bounds", [None, (-1, 2)])
def test_a_budget_that_ends_in_the_check_of_monotonicity_only_postpones_it(bounds):
    problem, method = Problem(two_valleys, (1, 30), limit=0.5, bounds=bounds), Certified(first_b=20)
    whole = solve(problem, method, rng=0)
    assert (whole.status, whole.b <= 3, "cheaper" in kinds(whole)) == ("assumption", True, True)
    assert "not monotone" in whole.message
    budgets = np.linspace(0.2, 0.98, 14) * whole.observations
    cut = [solve(problem, method, budget=int(budget), rng=0) for budget in budgets]
    postponed = [result for result in cut if result.certified]
    assert postponed
    for result in postponed:
        assert "unchecked" in kinds(result)
        resumed = solve(problem, method, resume=result)
        assert (resumed.status, resumed.b <= 3, "unchecked" in kinds(resumed)) == ("assumption", True, False)


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan])
def test_a_model_that_fails_only_in_that_check_keeps_its_answer(bounds, fault):
    def day(u, b, seed):
        return fault() if b < 4 else np.random.default_rng(seed).uniform(0, 0.4 if b >= 20 else 1)

    problem = Problem.from_replications(day, (1, 30), limit=0.35, bounds=bounds)
    result = solve(problem, Certified(first_b=20), confidence=0.999, rng=0)
    assert (result.b, result.certified) == (20, True)
    assert [finding.b < 4 for finding in result.findings if finding.kind == "failed"] == [True]
    with pytest.raises((ZeroDivisionError, fleetopt.SimulatorError)):  # before there is an answer
        solve(problem, Certified(first_b=2), rng=0)


def test_a_search_can_be_continued():
    problem = CASES["plateau"].problem
    first = solve(problem, budget=2_000, rng=0)
    second = solve(problem, budget=6_000, resume=first)
    final = solve(problem, resume=second)
    assert not first.certified
    assert first.observations < second.observations <= 6_000
    assert final.certified
    assert solve(problem, resume=second) == final == solve(problem, resume=final)
    for changes, words in [({"budget": 10}, "already made"), ({"confidence": 0.9}, "confidence")]:
        with pytest.raises(ValueError, match=words):
            solve(problem, resume=first, **changes)
    with pytest.raises(ValueError, match="problem"):
        solve(replace(problem, limit=2), resume=first)


@pytest.mark.parametrize("control", [[(0, 1), (0, 1)], Choices([(0, 0), (1, 1)])])
def test_a_pickled_study_goes_on_as_the_original_does(control):
    def day(u, b, seed):
        rng = np.random.default_rng(seed)
        return {
            "late": Ratio(rng.binomial(20, 0.5**b * (1 + u[0]) / 2), 20),
            "over": rng.random() < 0.3 * u[1],
        }

    problem = Problem.from_replications(
        day, (1, 8), control, {"late": 0.1, "over": 0.5}, bounds={"late": (0, 20)}
    )
    method, terms = Certified(grid=2, first_u=lambda b: (0, 0)), {"tolerance": {"late": 0.01}}
    first = solve(problem, method, budget=30, rng=0, **terms)
    stored = pickle.loads(pickle.dumps(first))
    assert (stored, stored.to_json()) == (first, first.to_json())
    final = solve(problem, method, resume=stored, **terms)
    assert (final.certified, final.guarantee) == (True, "exact")
    assert final == solve(problem, method, resume=first, **terms)


@settings(max_examples=25)
@given(st.integers(1, 20_000), st.sampled_from(list(CASES)))
def test_any_budget_leaves_a_sound_result_that_can_be_continued(budget, name):
    problem = CASES[name].problem
    first = solve(problem, budget=budget, rng=budget)
    for result, cap in [(first, budget), (solve(problem, budget=2 * budget, resume=first), 2 * budget)]:
        assert result.observations <= cap
        assert result.b is None or result.open_range[0] <= result.b <= result.open_range[1]


@pytest.mark.parametrize("budget", [300, 1000, 4096])
def test_a_search_that_cannot_finish_spends_its_whole_budget(budget):
    """Near the end of a budget a search narrows at every step, and must neither stall there nor stop short."""
    problem = Problem(lambda u, b, n, rng: rng.random(n) < 3 / (b + 5), (1, 20), limit=0.3)
    for seed in range(10):
        result = solve(problem, confidence=0.9999, budget=budget, rng=seed)
        assert (result.status, result.observations) == ("budget", budget)
