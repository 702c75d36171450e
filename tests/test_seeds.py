"""A seed means the same every time that it is given, and the caller's SeedSequence is left as it was."""

import numpy as np

import fleetopt


def plan(route, rng):
    found = fleetopt.solve_route(route, budget=20_000, rng=rng)
    return found.result, found.service


def test_a_route_is_solved_alike_however_its_seed_is_given(three_lots):
    seed = np.random.SeedSequence(5)
    first = plan(three_lots, seed)
    assert first == plan(three_lots, seed) == plan(three_lots, np.random.default_rng(seed))
    assert seed.n_children_spawned == 0

    restored = np.random.default_rng(99)
    restored.bit_generator.state = np.random.default_rng(5).bit_generator.state
    assert plan(three_lots, restored) == first != plan(three_lots, restored)


def test_a_model_that_spawns_streams_leaves_the_callers_seed_alone():
    def simulate(u, b, n, rng):
        return rng.spawn(1)[0].normal(10 / b, 1, n)

    problem, seed = fleetopt.Problem(simulate, (1, 20), limit=1.05), np.random.SeedSequence(5)
    first, second = (fleetopt.solve(problem, budget=2000, rng=seed, trace=True) for _ in range(2))
    assert first.trace.draws == second.trace.draws
    assert seed.n_children_spawned == 0
