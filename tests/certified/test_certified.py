from dataclasses import replace

import numpy as np
import pytest
from conftest import allowed
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fleetopt
from fleetopt import Certified, Problem, solve
from fleetopt.models import paper
from fleetopt.study import hard
from fleetopt.study.rivals import ConstrainedTPE
from fleetopt.study.suite import Case, Noisy, cases, false_claim_trial, traps

CASES = cases()


@pytest.mark.parametrize("name", CASES)
def test_the_suites_answers_are_true(name):
    case = CASES[name]
    low, high = case.problem.resources

    def feasible(b):
        return min(case.mean(u, b) for u in np.linspace(0, 1, 2001)) <= case.problem.limit

    assert feasible(case.answer) if case.answer else not feasible(high)
    assert case.answer in (None, low) or not feasible(case.answer - 1)


@pytest.mark.parametrize("name", [name for name in CASES if "tie" not in name])
def test_awkward_problems_are_certified_and_right(name):
    case = CASES[name]
    results = [solve(case.problem, rng=seed) for seed in range(5)]
    assert all(result.certified for result in results)
    assert sum(not case.is_right(result.b, result.u) for result in results) <= allowed(5, 0.05)


def test_a_tie_ends_uncertified_with_a_narrow_range():
    case = CASES["tie with the limit"]
    result = solve(case.problem, Certified(patience=2_000_000), rng=0)
    assert (result.certified, result.open_range) == (False, (12, 13))
    assert result.observations <= 2_000_000
    assert "12..13" in result.message


@pytest.mark.parametrize("name", traps())
def test_many_chances_of_a_false_claim_share_one_risk(name):
    runs = [false_claim_trial(traps()[name], 0.8, np.random.default_rng(seed)) for seed in range(40)]
    assert sum(run["false"] for run in runs) <= allowed(40, 0.2)


@pytest.mark.parametrize("noise", ["normal", "left skew"])
def test_one_barely_feasible_point_is_rarely_ruled_out(noise):
    problem = Problem(Noisy(lambda u, b: 0.0 if u == 0.37 else 3.0, noise), (1, 1), (0, 1), 0)
    results = [solve(problem, confidence=0.8, budget=400_000, rng=seed) for seed in range(40)]
    assert sum(result.open_range is None for result in results) <= allowed(40, 0.2)


def test_the_papers_problem_is_certified_at_a_modest_cost():
    results = [solve(fleetopt.paper_problem(), rng=seed) for seed in range(25)]
    assert sum(not (result.certified and result.b == 76) for result in results) <= allowed(25, 0.02)
    spent = [result.observations for result in results]
    assert np.mean(spent) < 3.3e6 + 2 * stats.sem(spent)
    capped = [solve(fleetopt.paper_problem(), budget=250_000, rng=seed) for seed in range(100)]
    assert sum(result.b != 76 for result in capped) <= allowed(100, 0.2)
    assert sum(not r.open_range[0] <= 76 <= r.open_range[1] for r in capped) <= allowed(100, 0.05)


@pytest.mark.parametrize(
    ("name", "most"), [("service level", 600), ("stock-out", 150_000), ("clinic", 10_000)]
)
def test_bounded_models_are_certified_exactly_and_cheaply(name, most):
    case = hard.cases()[name]
    results = [solve(case.problem, rng=seed) for seed in range(20)]
    assert {(result.certified, result.guarantee) for result in results} == {(True, "exact")}
    assert sum(result.b != case.answer for result in results) <= allowed(20, 0.05)
    spent = [result.observations for result in results]
    assert np.mean(spent) < most + 3 * stats.sem(spent)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize(("scale", "shift"), [(2.0**-20, 0), (1024, 0), (1, 64)])
def test_the_units_of_a_problem_do_not_change_its_cost(bounded, scale, shift):
    def cost(scale, shift):
        problem = Problem(
            lambda u, b, n, rng: shift + scale * hard.service_level(u, b, n, rng),
            (1, 30),
            limit=shift + scale * 0.2,
            bounds=(shift, shift + scale) if bounded else None,
        )
        return solve(problem, rng=0).observations

    assert cost(scale, shift) == pytest.approx(cost(1, 0), rel=0.01)


def test_a_tolerance_ends_a_tie_and_says_what_was_shown():
    case = CASES["tie with the limit"]
    result = solve(case.problem, tolerance=0.05, rng=0)
    assert result.certified
    assert case.mean(result.u, result.b) <= 1.05
    assert case.mean(0.5, result.b - 1) > 0.95
    assert "G ≤ 1.05" in result.message
    assert "G > 0.95" in result.message


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cost_moves_u_to_the_cheap_edge_of_what_is_shown_feasible(sign):
    def mean(u, b):  # at b = 12, feasible from 0.3 to 0.7
        return 1 + 0.2 * (11.6 - b) + 2 * (u - 0.5) ** 2

    problem = Problem(Noisy(mean, scale=0.2), (1, 30), (0, 1), 1, cost=lambda u, b: sign * u)
    results = [solve(problem, rng=seed) for seed in range(6)]
    for result in results:
        assert (result.b, result.certified) == (12, True)
        assert sign * result.u == min(sign * bound.u for bound in result.bounds if bound.b == 12)
    assert sum(mean(result.u, 12) > 1 for result in results) <= allowed(6, 0.05)
    assert np.mean([sign * (0.5 - result.u) for result in results]) > 0.15


@pytest.mark.parametrize("guess", [-5, 1, 12, 13, 30, 99])
def test_first_guesses_cannot_change_the_answer(guess):
    case = hard.cases()["clinic"]
    result = solve(case.problem, Certified(first_b=guess, first_u=lambda b: guess / 30), rng=0)
    assert (result.b, result.certified) == (case.answer, True)


def test_the_result_carries_its_evidence():
    case = CASES["plateau"]
    result = solve(case.problem, rng=0)
    upper = [bound for bound in result.bounds if bound.b == result.b]
    lower = [bound for bound in result.bounds if bound.b == result.b - 1]
    assert all(bound.estimate < bound.upper <= 1 for bound in upper)
    assert all(1 < bound.lower < bound.estimate for bound in lower)
    assert result.u in [bound.u for bound in upper]
    assert result.feasible_controls == (upper[0].u, upper[-1].u)
    assert np.diff([bound.u for bound in upper]).max(initial=0) <= result.resolution * 1.001
    assert {round(bound.u, 9) for bound in lower} >= set(np.linspace(0, 1, 101).round(9))


def test_a_sharp_dip_between_grid_points_is_found():
    def mean(u, b):
        return 1.58 - 0.1 * b + 30 * abs(u - 0.4153)

    case = Case(Problem(Noisy(mean, scale=0.05), (1, 12), (0, 1), 1), mean, 6)
    results = [solve(case.problem, rng=seed) for seed in range(5)]
    assert all(case.is_right(result.b, result.u) for result in results)


def test_a_budget_that_ends_on_a_near_tie_nearly_always_bounds_the_answer_from_both_sides():
    problem = Problem(lambda u, b, n, rng: rng.poisson(10, n) > b, (1, 40), limit=0.05)  # G(15) is 0.0487
    ranges = [solve(problem, budget=50_000, rng=seed).open_range for seed in range(40)]
    # Now and then a suspicion of dependence takes what is left of the budget.
    assert sum(low < 12 or high > 22 for low, high in ranges) <= allowed(40, 0.02)


def test_a_search_can_be_continued():
    problem = fleetopt.paper_problem()
    first = solve(problem, budget=100_000, rng=0)
    second = solve(problem, budget=300_000, resume=first)
    final = solve(problem, resume=second)
    assert not first.certified
    assert first.observations < second.observations <= 300_000
    assert (final.b, final.certified) == (paper.answer(), True)
    assert solve(problem, resume=second) == final == solve(problem, resume=final)
    for changes, words in [({"budget": 10}, "already made"), ({"confidence": 0.9}, "confidence")]:
        with pytest.raises(ValueError, match=words):
            solve(problem, resume=first, **changes)
    with pytest.raises(ValueError, match="problem"):
        solve(replace(problem, limit=2), resume=first)


@given(st.integers(1, 40_000), st.sampled_from(list(CASES)))
def test_any_budget_leaves_a_sound_result_that_can_be_continued(budget, name):
    problem = CASES[name].problem
    first = solve(problem, budget=budget, rng=budget)
    for result, cap in [(first, budget), (solve(problem, budget=2 * budget, resume=first), 2 * budget)]:
        assert result.observations <= cap
        assert result.b is None or result.open_range[0] <= result.b <= result.open_range[1]


def test_the_rival_gets_near_an_easy_answer_within_its_budget():
    result = solve(CASES["plateau"].problem, ConstrainedTPE(40), budget=400_000, rng=0)
    assert result.observations == 400_000
    assert 12 <= result.b <= 14
