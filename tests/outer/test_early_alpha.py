"""The Bayesian search whose error level follows its belief."""

import numpy as np
import pytest
from scipy import stats

from fleetopt import Bayesian, Golden, Mixed, paper_problem, solve


def asked(search, high, truth, seed, alpha=0.01):
    """Each (b, error level, verdict) of a search whose test is wrong one time in five."""
    rng, log = np.random.default_rng(seed), []

    def test(b, level):
        log.append((b, level, (b >= truth) != (rng.random() < 0.2)))
        return log[-1][2]

    search.search(test, (1, high), alpha=alpha)
    return log


@pytest.mark.parametrize(("high", "truth"), [(1, 1), (1, 2), (40, 13), (128, 129)])
def test_the_level_follows_the_entropy_of_the_posterior(high, truth):
    answers, belief = np.arange(1, high + 2), np.ones(high + 1)
    for b, level, passed in asked(Bayesian(early_alpha=0.4), high, truth, seed=high):
        doubt = stats.entropy(belief) / np.log(high + 1)
        assert np.log(level) == pytest.approx(np.interp(doubt, [0, 1], np.log([0.01, 0.4])))
        belief *= np.where((answers <= b) == passed, 0.8, 0.2)


def test_it_is_off_by_default_and_changes_nothing_but_the_level():
    fixed, tied = (asked(search, 100, 30, seed=0) for search in (Bayesian(), Bayesian(early_alpha=0.4)))
    assert {level for _, level, _ in fixed} == {0.01}
    assert [(b, passed) for b, _, passed in fixed] == [(b, passed) for b, _, passed in tied]


def test_a_belief_that_underflows_still_gives_a_level():
    search = Bayesian(reliability=1 - 1e-15, early_alpha=0.4)
    assert all(0.00999 < level < 0.40001 for _, level, _ in asked(search, 10**15, 7, seed=0))


def test_the_level_reaches_the_inner_search():
    def cost(early_alpha):
        outer = Bayesian(early_alpha=early_alpha, max_tests=1)
        method = Mixed(Golden(batch_size=10), outer, alpha=1e-9)
        return solve(paper_problem(limit=2), method, rng=0).observations

    assert cost(0.499) < cost(None) / 2  # no b passes, and loose comparisons end at once


@pytest.mark.parametrize("bad", [0, 0.5, -1, float("nan"), "0.3", True])
def test_a_bad_level_is_refused_by_name(bad):
    with pytest.raises(ValueError, match="early_alpha"):
        Bayesian(early_alpha=bad)
