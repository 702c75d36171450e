"""Awkward and ordinary problems with one limit and a scalar control: the answers, and what they cost."""

import itertools

import numpy as np
import pytest
from conftest import allowed
from scipy import stats

import fleetopt
from fleetopt import Certified, Problem, solve
from fleetopt.study import hard
from fleetopt.study.rivals import ConstrainedTPE
from fleetopt.study.suite import Case, Noisy, cases

CASES = cases()


@pytest.mark.parametrize("name", CASES)
def test_the_suites_answers_are_true(name):
    case = CASES[name]
    low, high = case.problem.resources

    def feasible(b):
        return min(case.mean(u, b) for u in np.linspace(0, 1, 2001)) <= case.problem.limit

    assert feasible(case.answer) if case.answer else not feasible(high)
    assert case.answer in (None, low) or not feasible(case.answer - 1)


def test_awkward_problems_are_certified_and_right():
    wrong, names = [], [name for name in CASES if "tie" not in name]
    for name, seed in itertools.product(names, range(2)):
        result = solve(CASES[name].problem, confidence=0.999, rng=seed)
        assert result.certified, name
        wrong += [] if CASES[name].is_right(result.b, result.u) else [name]
    assert len(wrong) <= allowed(2 * len(names), 0.001) == 1


def test_the_papers_problem_is_certified_at_a_modest_cost():
    results = [solve(fleetopt.paper_problem(), rng=seed) for seed in range(10)]
    assert sum(not (result.certified and result.b == 76) for result in results) <= allowed(10, 0.02)
    spent = [result.observations for result in results]
    assert np.mean(spent) < 3.3e6 + 2 * stats.sem(spent)
    capped = [solve(fleetopt.paper_problem(), budget=250_000, rng=seed) for seed in range(40)]
    assert sum(result.b != 76 for result in capped) <= allowed(40, 0.2)
    assert sum(not r.open_range[0] <= 76 <= r.open_range[1] for r in capped) <= allowed(40, 0.05)


@pytest.mark.parametrize(
    ("name", "most"), [("service level", 600), ("stock-out", 150_000), ("clinic", 10_000)]
)
def test_bounded_models_are_certified_exactly_and_cheaply(name, most):
    case = hard.cases()[name]
    results = [solve(case.problem, rng=seed) for seed in range(10)]
    assert {(result.certified, result.guarantee) for result in results} == {(True, "exact")}
    assert sum(result.b != case.answer for result in results) <= allowed(10, 0.02)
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


def test_a_shallow_bowl_is_not_taken_for_a_plateau():
    """The dose of the applications chapter. A belief that is too flat costs some 89,000 patients, against 61,000."""

    def harmed(u, b, n, rng):
        rate, safe_peak, safe_time = rng.lognormal(np.log([0.2, 12, 20]), [0.25, 0.3, 0.3], (n, 3)).T
        peak = 1.25 * b * (1 - np.exp(-rate * u)) / (rate * u)
        return (peak > safe_peak) | (u + np.log(np.maximum(peak / 2, 1)) / rate > safe_time)

    problem = Problem(harmed, (1, 20), (0.5, 12), limit=0.25, seek="largest")
    assert np.mean([solve(problem, rng=seed).observations for seed in range(40)]) < 75_000


def test_a_tolerance_ends_a_tie_and_says_what_was_shown():
    case = CASES["tie with the limit"]
    result = solve(case.problem, tolerance=0.05, confidence=0.999, rng=0)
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
    results = [solve(problem, confidence=0.999, rng=seed) for seed in range(3)]
    for result in results:
        assert (result.b, result.certified) == (12, True)
        assert sign * result.u == min(sign * bound.u for bound in result.bounds if bound.b == 12)
        assert mean(result.u, 12) <= 1
    assert np.mean([sign * (0.5 - result.u) for result in results]) > 0.15


@pytest.mark.parametrize("guess", [-5, 12, 99])
def test_first_guesses_cannot_change_the_answer(guess):
    case = hard.cases()["clinic"]
    result = solve(
        case.problem, Certified(first_b=guess, first_u=lambda b: guess / 30), confidence=0.999, rng=0
    )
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
    results = [solve(case.problem, confidence=0.999, rng=seed) for seed in range(3)]
    assert all(case.is_right(result.b, result.u) for result in results)


def test_the_rival_gets_near_an_easy_answer_within_its_budget():
    result = solve(CASES["plateau"].problem, ConstrainedTPE(40), budget=400_000, rng=0)
    assert result.observations == 400_000
    assert 12 <= result.b <= 14
