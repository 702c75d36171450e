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
