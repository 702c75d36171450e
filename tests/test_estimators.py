import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetopt import verdicts
from fleetopt.estimators import BatchMeans, GrowingBatches, MovingWindow, long_run_variance
from fleetopt.models import paper
from fleetopt.models.ar1 import AR1

samples = st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=50)


def tally(values):
    result = BatchMeans()
    for value in values:
        result.add(value)
    return result


@given(samples, samples)
def test_batch_means_match_numpy_one_by_one_and_merged(first, second):
    merged, both = tally(first), first + second
    other = tally(second)
    merged.add(other.mean, other.count, other.squares)
    for each in (merged, tally(both)):
        assert each.mean == pytest.approx(np.mean(both), abs=1e-9)
        assert each.variance == pytest.approx(np.var(both, ddof=1), abs=1e-7)


def test_batch_means_survive_a_large_offset():
    assert tally([1e9 + 1, 1e9 + 2, 1e9 + 3]).variance == pytest.approx(1)


@given(samples, st.integers(2, 10))
def test_window_is_the_sample_variance_of_the_last_values(values, size):
    window = MovingWindow(size)
    for value in values:
        window.add(value)
    assert window.variance == pytest.approx(np.var(values[-size:], ddof=1), abs=1e-7)
    assert window.full == (len(values) >= size)


@given(st.lists(st.integers(1, 300), min_size=1, max_size=20))
def test_growing_batches_do_not_depend_on_how_the_run_is_cut(sizes):
    values = np.random.default_rng(0).normal(size=sum(sizes))
    batches = GrowingBatches(least=4)
    for part in np.split(values, np.cumsum(sizes)[:-1]):
        batches.add(part)
    count = len(values) // batches.size
    assert len(batches.means) == count < 8
    assert batches.means == pytest.approx(values[: count * batches.size].reshape(count, -1).mean(axis=1))


def test_ar1_has_its_stated_mean_variance_and_covariance():
    chain, rng = AR1(lambda u, b: u + b, 0.9, 2.0), np.random.default_rng(1)
    state, means = 3.0, []
    for _ in range(8000):
        values, state = chain.advance(state, 1.0, 2, 10, rng)
        means.append(values.mean() - 3)
    means = np.array(means)
    for terms, truth in [
        (means, 0),
        (means**2, chain.batch_covariance(10)),
        (means * np.roll(means, 1), chain.batch_covariance(10, 1)),
    ]:
        assert abs(terms.mean() - truth) < 4 * stats.sem(terms.reshape(40, -1).mean(axis=1))


def test_long_run_variance_makes_up_for_short_batches():
    chain, rng = AR1(lambda u, b: 0, 0.5), np.random.default_rng(2)
    found = [long_run_variance(chain.advance(0.0, 0, 0, 2000, rng)[0])[0] for _ in range(200)]
    assert abs(np.mean(found) - 3) < 4 * stats.sem(found)


def test_a_drifting_run_has_no_degrees_of_freedom():
    assert long_run_variance(np.linspace(0, 1, 32))[1] < 2


def test_acceptance_rules_differ_only_when_the_interval_holds_the_limit():
    assert verdicts.quantile(0.05) == pytest.approx(1.644854)
    assert [verdicts.accepts(mean, 1, 3, "upper") for mean in (1, 3, 5)] == [True, False, False]
    assert [verdicts.accepts(mean, 1, 3, "lower") for mean in (1, 3, 5)] == [True, True, False]


@given(samples, samples)
def test_the_next_batch_goes_where_it_cuts_the_variance_most(first, second):
    one, two = tally(first), tally(second)
    after = [
        one.variance / (one.count + 1) + two.variance / two.count,
        one.variance / one.count + two.variance / (two.count + 1),
    ]
    assert after[verdicts.next_to_sample(one, two)] == pytest.approx(min(after))


@pytest.mark.parametrize("u", [0.1, 0.35, 1.0])
def test_the_papers_simulators_and_closed_forms_agree(u):
    def integrand(x):
        return (0.76 + math.log(x + 1) + 4 / (2 * x + 1)) * u * math.exp(-u * x)

    assert paper.risk(u, 76) == pytest.approx(integrate.quad(integrand, 0, np.inf)[0])
    assert paper.slope(u) == pytest.approx(
        (paper.risk(u + 1e-6, 0) - paper.risk(u - 1e-6, 0)) / 2e-6, abs=1e-6
    )
    assert paper.curvature(u) == pytest.approx(
        (paper.slope(u + 1e-6) - paper.slope(u - 1e-6)) / 2e-6, rel=1e-5
    )
    rng = np.random.default_rng(3)
    for simulate, truth in [(paper.observe, paper.risk(u, 76)), (paper.observe_slope, paper.slope(u))]:
        values = simulate(u, 76, 400_000, rng)
        assert abs(values.mean() - truth) < 4 * stats.sem(values)


def test_the_papers_problem_has_the_known_optimum():
    assert paper.answer() == 76
    assert paper.best_control() == pytest.approx(0.349177, abs=1e-6)
    assert paper.deviation(paper.best_control()) == pytest.approx(0.4285, abs=1e-4)
