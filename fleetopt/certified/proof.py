"""All that the exact guarantee rests on: a betting test, claims made of such tests, and their account."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from fleetopt.problem import Array
from fleetopt.result import Bound

MOST_AT_RISK = 0.9  # of the wealth, on one observation; any share under 1 keeps the wealth positive
FIRST_SHARE = 0.6  # of the account, on one claim: most searches lose no stake, and few lose more than one
HALVED_AFTER = 4  # lost stakes halve that share, so that the account shrinks slowly and never runs out


class Test(Protocol):
    """The evidence at one (u, b), from gains: by how much each observation lay on the claimed side."""

    drawn: int

    @property
    def mean(self) -> float: ...
    @property
    def log_wealth(self) -> float: ...
    def margin(self) -> float | None:
        """A lower confidence bound on the mean gain, once the test is passed."""


class Wealth:
    """A gambler's wealth, which starts at 1 and is multiplied by ``1 + bet * gain`` at each observation.

    If the claim is false, the mean gain is at most 0. The wealth is then a nonnegative supermartingale, and
    by Ville's inequality it ever reaches ``1 / stake`` with probability at most `stake`.
    """

    def __init__(self, stake: float, strict: bool) -> None:
        self.target = -math.log(stake)
        self.strict = strict  # whether a mean gain of exactly 0 makes the claim false
        self.log_wealth = self.mean = 0.0
        self.drawn = 0
        self.total_slope = self.steepest = 0.0  # of the terms of `log_wealth`, as the threshold moves

    def play(self, gains: Array, bet: float, worst: float) -> None:
        """Bet on new gains, of which none is under `-worst`. Both numbers were chosen before the draw."""
        self.drawn += len(gains)
        self.mean += (float(gains.sum()) - len(gains) * self.mean) / self.drawn
        if worst <= 0:  # a bet that cannot lose may be as large as we like
            if gains.min() >= 0 and (gains.max() > 0 or not self.strict):
                self.log_wealth = math.inf
            return
        bet = min(bet, MOST_AT_RISK / worst)
        factors = np.maximum(1 + bet * gains, 1 - MOST_AT_RISK)  # the floor acts only if `worst` was wrong
        self.log_wealth += float(np.log(factors).sum())
        self.total_slope += bet * float((1 / factors).sum())
        self.steepest = max(self.steepest, bet / float(factors.min()))

    def forfeit(self) -> None:
        """Give up all winnings. Throwing wealth away can never favour a false claim."""
        self.log_wealth = min(self.log_wealth, 0.0)
        self.total_slope = self.steepest = 0.0

    def margin(self) -> float | None:
        """How much could be taken off every gain with the test still passed, by log(1 - z) ≥ -z / (1 - z)."""
        spare = self.log_wealth - self.target
        if spare < 0:
            return None
        return 0.0 if spare == math.inf else spare / (self.total_slope + spare * self.steepest)


class Claim:
    """At one b, G is at or under a threshold (`feasible`), or over it, at every one of some controls.

    If that is false, it is false at one particular control, and the test there must be passed wrongly. So
    every control is tested at the whole stake, with no correction for their number.
    """

    def __init__(
        self, b: int, controls: Iterable[float], feasible: bool, threshold: float, stake: float
    ) -> None:
        self.b, self.feasible, self.threshold, self.stake = b, feasible, threshold, stake
        self.tests: dict[float, Test | None] = dict.fromkeys(controls)

    def gain(self, value: float) -> float:
        return self.threshold - value if self.feasible else value - self.threshold

    def value(self, gain: float) -> float:
        return self.threshold - gain if self.feasible else self.threshold + gain

    def gains(self, values: Array) -> Array:
        return self.threshold - values if self.feasible else values - self.threshold

    @property
    def log_wealth(self) -> float:
        """That of the poorest test. A test that has not begun has a wealth of 1."""
        return min(test.log_wealth if test else 0.0 for test in self.tests.values())

    def proof(self) -> tuple[Bound, ...]:
        """A bound at each control if all tests are passed, and otherwise nothing."""
        bounds = []
        for u, test in sorted(self.tests.items()):
            if test is None or (margin := test.margin()) is None:
                return ()
            estimate, end = self.value(test.mean), self.value(margin)
            ends = (-math.inf, max(end, estimate)) if self.feasible else (min(end, estimate), math.inf)
            bounds.append(Bound(self.b, u, estimate, *ends, test.drawn))
        return tuple(bounds)


class Account:
    """The probability of error that the search may still stake.

    A claim takes its stake before its first observation. It gives the stake back when it is proved, and
    in proportion to its wealth, capped at one, when it is dropped. The account plus the worth of the
    open claims is then a supermartingale, so the chance of ever proving a false claim is at most the
    opening balance.
    """

    def __init__(self, risk: float) -> None:
        self.balance = risk
        self.stakes_lost = 0.0

    @property
    def next_stake(self) -> float:
        return self.balance * FIRST_SHARE / (1 + self.stakes_lost / HALVED_AFTER)

    def stake(self) -> float:
        amount = self.next_stake
        self.balance -= amount
        return amount

    def refund(self, stake: float, log_wealth: float = 0.0) -> None:
        share = math.exp(min(log_wealth, 0.0))
        self.balance += stake * share
        self.stakes_lost += 1 - share


class Certificate:
    """What is proved: the answer lies among the ranks above `infeasible`, up to and including `feasible`."""

    def __init__(self, size: int, risk: float) -> None:
        self.account = Account(risk)
        self.infeasible, self.feasible = -1, size
        self.lower_bounds: tuple[Bound, ...] = ()
        self.upper_bounds: list[Bound] = []

    @property
    def complete(self) -> bool:
        return self.feasible - self.infeasible == 1

    def close(self, rank: int, claim: Claim, proved: bool) -> None:
        """End a claim. If it is to count as proved, all its tests must be passed."""
        self.account.refund(claim.stake, claim.log_wealth)
        if not (proved and (bounds := claim.proof())):
            return
        if not claim.feasible:
            self.infeasible, self.lower_bounds = rank, bounds
        elif rank == self.feasible:
            self.upper_bounds += bounds
        else:
            self.feasible, self.upper_bounds = rank, list(bounds)
