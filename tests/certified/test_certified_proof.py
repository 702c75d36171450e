"""The tests and the account that a certificate rests on, against enumeration and quadrature."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import allowed
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetopt import Problem, solve
from fleetopt.certified import bounds
from fleetopt.certified.proof import Account, Certificate, Claim, Wealth


@pytest.mark.parametrize("bet", [0.3, 1.0, 50.0])
def test_a_false_claim_passes_within_its_stake_by_enumeration(bet):
    """G is exactly the limit. With one bet, the count of events fixes the wealth."""
    limit, passed, alive = 0.2, 0.0, {0: (1.0, Wealth(0.1, strict=True))}
    for _ in range(150):
        after = {}
        for events, (chance, wealth) in alive.items():
            for event, weight in ((0, 1 - limit), (1, limit)):
                played = copy.copy(wealth)
                played.play(np.array([limit - event]), bet, worst=1 - limit)
                if played.margin() is not None:
                    passed += chance * weight
                else:
                    after[events + event] = (after.get(events + event, [0])[0] + chance * weight, played)
        alive = after
    assert 0.03 < passed <= 0.1


@given(
    st.lists(st.lists(st.floats(-0.2, 1), min_size=1, max_size=20), min_size=1, max_size=8), st.floats(0, 5)
)
def test_a_bound_is_a_level_that_the_same_bets_would_have_ruled_out(draws, bet):
    wealth = Wealth(0.2, strict=False)
    for gains in draws:
        wealth.play(np.array(gains), bet, worst=0.2)
    gains, placed, margin = np.concatenate(draws), min(bet, 4.5), wealth.margin()
    assert wealth.log_wealth == pytest.approx(np.log1p(placed * gains).sum(), abs=1e-9)
    assert (margin is None) == (wealth.log_wealth < math.log(5))
    if margin is not None:
        assert np.log1p(placed * (gains - margin)).sum() >= math.log(5) - 1e-9


def test_a_claim_on_a_grid_needs_every_point_and_is_refunded_by_its_poorest():
    certificate = Certificate(size=3, risk=0.05)
    claim = Claim(1, feasible=False, stake=certificate.account.stake(), parts=[0, 1])
    for part, gains in [(0, np.full(40, 0.5)), (1, np.full(1, -0.5))]:
        claim.tests[part] = Wealth(claim.stake, strict=True)
        claim.tests[part].play(gains, bet=1.0, worst=0.5)
    certificate.close(claim, proved=True)
    assert certificate.infeasible == -1
    assert certificate.account.balance == pytest.approx(0.05 - claim.stake / 2)


@pytest.mark.parametrize("hair", [1e-9, 0.0])
def test_an_exact_search_keeps_its_confidence_when_every_b_is_a_tie(hair):
    problem = Problem(lambda u, b, n, rng: rng.random(n) < 0.3 + hair, (1, 8), limit=0.3)
    results = [solve(problem, confidence=0.6, budget=20_000, rng=seed) for seed in range(100)]
    false = sum(any(math.isfinite(each.upper if hair else each.lower) for each in r.bounds) for r in results)
    assert 0 < false <= allowed(100, 0.4)


def test_the_boundary_is_crossed_no_more_often_than_its_risk():
    n = np.arange(1, 5001)
    paths = np.random.default_rng(0).normal(size=(2000, len(n))).cumsum(axis=1)
    boundary = np.sqrt([size * bounds.squared_boundary(size, 0.1, 50) for size in n])
    assert 60 < (paths > boundary).any(axis=1).sum() <= allowed(2000, 0.1)


def test_the_evidence_is_the_half_normal_mixture_of_likelihood_ratios():
    tally = SimpleNamespace(count=100, variance=4.0, freedom=99)

    def ratio(bet):
        return math.exp(bet * 100 * 0.3 / 2 - bet**2 * 100 / 2) * stats.halfnorm.pdf(bet, scale=25**-0.5)

    assert bounds.log_evidence(tally, 0.3, 25) == pytest.approx(math.log(integrate.quad(ratio, 0, 5)[0]))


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
            if mean + bounds.radius(tally, 0.05, 5 / chance, 1 - mean) < chance:
                alive[events] = 0
    assert 0.001 < 1 - alive.sum() <= 0.05


@given(st.lists(st.floats(-5, 5), max_size=30))
def test_the_account_never_grows_or_runs_out(evidence):
    account = Account(0.05)
    for log in evidence:
        account.refund(account.stake(), log)
        assert 1e-5 < account.balance <= 0.05 * (1 + 1e-12)
