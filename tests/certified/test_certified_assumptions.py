"""Models that break what the certified method assumes, and honest ones that must not be taken for them."""

import itertools
import math

import numpy as np
import pytest
from conftest import allowed
from scipy import signal, stats

from fleetopt import Certified, Problem, solve
from fleetopt.certified.runs import Series
from fleetopt.certified.state import Output
from fleetopt.models.ar1 import AR1
from fleetopt.outputs import Column, Measure
from fleetopt.study import hard

HARD = hard.cases()


def erlang_late(b):
    waits = 1 / (1 + (1 - 50 / b) * stats.poisson.cdf(b - 1, 50) / stats.poisson.pmf(b, 50))
    return waits * math.exp(-(b - 50) / 9)


RISKS = {
    "call centre": erlang_late,
    "own seed": lambda b: stats.poisson.sf(b, 100),
    "waiting list": lambda b: 100 / b * math.exp(-4 * (b - 100)),
    "breakdowns": lambda b: 10 / b + 0.15,
    "service level": lambda b: 1 / (1 + math.exp(0.38 * b - 2.975)),
    "clinic": lambda b: 0.2 + 0.06 * (11.5 - b),
    "stock-out": lambda b: stats.poisson.sf(b, 100),
}


@pytest.mark.parametrize("name", RISKS)
def test_the_hard_models_answers_follow_from_their_closed_forms(name):
    problem, answer, _ = HARD[name]
    assert RISKS[name](answer) <= problem.limit < RISKS[name](answer - 1)


def test_hard_models_keep_their_answer_in_the_open_range():
    missed = 0
    for name, seed in itertools.product(
        ["call centre", "own seed", "waiting list", "breakdowns, with bounds"], range(2)
    ):
        low, high = solve(HARD[name].problem, confidence=0.999, budget=3_000_000, rng=seed).open_range
        missed += not low <= HARD[name].answer <= high
    assert missed <= allowed(8, 0.001) == 1


def line(b):
    return 1.55 - 0.1 * b  # under the limit of 1 from b = 6


def drifts_with_n(u, b, n, rng):
    return rng.normal(line(b) - 0.5 / (1 + n / 3000), 1, n)


def remembers(state):
    def simulate(u, b, n, rng):
        state.append(0.98 * state[-1] + rng.normal(0, 0.1))
        return rng.normal(line(b) + state[-1], 0.1, n)

    return simulate


@pytest.mark.parametrize(
    ("problem", "cause", "cure"),
    [
        (HARD["call centre"].problem, "starts from empty", "MarkovModel"),
        (HARD["own seed"].problem, "repeats itself", "rng"),
        (Problem(drifts_with_n, (1, 12), limit=1), "on n", "from_replications"),
        (Problem(remembers([0.0]), (1, 12), limit=1), "depend", "MarkovModel"),
    ],
)
def test_a_broken_assumption_is_named_with_its_cure(problem, cause, cure):
    result = solve(problem, rng=0)
    assert (result.certified, result.guarantee, result.bounds) == (False, None, ())
    assert cause in result.message
    assert cure in result.message


def test_correlation_within_a_stationary_call_is_allowed_for():
    def simulate(u, b, n, rng):
        noise = rng.normal(0, math.sqrt(1 - 0.95**2), n)
        noise[0] = rng.normal()
        return line(b) + signal.lfilter([1], [1, -0.95], noise)

    result = solve(Problem(simulate, (1, 12), limit=1), rng=0)
    assert (result.b, result.certified, result.guarantee) == (6, True, "approximate")
    assert "counted as one observation" in result.message


def test_a_slight_effect_on_each_whole_call_is_noticed():
    def simulate(u, b, n, rng):  # within a call, two days have a correlation of about 0.01
        return rng.poisson(100 * rng.lognormal(0, 0.02), n) > b

    results = [
        solve(Problem(simulate, (61, 160), limit=0.05), budget=1_000_000, rng=seed) for seed in range(10)
    ]
    assert sum(result.guarantee == "exact" for result in results) <= allowed(10, 0.05)


def test_honest_models_raise_no_alarm():
    noises = [
        lambda rng, n: rng.standard_t(3, n),
        lambda rng, n: rng.exponential(1, n) - 1,
        lambda rng, n: rng.poisson(0.02, n) - 0.02,
    ]
    results = [
        solve(Problem(lambda u, b, n, rng, noise=noise: line(b) + noise(rng, n), (1, 12), limit=1), rng=seed)
        for noise, seed in itertools.product(noises, range(15))
    ]
    assert sum(not r.certified or len(r.notes) > 1 for r in results) <= allowed(45, 0.005)


def test_an_approximate_message_gives_the_rarest_event_that_could_be_seen():
    result = solve(HARD["breakdowns"].problem, rng=0)
    assert result.guarantee == "approximate"
    assert "about one in" in result.message
    assert "bounds=" in result.message


def test_a_more_costly_b_that_looks_infeasible_is_reported():
    def simulate(u, b, n, rng):
        return rng.uniform(-0.5, 0.5, n) + (0.2 if b >= 15 and b != 16 else 0.8)

    result = solve(Problem(simulate, (1, 30), limit=0.5), Certified(first_b=15), rng=0)
    assert (result.b, result.certified) == (15, True)
    assert "b = 16 does not look feasible" in result.message


def test_an_all_zero_run_is_not_taken_for_zero_risk():
    problem = Problem(lambda u, b, n, rng: np.zeros(n), (1, 1), (0, 1), 1e-5)
    assert not solve(problem, budget=250_000, rng=0).certified  # (1 - 1e-5) ** 250_000 is 0.08
    with pytest.warns(UserWarning, match="deterministic"):
        assert solve(problem, rng=0).certified


def test_a_plain_function_with_correlated_output_is_noticed():
    def simulate(u, b, n, rng):
        return AR1(lambda u, b: 0, 0.99).advance(rng.normal(), u, b, n, rng)[0] + 1e-9

    results = [solve(Problem(simulate, (1, 4), (0, 1), 0), budget=300_000, rng=seed) for seed in range(15)]
    assert sum(result.feasible_controls is not None for result in results) <= allowed(15, 0.05)


def test_a_slow_start_that_looks_feasible_is_not_believed():
    class Creeping:
        def start(self, b, rng):
            return 0

        def advance(self, age, u, b, n, rng):
            bias = -0.5 * np.exp(-(age + np.arange(n)) / 5000)
            return rng.normal(1.55 - 0.1 * b + (u - 0.5) ** 2, 1, n) + bias, age + n

    result = solve(Problem(Creeping(), (1, 12), (0, 1), 1), Certified(grid=11), rng=0)
    assert (result.b, result.certified) == (6, True)
    assert result.observations < Certified().patience / 10


class Wandering:
    """Stationary and under the limit of 0.3, but so slow that a whole search may see one rise."""

    model = AR1(lambda u, b: 0, 0.99999)

    def start(self, b, rng):
        return rng.normal()

    def advance(self, *arguments):
        return self.model.advance(*arguments)


def test_a_slow_rise_is_not_taken_for_an_overload():
    problem = Problem(Wandering(), (1, 1), limit=0.3)
    results = [solve(problem, confidence=0.999999, budget=400_000, rng=seed) for seed in range(100)]
    ruled_out = [result for result in results if result.open_range is None]
    assert len(ruled_out) <= allowed(100, 0.002)
    assert all("drift" in [finding.kind for finding in result.findings] for result in ruled_out)


def test_an_overloaded_queue_is_ruled_out():
    class Queue:
        """The mean wait is infinite up to b = 10, and 10.3 / (b (b - 10.3)) from there on."""

        def start(self, b, rng):
            return 0.0

        def advance(self, wait, u, b, n, rng):
            walk = wait + (rng.exponential(1 / b, n) - rng.exponential(1 / 10.3, n)).cumsum()
            waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
            return waits, waits[-1]

    for resources, answer in [((1, 9), None), ((1, 30), 11)]:
        result = solve(Problem(Queue(), resources, limit=2), budget=5_000_000, rng=0)
        assert (result.b, result.certified) == (answer, True)


def test_a_breakdown_met_at_any_b_warns_the_whole_search():
    def search(seed):
        met = []

        def day(u, b, n, rng):  # G = 15 / b, and without breakdowns 10 / b
            met.append(rng.random() < 0.01)
            return (rng.normal(10, 1) + 500 * met[-1]) / b

        run = Problem.from_replications(
            lambda u, b, seed: day(u, b, 1, np.random.default_rng(seed)), (1, 40), limit=1.9
        )
        return solve(run, budget=1000, rng=seed), any(met)

    warned = [result for result, met in map(search, range(40)) if met]
    assert len(warned) >= 20
    assert sum(result.certified and result.b != 8 for result in warned) <= allowed(len(warned), 0.05)


@pytest.mark.parametrize("events", [0, 1, 3, 20])
def test_a_run_of_rare_events_is_judged_by_the_variance_at_the_limit(events):
    """Or a run that has met too few would look sure to be feasible, and draw a claim that loses its stake."""
    limit, values = 0.05, (np.arange(1000) < events).astype(float)
    series = Series(Output(Measure(None, limit), 0.0), markov=False)
    series.take(Column(values, None, True), values - limit)
    assert series.summary[2] == pytest.approx(stats.bernoulli.var(limit), rel=0.06)
