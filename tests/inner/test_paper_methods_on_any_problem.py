"""The paper's four methods on problems with no control, with bounds or a cost, or made of replications."""

from dataclasses import replace

import numpy as np
import pytest

from fleetopt import Golden, Gradient, Problem, solve
from fleetopt.sampling import SimulatorError
from fleetopt.solver import PAPER_METHODS

each_method = pytest.mark.parametrize("name", PAPER_METHODS)


def risk(u, b):
    """Under 0.3 from b = 4 on, at u near 0.7."""
    return min(1 / b + (0 if u is None else (u - 0.7) ** 2), 1)


def late(u, b, n, rng):
    return rng.random(n) < risk(u, b)


@each_method
def test_no_control_is_solved_and_u_is_none_throughout(name):
    seen = []

    def simulate(u, b, n, rng):
        seen.append(u)
        return rng.normal(risk(u, b), 0.1, n)

    result = solve(
        Problem(simulate, (1, 20), limit=0.3), name, rng=0, callback=lambda so_far: seen.append(so_far.u)
    )
    assert (result.b, result.u, set(seen)) == (4, None, {None})


@pytest.mark.parametrize(
    ("inner", "mean", "batches"),
    [
        (Golden(), 5, 5),  # clearly over the limit after its first batches
        (Golden(), 0, 15),  # undecided until the cap
        (Gradient(), 5, 30),  # no batch goes to a slope
    ],
)
def test_no_control_spends_nothing_on_a_search_over_u(inner, mean, batches):
    sizes = []

    def simulate(u, b, n, rng):
        sizes.append(n)
        return np.full(n, mean + (-1) ** len(sizes))

    assert inner.test(Problem(simulate, (1, 1), limit=0), 1, rng=0) is None
    assert len(sizes) == batches


@each_method
def test_bounds_change_no_answer_and_are_enforced(name):
    problem = Problem(late, (1, 20), (0, 1), 0.3)
    plain, bounded = (solve(each, name, rng=1) for each in (problem, replace(problem, bounds=(0, 1))))
    assert (plain.b, plain.u) == (bounded.b, bounded.u)
    with pytest.raises(SimulatorError, match="outside bounds"):
        solve(replace(problem, bounds=(0, 0.5)), name, rng=1)


@each_method
def test_the_message_says_that_a_cost_was_not_used(name):
    problem = Problem(late, (1, 20), (0, 1), 0.3)
    plain, priced = (solve(each, name, rng=1) for each in (problem, replace(problem, cost=lambda u, b: -u)))
    assert (plain.b, plain.u) == (priced.b, priced.u)
    assert "cost played no part" in priced.message
    assert "cost" not in plain.message


@each_method
@pytest.mark.parametrize("control", [None, (0, 1)])
def test_replications_are_solved_and_never_share_a_seed(name, control):
    seeds = []

    def one_day(u, b, seed):
        seeds.append(seed)
        return risk(u, b) + 0.02 * (seed / 2**32 - 0.5)

    method = replace(PAPER_METHODS[name], inner=replace(PAPER_METHODS[name].inner, batch_size=5))
    result = solve(Problem.from_replications(one_day, (1, 20), control, 0.3), method, rng=0)
    assert result.b == 4
    assert len(set(seeds)) == len(seeds) == result.observations
