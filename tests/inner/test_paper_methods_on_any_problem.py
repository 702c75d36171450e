"""The paper's four methods on problems with no control, with bounds or a cost, or made of replications."""

from dataclasses import replace

import numpy as np
import pytest

from fleetopt import Choices, Golden, Gradient, Problem, Ratio, run_trials, solve
from fleetopt.outputs import SimulatorError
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


def busy_days(u, b, n, rng):
    """Pooled, 4 / b**2 of the patients are late, under 0.1 from b = 7. The mean daily share is so from b = 3."""
    busy = rng.random(n) < 0.1
    return Ratio(rng.poisson(busy * 76 / b**2), np.where(busy, 10, 1))


@each_method
@pytest.mark.parametrize("named", [False, True])
def test_a_ratio_is_taken_as_a_ratio_of_totals(name, named):
    simulate = (lambda *at: {"late": busy_days(*at), "other": None}) if named else busy_days
    result = solve(Problem(simulate, (1, 20), limit={"late": 0.1} if named else 0.1), name, rng=0)
    assert result.b == 7
    (row,) = (row for row in result.evidence if row.b == 7)
    assert (row.measure, row.u) == ("late" if named else "G", None)
    assert row.mean == pytest.approx(4 / 49, abs=2 * (row.high - row.mean))
    assert row.high - row.low < 0.02


@each_method
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control": Choices([1, 2])}, "cannot take Choices"),
        ({"limit": {"late": 1, "cost": 2}}, r"cannot take several \('late', 'cost'\)"),
        ({"control": [(0, 1), (0, 1)]}, "golden search needs a scalar control"),
    ],
)
def test_what_a_method_cannot_take_is_refused_by_name_before_any_run(tmp_path, name, changes, words):
    problem = replace(Problem(lambda u, b, n, rng: 1 / 0, (1, 20), (0, 1), 0.3), **changes)
    vector_gradient = "golden" in words and "golden" not in name
    with pytest.raises(ZeroDivisionError) if vector_gradient else pytest.raises(ValueError, match=words):
        solve(problem, name, out=tmp_path)
    if not vector_gradient:
        with pytest.raises(ValueError, match=words):
            run_trials(problem, name, 2, out=tmp_path)
        assert list(tmp_path.iterdir()) == []


@each_method
def test_one_number_for_n_names_the_likely_slip(name):
    with pytest.raises(SimulatorError, match=r"one number .*Problem\.from_replications"):
        solve(Problem(lambda u, b, n, rng: rng.random(), (1, 20), limit=0.3), name)


@pytest.mark.parametrize(
    "slope", [lambda n: 0.5, lambda n: np.full(n, np.nan), lambda n: np.ones(n), lambda n: None]
)
def test_a_bad_gradient_is_named(slope):
    problem = Problem(
        lambda u, b, n, rng: rng.random(n),
        (1, 9),
        [(0, 1), (0, 1)],
        0.3,
        gradient=lambda u, b, n, rng: slope(n),
    )
    with pytest.raises(SimulatorError, match=r"(?s)gradient simulator returned .* at u=.*shape \(1000, 2\)"):
        solve(problem, "gradient/bisection")
