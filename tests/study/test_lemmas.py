"""The statements of the two lemma chapters, against the package's own searches."""

import itertools

import numpy as np
import pytest
from scipy import stats

from fleetopt import Bisection
from fleetopt.experiments.summary import Estimate
from fleetopt.study import lemmas


@pytest.mark.parametrize(("depth", "streak"), list(itertools.product([1, 3, 5], [1, 2, 3, 6])))
def test_one_wrong_verdict_never_makes_an_error(depth, streak):
    for truth, lie in itertools.product(range(1, 2**depth + 1), range(2 * depth + 1)):
        turns = itertools.count()

        def test(b, alpha, truth=truth, lie=lie, turns=turns):
            return (b >= truth) != (next(turns) == lie)

        answer = Bisection(streak=streak).search(test, (1, 2**depth - 1)).answer
        assert abs(answer - truth) <= 2 ** (streak - 1)
        assert next(turns) <= 2 * depth


def worst_miss(answers, streak):
    """Over every truth, and every turn on which a single lie is told."""
    misses = []
    for truth, lie in itertools.product(range(1, answers + 1), range(answers.bit_length() + 1)):
        turns = itertools.count()

        def test(b, alpha, truth=truth, lie=lie, turns=turns):
            return (b >= truth) != (next(turns) == lie)

        misses.append(abs(Bisection(streak=streak).search(test, (1, answers - 1)).answer - truth))
    return max(misses)


@pytest.mark.parametrize(("streak", "largest"), [(1, 2), (2, 3), (3, 7)])
def test_on_any_range_one_wrong_verdict_can_miss_by_up_to_twice_as_much(streak, largest):
    assert (
        2 ** (streak - 1)
        < max(worst_miss(answers, streak) for answers in range(2, 32))
        == largest
        <= 2**streak
    )


def estimate(value, error):
    return Estimate(value, value - 2 * error, value + 2 * error, error, 100)


def test_the_fitted_order_has_the_true_power_and_an_honest_error():
    rng, steps = np.random.default_rng(0), [0.01, 0.03, 0.1]
    fits = [
        lemmas.order({step: estimate(rng.normal(-(step**1.5), 1e-4), 1e-4) for step in steps})
        for _ in range(400)
    ]
    scores = [(fit.value - 1.5) / fit.error for fit in fits]
    assert stats.kstest(scores, "norm").pvalue > 0.001


def test_no_order_is_fitted_to_noise():
    assert lemmas.order({0.01: estimate(0.001, 0.001), 0.1: estimate(0.1, 0.001)}) is None
