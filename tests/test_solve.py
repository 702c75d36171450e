"""What every method promises."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fleetopt
from fleetopt import Problem, solve


def noisy(mean, scale=0.1):
    return lambda u, b, n, rng: rng.normal(mean(u, b), scale, n)


def problem(simulate=None, **changes):
    terms = {"resources": (1, 20), "control": (0, 1), "limit": 1.05} | changes
    return Problem(simulate or noisy(lambda u, b: 10 / b + (u - 0.3) ** 2), **terms)


def test_without_noise_the_papers_answer_comes_out(method):
    assert solve(fleetopt.paper_problem(noise=False), method, rng=0).b == 76


@given(st.integers(-50, 50), st.integers(0, 40), st.integers(-60, 100), st.booleans(), st.floats(0, 1))
@pytest.mark.parametrize("name", ["certified", "golden/bayesian", "golden/bisection", "gradient/bisection"])
def test_without_noise_any_boundary_is_found(name, low, width, edge, smallest, best):
    def mean(u, b):
        return (edge - b if smallest else b - edge) - 0.5 + (u - best) ** 2

    feasible = [b for b in range(low, low + width + 1) if mean(best, b) <= 0]
    seek, pick = ("smallest", min) if smallest else ("largest", max)
    asked = problem(
        lambda u, b, n, rng: np.full(n, mean(u, b)), resources=(low, low + width), limit=0, seek=seek
    )
    result = solve(asked, name, rng=0)
    assert result.b == pick(feasible, default=None)
    assert result.b is None or mean(result.u, result.b) <= 0


@pytest.mark.parametrize("scale", [0, 0.1])
@pytest.mark.parametrize(("level", "answer"), [(0.5, 1), (2.0, None)])
def test_a_flat_risk_ends_with_all_or_none_feasible(method, scale, level, answer):
    result = solve(problem(noisy(lambda u, b: level, scale)), method, rng=0)
    assert (result.b, result.u is None) == (answer, answer is None)


def test_a_fixed_control_and_a_single_resource(method):
    result = solve(problem(resources=(12, 12), control=(0.3, 0.3)), method, rng=0)
    assert (result.b, result.u) == (12, 0.3)


def test_a_markov_model_is_solved(method):
    assert solve(fleetopt.ar1_problem(deviation=0.05), method, rng=0).b == 10


@pytest.mark.parametrize("budget", [None, 1, 17, 5_000, 60_000])
@pytest.mark.parametrize("derivative", [False, True])
def test_every_observation_is_counted_and_capped(method, budget, derivative):
    drawn = []

    class Counting:
        def __init__(self, model):
            self.model, self.start = model, model.start

        def advance(self, state, u, b, n, rng):
            assert 0 <= u <= 1
            drawn.append(n)
            return self.model.advance(state, u, b, n, rng)

    def slope(u, b, n, rng):
        drawn.append(n)
        return np.full(n, 8 * (u - 0.6))

    base = fleetopt.ar1_problem()
    asked = replace(
        base, simulate=Counting(base.simulate), gradient=slope if derivative else None, warm_up=30
    )
    result = solve(asked, method, budget=budget, rng=0)
    assert result.observations == sum(drawn) <= (budget or np.inf)
    assert budget is None or ("budget" in result.message and not result.certified)


def test_the_seed_alone_decides_the_result(method):
    first = solve(problem(), method, rng=5)
    assert first == solve(problem(), method, rng=np.random.default_rng(5), trace=True)
    assert first == pickle.loads(pickle.dumps(first))
    paper = fleetopt.paper_problem()
    assert len({solve(paper, method, rng=seed).observations for seed in range(4)}) > 1


def test_the_trace_accounts_for_the_search(method):
    result = solve(problem(), method, rng=0, trace=True)
    trace = result.trace
    assert sum(draw.n for draw in trace.draws) == result.observations
    assert (10, True) in [decision[:2] for decision in trace.decisions]
    assert trace.simulation_seconds > 0
    assert trace.other_seconds > 0
    if method.endswith("bayesian"):
        assert all(sum(run[2] for run in each.belief) == pytest.approx(1) for each in trace.decisions)
        assert max(trace.decisions[-1].belief, key=lambda run: run[2])[:2] == (10, 10)


def test_a_callback_can_stop_the_search(method):
    seen = []

    def callback(result):
        seen.append(result.observations)
        if len(seen) == 2:
            raise StopIteration

    result = solve(problem(), method, rng=0, callback=callback)
    assert (len(seen), result.observations) == (2, seen[-1])
    assert "interrupted" in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"resources": (5, 4)}, "resources is empty"),
        ({"resources": ()}, "resources must be a pair"),
        ({"resources": (1, 2.5)}, "resources must be a whole number"),
        ({"resources": (1, 10**16)}, "resources must be between"),
        ({"control": (1, 0)}, "control is empty"),
        ({"control": (0, np.inf)}, "control must be a finite"),
        ({"control": [(0, 1), (2, 1)]}, r"control\[1\] is empty"),
        ({"limit": np.nan}, "limit must be a finite"),
        ({"seek": "larger"}, "did you mean 'largest'"),
        ({"simulate": 3}, "simulate must be a function"),
    ],
)
def test_a_bad_problem_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        problem(**changes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "golden/bayes"}, "did you mean 'golden/bayesian'"),
        ({"method": fleetopt.Golden()}, "Mixed"),
        ({"confidence": 95}, "confidence"),
        ({"budget": 0}, "budget"),
        ({"rng": -1}, "rng"),
        ({"resume": "earlier"}, "resume"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        solve(problem(), **arguments)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (lambda n: np.r_[np.zeros(n - 1), np.nan], "NaN"),
        (lambda n: np.full(n, np.inf), "infinite"),
        (lambda n: np.zeros((n, 2)), "shape"),
        (lambda n: 0.5, "shape"),
        (lambda n: None, "None"),
        (lambda n: ["1"] * n, "real numbers"),
    ],
)
def test_bad_simulator_output_is_named_with_its_place(method, output, words):
    with pytest.raises(fleetopt.SimulatorError, match=rf"{words}.* at u=[\d.]+, b=\d+"):
        solve(problem(lambda u, b, n, rng: output(n)), method)


def test_lists_and_booleans_are_observations(method):
    asked = problem(lambda u, b, n, rng: list(rng.random(n) < 1 / b), resources=(1, 6), limit=0.3)
    assert solve(asked, method, rng=0).b == 4
