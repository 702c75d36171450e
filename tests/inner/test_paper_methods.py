import itertools
from functools import partial

import numpy as np
import pytest
from scipy import stats

import fleetopt
from fleetopt import Bayesian, Bisection, Golden, Gradient, Mixed, Problem, solve
from fleetopt.experiments.trials import repeat
from fleetopt.result import Trace
from fleetopt.sampling import Sampler
from fleetopt.solver import PAPER_METHODS
from fleetopt.study import benchmarks, lemmas, paper_runs

ENUMERATED = [(0.02, 0.008389, 0.06087), (0.01, 0.002173, 0.03054), (0.005, 0.000553, 0.01529)]


def enumerate_search(method, depth, alpha, tolerance):
    """Walk the real search down every sequence of verdicts, weighing each by its chance under each truth."""
    truths, error, tests, scripts = np.arange(2**depth), 0.0, 0.0, [[]]
    while scripts:
        script, asked = scripts.pop(), []

        def test(rank, wrong, script=script, asked=asked):
            verdict = script[len(asked)]
            asked.append(np.where((rank >= truths) == verdict, 1 - wrong, wrong))
            return verdict

        try:
            *_, last = method._search(test, 2**depth - 1, alpha, None)
        except IndexError:
            scripts += [[*script, True], [*script, False]]
            continue
        chance = np.prod(asked, axis=0)
        error += np.mean(chance * (abs(truths - last.answer) > tolerance))
        tests += np.mean(chance) * len(script)
    return error, tests


@pytest.mark.parametrize(("alpha", "backtracking", "plain"), ENUMERATED)
def test_bisection_has_the_enumerated_error_rates(alpha, backtracking, plain):
    for method, expected, digit in [(Bisection(), backtracking, 1e-6), (Bisection(streak=None), plain, 1e-5)]:
        walked = enumerate_search(method, 7, alpha, 4)
        assert walked[0] == pytest.approx(expected, abs=digit / 2)
        assert lemmas.backtracking_exact(7, alpha, method, 4) == pytest.approx(walked)


def test_a_random_retest_level_matches_the_recursion():
    method = Bisection(streak=2, retest_alpha=0.02, pi=lemmas.geometric_pi(1))
    runs = repeat(partial(lemmas.backtracking_trial, 6, 0.1, method, 2, 500), 40, seed=0, jobs=1)
    for column, exact in zip(("error", "tests"), lemmas.backtracking_exact(6, 0.1, method, 2), strict=True):
        assert abs(runs[column].mean() - exact) < 4 * stats.sem(runs[column])


def test_the_belief_is_the_posterior_of_its_verdicts():
    rng, answers, dense = np.random.default_rng(0), np.arange(41), np.full(41, 1 / 41)

    def test(rank, alpha):
        assert abs(dense[: rank + 1].sum() - 0.5) == pytest.approx(abs(dense.cumsum()[:-1] - 0.5).min())
        verdict = (rank >= 13) != (rng.random() < 0.3)
        dense[:] *= np.where((answers <= rank) == verdict, 0.7, 0.3)
        dense[:] /= dense.sum()
        return verdict

    for standing in Bayesian(reliability=0.7)._search(test, 40, 0.05, rng):
        spread = [
            mass / (last - first + 1) for first, last, mass in standing.belief for _ in range(first, last + 1)
        ]
        assert spread == pytest.approx(dense)
    assert dense[standing.answer] >= 0.9


@pytest.mark.parametrize("outer", [Bisection(), Bisection(streak=1), Bayesian()])
def test_an_outer_search_alone_finds_every_answer_of_a_truthful_test(outer):
    for low, high in [(5, 5), (-3, 9), (100, 131)]:
        for truth in range(low, high + 2):
            found = outer.search(lambda b, alpha, truth=truth: b >= truth, (low, high))
            assert found.answer == truth
            assert all(low <= first <= last <= high + 1 for first, last, _ in found.belief)


@pytest.mark.parametrize("inner", [Golden(), Gradient()])
def test_an_inner_search_alone_gives_the_first_verdict_of_solve(inner):
    for b, feasible in [(70, True), (90, False)]:
        problem = fleetopt.paper_problem(resources=(b, b))
        u = inner.test(problem, b, rng=3)
        assert (u is not None) == feasible
        assert u == solve(problem, Mixed(inner, Bisection()), rng=3).u


@pytest.mark.parametrize("name", PAPER_METHODS)
def test_mse_falls_as_batches_grow(name):
    problem = fleetopt.paper_problem()
    small, large = (
        paper_runs.score(problem, paper_runs.variant(name, batch_size=size), 120, 0, jobs=1)["MSE"]
        for size in (20, 2000)
    )
    assert small.value - large.value > 2 * np.hypot(small.error, large.error)


@pytest.mark.parametrize("name", PAPER_METHODS)
def test_memory_does_not_grow_with_observations(name):
    more = {"min_batches": 100} if name.startswith("golden") else {"max_steps": 600, "window": 30}
    problem, methods = fleetopt.paper_problem(), [paper_runs.variant(name), paper_runs.variant(name, **more)]
    assert solve(problem, methods[1], rng=0).observations > 5 * solve(problem, methods[0], rng=0).observations
    short, long = (benchmarks.peak_bytes(solve, problem, method, rng=0) for method in methods)
    assert long < 2 * short


def test_golden_search_continues_its_runs_on_a_second_visit():
    starts = []

    class Clock:
        def start(self, b, rng):
            starts.append(b)
            return 0

        def advance(self, state, u, b, n, rng):
            return np.full(n, 5 + (u - 0.4) ** 2), state + n

    sampler = Sampler(Problem(Clock(), (1, 1), (0, 1), 1), np.random.default_rng(0))
    search = Golden(batch_size=10, min_batches=2)._at(sampler, 1)
    assert search.test(0.05) is None
    assert search.test(0.05) is None
    assert len(starts) == len(search.points)
    assert {point.run.state for point in search.points.values()} == {30}


def test_the_tracker_keeps_its_state_while_u_moves_and_takes_the_step_of_equation_5():
    class Counter:
        def start(self, b, rng):
            return []

        def advance(self, state, u, b, n, rng):
            return np.full(n, 3 + u), [*state, u]

    problem = Problem(Counter(), (1, 1), (0, 2), 1, gradient=lambda u, b, n, rng: np.ones(n))
    search = Gradient(step=0.1, window=2, max_steps=6)._at(Sampler(problem, np.random.default_rng(0)), 1)
    assert search.test(0.05) is None
    assert search.run.state == pytest.approx([1, 0.7, 0.43, 0.187, 0, 0])


@pytest.mark.parametrize(
    ("derivative", "outer"), list(itertools.product([True, False], [Bayesian(), Bisection()]))
)
def test_an_array_control_is_tracked(derivative, outer):
    best = np.array([0.15, 2.0, 0.8])  # the second coordinate's optimum lies outside the box

    def mean(u, b):
        return 10 / b + np.sum((u - best) ** 2)

    problem = Problem(
        lambda u, b, n, rng: rng.normal(mean(u, b), 0.05, n),
        (1, 20),
        [(0, 1)] * 3,
        2.08,
        gradient=(lambda u, b, n, rng: rng.normal(2 * (u - best), 0.05, (n, 3))) if derivative else None,
    )
    result = solve(problem, Mixed(Gradient(max_steps=200, batch_size=100), outer), rng=0)
    assert result.b == 10
    assert mean(result.u, 10) < 2.09
    with pytest.raises(ValueError, match="scalar control"):
        solve(problem, "golden/bisection")


def test_the_lower_rule_passes_more_than_the_upper():
    def passes(rule):
        trial = partial(paper_runs.verdict_trial, fleetopt.paper_problem(), Golden(accept=rule), 77, 0.05)
        return repeat(trial, 100, seed=0, jobs=1)["passed"].mean()

    assert passes("lower") > 0.7 > 0.2 > passes("upper")


def test_golden_search_reaches_a_minimum_at_the_end_of_the_range():
    problem = Problem(lambda u, b, n, rng: np.full(n, 1 - u), (1, 1), (0, 1), 0)
    sampler = Sampler(problem, np.random.default_rng(0), trace=Trace())
    assert Golden()._at(sampler, 1).test(0.05) == 1


def test_the_window_variance_has_the_mean_of_lemma_2():
    chain = lemmas.linear_chain(0.9)
    runs = repeat(partial(lemmas.window_trial, chain, Gradient(batch_size=10), [0.1]), 1000, seed=0, jobs=1)
    expected = lemmas.expected_window_variance(chain, 10, 10)
    assert abs(runs["still"].mean() - expected) < 4 * stats.sem(runs["still"])
    assert chain.batch_covariance(10) - runs["still"].mean() > 4 * stats.sem(runs["still"])
    assert stats.ttest_rel(runs["0.1"], runs["still"]).statistic > 4


@pytest.mark.parametrize(
    "make",
    [
        lambda: Golden(min_batches=1),
        lambda: Golden(accept="both"),
        lambda: Gradient(max_steps=5),
        lambda: Bayesian(reliability=0.5),
        lambda: Bisection(pi="uniform"),
        lambda: Mixed(Bayesian(), Golden()),
        lambda: fleetopt.Certified(grid=1),
        lambda: Golden().test(fleetopt.paper_problem(), 129),
        lambda: Gradient().test(fleetopt.paper_problem(), 70, alpha=0.5),
        lambda: Golden().test(None, 70),
        lambda: Bisection().search(max, (5, 4)),
        lambda: Bayesian().search(max, 128),
        lambda: Bayesian().search(None, (1, 128)),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(ValueError, match=r"must be|unknown|are reversed"):
        make()
