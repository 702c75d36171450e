"""The tests and the account that a certificate rests on, against enumeration."""

import copy
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetopt.certified.proof import MOST_AT_RISK, Account, Certificate, Claim, Wealth, excess, worst_loss
from fleetopt.outputs import Column, Measure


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
    gains, placed, margin = np.concatenate(draws), min(bet, MOST_AT_RISK / 0.2), wealth.margin()
    assert wealth.log_wealth == pytest.approx(np.log1p(placed * gains).sum(), abs=1e-9)
    assert (margin is None) == (wealth.log_wealth < math.log(5))
    if margin is not None:
        assert np.log1p(placed * (gains - margin)).sum() >= math.log(5) - 1e-9


def test_a_claim_on_a_grid_needs_every_point_and_is_refunded_by_its_poorest():
    certificate = Certificate(size=3, risk=0.05)
    claim = Claim(1, feasible=False, stake=certificate.account.stake(), controls=[0, 1])
    for part, gains in [(0, np.full(40, 0.5)), (1, np.full(1, -0.5))]:
        claim.tests[part] = [Wealth(claim.stake, strict=True)]
        claim.tests[part][0].play(gains, bet=1.0, worst=0.5)
    certificate.close(claim, proved=True)
    assert certificate.infeasible == -1
    assert certificate.account.balance == pytest.approx(0.05 - claim.stake / 2)


@given(st.lists(st.floats(-5, 5), max_size=30))
def test_the_account_never_grows_or_runs_out(evidence):
    account = Account(0.05)
    for log in evidence:
        account.refund(account.stake(), log)
        assert 1e-5 < account.balance <= 0.05 * (1 + 1e-12)


@pytest.mark.parametrize("feasible", [True, False])
@pytest.mark.parametrize("patience", [1, 3, 12])
def test_claim_after_claim_on_a_tie_stays_within_the_risk_by_enumeration(feasible, patience):
    """A gambler drops each claim at its first loss or after `patience` wins, and makes another, for 12 tosses."""

    def chance_of_a_proof(certificate, claim, tosses):
        if claim is None:
            claim = Claim(0, feasible, certificate.account.stake(), [0])
            claim.tests[0] = [Wealth(claim.stake, strict=not feasible)]
        total = 0.0
        for gain in (1.0, -1.0):
            after, played = copy.copy(certificate), copy.copy(claim)
            after.account, played.tests = copy.copy(after.account), {0: [copy.copy(claim.tests[0][0])]}
            played.tests[0][0].play(np.array([gain]), bet=0.9, worst=1.0)
            if played.passed or gain < 0 or played.tests[0][0].drawn == patience:
                after.close(played, proved=True)
                played = None
            total += 0.5 * (after.complete or (tosses > 1 and chance_of_a_proof(after, played, tosses - 1)))
        return total

    chance = chance_of_a_proof(Certificate(size=1, risk=0.4), None, 12)
    assert chance <= 0.4
    assert chance > 0.2 or patience == 1  # so the gambler would notice a doubled risk


@given(
    st.lists(st.integers(-3, 9), min_size=2, max_size=2).map(sorted).filter(lambda ends: ends[1] >= 0),
    st.sampled_from([-2, -0.1, 0, 0.1, 0.9, 3]),
    st.booleans(),
)
def test_the_worst_loss_is_that_of_the_worst_observation_within_the_bounds(ends, threshold, ratio):
    values = range(ends[0], ends[1] + 1)
    top, bottom = np.array([pair for pair in itertools.product(values, values) if pair[1] >= 0], float).T
    excesses = excess(Column(top, bottom if ratio else None, False), threshold)
    assert excesses == pytest.approx(top - threshold * (bottom if ratio else 1))
    for feasible, worst in [(True, excesses.max()), (False, -excesses.min())]:
        assert worst_loss(Measure(None, 0, *ends), ratio, threshold, feasible) == pytest.approx(worst)


def test_a_ratio_with_no_top_has_no_worst_loss_on_either_side():
    open_ended = Measure(None, 0.1, 0, math.inf)
    assert [worst_loss(open_ended, True, 0.1, side) for side in (True, False)] == [math.inf, math.inf]
    assert [worst_loss(open_ended, False, 0.1, side) for side in (True, False)] == [math.inf, 0.1]
