import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fleetopt
from fleetopt import Certified, Problem, solve
from fleetopt.certified import bounds
from fleetopt.models import paper
from fleetopt.models.ar1 import AR1
from fleetopt.study.rivals import ConstrainedTPE
from fleetopt.study.suite import Case, Noisy, cases, false_claim_trial, traps

CASES = cases()


def allowed(runs, risk):
    """The count of errors that a method with this error rate exceeds once in a thousand."""
    return stats.binom.ppf(0.999, runs, risk)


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
    results = [solve(case.problem, rng=seed) for seed in range(8)]
    assert all(result.certified for result in results)
    assert sum(not case.is_right(result.b, result.u) for result in results) <= allowed(8, 0.05)


def test_a_tie_ends_uncertified_with_a_narrow_range():
    case = CASES["tie with the limit"]
    result = solve(case.problem, Certified(patience=2_000_000), rng=0)
    assert (result.certified, result.open_range) == (False, (12, 13))
    assert result.observations <= 2_000_000
    assert "12..13" in result.message


@pytest.mark.parametrize("name", traps())
def test_many_chances_of_a_false_claim_share_one_risk(name):
    runs = [false_claim_trial(traps()[name], 0.8, np.random.default_rng(seed)) for seed in range(60)]
    assert sum(run["false"] for run in runs) <= allowed(60, 0.2)


@pytest.mark.parametrize("noise", ["normal", "left skew"])
def test_one_barely_feasible_point_is_rarely_ruled_out(noise):
    problem = Problem(Noisy(lambda u, b: 0.0 if u == 0.37 else 3.0, noise), (1, 1), (0, 1), 0)
    results = [solve(problem, confidence=0.8, budget=400_000, rng=seed) for seed in range(60)]
    assert sum(result.open_range is None for result in results) <= allowed(60, 0.2)


def test_the_papers_problem_is_certified_within_its_targets():
    results = [solve(fleetopt.paper_problem(), rng=seed) for seed in range(40)]
    assert sum(not (result.certified and result.b == 76) for result in results) <= allowed(40, 0.02)
    spent = [result.observations for result in results]
    assert np.mean(spent) < 4e6 + 2 * stats.sem(spent)
    capped = [solve(fleetopt.paper_problem(), budget=250_000, rng=seed) for seed in range(150)]
    assert sum(result.b != 76 for result in capped) <= allowed(150, 0.3)
    assert sum(not r.open_range[0] <= 76 <= r.open_range[1] for r in capped) <= allowed(150, 0.05)


def test_the_result_carries_its_evidence():
    case = CASES["plateau"]
    result = solve(case.problem, rng=0)
    upper = [bound for bound in result.bounds if bound.b == result.b]
    lower = [bound for bound in result.bounds if bound.b == result.b - 1]
    assert all(bound.estimate < bound.upper <= 1 for bound in upper)
    assert all(1 < bound.lower < bound.estimate for bound in lower)
    assert result.u in [bound.u for bound in upper]
    assert result.feasible_controls == (upper[0].u, upper[-1].u)
    assert np.diff([bound.u for bound in upper]).max() <= result.resolution * 1.001
    assert {round(bound.u, 9) for bound in lower} >= set(np.linspace(0, 1, 101).round(9))


def test_an_all_zero_run_is_not_taken_for_zero_risk():
    problem = Problem(lambda u, b, n, rng: np.zeros(n), (1, 1), (0, 1), 1e-5)
    assert not solve(problem, budget=250_000, rng=0).certified  # (1 - 1e-5) ** 250_000 is 0.08
    assert solve(problem, rng=0).certified


def test_a_plain_function_with_correlated_output_is_noticed():
    def simulate(u, b, n, rng):
        return AR1(lambda u, b: 0, 0.99).advance(rng.normal(), u, b, n, rng)[0] + 1e-9

    results = [solve(Problem(simulate, (1, 4), (0, 1), 0), budget=300_000, rng=seed) for seed in range(30)]
    assert sum(result.feasible_controls is not None for result in results) <= allowed(30, 0.05)


def test_a_slow_start_that_looks_feasible_is_not_believed():
    class Creeping:
        def start(self, b, rng):
            return 0

        def advance(self, age, u, b, n, rng):
            bias = -0.5 * np.exp(-(age + np.arange(n)) / 5000)
            return rng.normal(1.55 - 0.1 * b + (u - 0.5) ** 2, 1, n) + bias, age + n

    results = [solve(Problem(Creeping(), (1, 12), (0, 1), 1), rng=seed) for seed in range(6)]
    assert [(result.b, result.certified) for result in results] == [(6, True)] * 6


def test_a_sharp_dip_between_grid_points_is_found():
    def mean(u, b):
        return 1.58 - 0.1 * b + 30 * abs(u - 0.4153)

    case = Case(Problem(Noisy(mean, scale=0.05), (1, 12), (0, 1), 1), mean, 6)
    results = [solve(case.problem, rng=seed) for seed in range(5)]
    assert all(case.is_right(result.b, result.u) for result in results)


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


def test_the_boundary_is_crossed_no_more_often_than_its_risk():
    n = np.arange(1, 5001)
    paths = np.random.default_rng(0).normal(size=(2000, len(n))).cumsum(axis=1)
    boundary = np.sqrt([size * bounds.squared_boundary(size, 0.1, 50) for size in n])
    assert 60 < (paths > boundary).any(axis=1).sum() <= allowed(2000, 0.1)


def test_the_evidence_is_the_half_normal_mixture_of_likelihood_ratios():
    tally = SimpleNamespace(count=100, variance=4.0, freedom=99)

    def ratio(bet):
        return math.exp(bet * 100 * 0.3 / 2 - bet**2 * 100 / 2) * stats.halfnorm.pdf(bet, scale=25**-0.5)

    assert bounds.log_evidence(tally, 0.3, 25) == pytest.approx(math.log(integrate.quad(ratio, 0, 5)[0]))


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.5])
def test_the_upper_bound_holds_for_rare_events_by_enumeration(chance):
    """Carry the whole distribution of the count forward, removing the paths whose bound falls too low."""
    alive, drawn = np.ones(1), 0
    while drawn * chance < 300:
        step = max(drawn // 10, 16)
        alive, drawn = (
            np.convolve(alive, stats.binom.pmf(np.arange(min(step, 200) + 1), step, chance)),
            drawn + step,
        )
        alive = alive[:1000]
        for events in range(int(drawn * chance) + 1):
            mean = events / drawn
            tally = SimpleNamespace(count=drawn, variance=mean * (1 - mean), freedom=drawn - 1)
            if mean + bounds.radius(tally, 0.05, 5 / chance, 1 - mean) < chance:
                alive[events] = 0
    assert 0.001 < 1 - alive.sum() <= 0.05


@given(st.lists(st.floats(-5, 5), max_size=30))
def test_the_account_never_grows_or_runs_out(evidence):
    account = bounds.Account(0.05)
    for log in evidence:
        account.refund(account.stake(), log)
        assert 1e-5 < account.balance <= 0.05 * (1 + 1e-12)


def test_the_rival_gets_near_an_easy_answer_within_its_budget():
    result = solve(CASES["plateau"].problem, ConstrainedTPE(40), budget=400_000, rng=0)
    assert result.observations == 400_000
    assert 12 <= result.b <= 14
