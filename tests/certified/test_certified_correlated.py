"""The boundary of the test for a correlated run, against simulation, quadrature and enumeration."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import allowed
from scipy import integrate, stats

from fleetopt.certified import correlated


def test_the_boundary_is_crossed_no_more_often_than_its_risk():
    n = np.arange(1, 5001)
    paths = np.random.default_rng(0).normal(size=(2000, len(n))).cumsum(axis=1)
    boundary = np.sqrt([size * correlated.squared_boundary(size, 0.1, 50) for size in n])
    assert 60 < (paths > boundary).any(axis=1).sum() <= allowed(2000, 0.1)


def test_the_evidence_is_the_half_normal_mixture_of_likelihood_ratios():
    tally = SimpleNamespace(count=100, variance=4.0, freedom=99)

    def ratio(bet):
        return math.exp(bet * 100 * 0.3 / 2 - bet**2 * 100 / 2) * stats.halfnorm.pdf(bet, scale=25**-0.5)

    assert correlated.log_evidence(tally, 0.3, 25) == pytest.approx(math.log(integrate.quad(ratio, 0, 5)[0]))


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.5])
def test_the_upper_bound_holds_for_rare_events_by_enumeration(chance):
    """Carry the whole distribution of the count forward, removing the paths whose bound falls too low."""
    alive, drawn = np.ones(1), 0
    while drawn * chance < 300:
        step = max(drawn // 10, 16)
        alive, drawn = (
            np.convolve(alive, stats.binom.pmf(np.arange(min(step, 200) + 1), step, chance)),
            drawn + step,
        )
        alive = alive[:1000]
        for events in range(int(drawn * chance) + 1):
            mean = events / drawn
            tally = SimpleNamespace(count=drawn, variance=mean * (1 - mean), freedom=drawn - 1)
            if mean + correlated.radius(tally, 0.05, 5 / chance, 1 - mean) < chance:
                alive[events] = 0
    assert 0.001 < 1 - alive.sum() <= 0.05
