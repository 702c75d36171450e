"""All that the exact guarantee rests on: a betting test, claims made of such tests, and their account."""

import math
from typing import Any

import numpy as np

from fleetopt.outputs import Column, Measure
from fleetopt.problem import Array

MOST_AT_RISK = 0.99  # of the wealth, on one observation; any share under 1 keeps the wealth positive
FIRST_SHARE = 0.82  # of the account, on one claim: most searches lose no stake, and few lose more than one
HALVED_AFTER = 4  # lost stakes halve that share, so that the account shrinks slowly and never runs out


def excess(column: Column, threshold: float) -> Array:
    """Values whose mean is at most 0 exactly if the measure is at or under the threshold."""
    return column.values - (threshold if column.denominators is None else threshold * column.denominators)


def worst_loss(measure: Measure, ratio: bool, threshold: float, feasible: bool) -> float:
    """The most by which the bounds let one `excess` lie on the wrong side of 0. It may be infinite."""
    allowed = [threshold * max(end, 0) for end in measure[2:]] if ratio and threshold else [threshold]
    return measure.high - min(allowed) if feasible else max(allowed) - measure.low


class Wealth:
    """An e-process: it starts at 1 and is multiplied by ``1 + bet * gain`` at each observation.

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
        self.mean += (float(np.add.reduce(gains)) - len(gains) * self.mean) / self.drawn
        if worst <= 0:  # a bet that cannot lose may be as large as we like
            if gains.min() >= 0 and (gains.max() > 0 or not self.strict):
                self.log_wealth = math.inf
            return
        bet = min(bet, MOST_AT_RISK / worst)
        factors = np.maximum(1 + bet * gains, 1 - MOST_AT_RISK)  # the floor acts only if `worst` was wrong
        self.log_wealth += float(np.add.reduce(np.log(factors)))
        self.total_slope += bet * float(np.add.reduce(1 / factors))
        self.steepest = max(self.steepest, bet / factors.item(factors.argmin()))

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
    """At one b, some control meets every limit (`feasible`), or every control fails one.

    "Feasible" names its control, and has a test for each measure. "Infeasible" has a test for each control,
    whose every bet is on a measure chosen before the draw. A false claim is thus false in one particular test,
    which must be passed wrongly. So each test has the whole stake, with no correction for their number.
    """

    def __init__(self, rank: int, feasible: bool, stake: float, controls: list[int]) -> None:
        self.rank, self.feasible, self.stake = rank, feasible, stake
        # By control, from its first observation on. A test is a `Wealth`, or has its `log_wealth` and `margin`.
        self.tests: dict[int, list[Any]] = {index: [] for index in controls}

    @property
    def begun(self) -> list[Any]:
        """The tests so far."""
        return [test for tests in self.tests.values() for test in tests]

    @property
    def log_wealth(self) -> float:
        """That of the poorest test. One that has not begun has a wealth of 1."""
        return min(min((test.log_wealth for test in tests), default=0.0) for tests in self.tests.values())

    @property
    def passed(self) -> bool:
        """Whether every test is."""
        return all(self.tests.values()) and all(test.margin() is not None for test in self.begun)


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
        """What `stake` would take now."""
        return self.balance * FIRST_SHARE / (1 + self.stakes_lost / HALVED_AFTER)

    def stake(self, share: float = 1.0) -> float:
        """Take the stake of a new claim: the usual one, or a share of it."""
        amount = self.next_stake * share
        self.balance -= amount
        return amount

    def refund(self, stake: float, log_wealth: float = 0.0) -> None:
        """Take back what is left of the stake of a claim that has ended."""
        share = math.exp(min(log_wealth, 0.0))
        self.stakes_lost += (1 - share) * stake / (self.balance + stake)
        self.balance += stake * share


class Certificate:
    """What is proved: the answer lies among the ranks above `infeasible`, up to and including `feasible`."""

    def __init__(self, size: int, risk: float) -> None:
        self.size, self.account = size, Account(risk)
        self.keep([])

    @property
    def complete(self) -> bool:
        """Whether one answer is left. It may be `size`, which means that no b is feasible."""
        return self.feasible - self.infeasible == 1

    @property
    def deciding(self) -> list[Any]:
        """The proved claims at the two ends of what is open."""
        return [claim for claim in self.proved if claim.rank in (self.infeasible, self.feasible)]

    def is_open(self, rank: int) -> bool:
        """Whether nothing is proved of this rank."""
        return self.infeasible < rank < self.feasible

    def close(self, claim: Claim, proved: bool) -> None:
        """End a claim. If it is to count as proved, all its tests must be passed."""
        self.account.refund(claim.stake, claim.log_wealth)
        if proved and claim.passed:
            self.keep([*self.proved, claim])

    def keep(self, proved: list[Claim]) -> None:
        """Let these claims stand. To withdraw one that was proved is always safe."""
        self.proved = proved
        self.infeasible = max((claim.rank for claim in proved if not claim.feasible), default=-1)
        self.feasible = min((claim.rank for claim in proved if claim.feasible), default=self.size)
