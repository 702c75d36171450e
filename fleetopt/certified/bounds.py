"""Confidence bounds that hold at every sample size at once, and the account of risk behind them."""

import math
from typing import Protocol


class Tally(Protocol):
    """An estimate of G at one point."""

    @property
    def count(self) -> int: ...
    @property
    def mean(self) -> float: ...
    @property
    def variance(self) -> float:
        """`count` times the variance of `mean`."""

    @property
    def freedom(self) -> float:
        """The degrees of freedom of `variance`."""


def squared_boundary(n: float, risk: float, tuning: float) -> float:
    """z²: a normal mean ever exceeds the truth by z standard errors with probability at most `risk`.

    This is the one-sided normal mixture boundary. It is tightest at a few times `tuning` observations.
    """
    return 2 * (1 + tuning / n) * math.log(math.sqrt(1 + n / tuning) / (2 * risk) + 0.5)


def radius(tally: Tally, risk: float, tuning: float, reach: float) -> float:
    """How far beyond the mean the bound lies.

    The first term is the normal boundary, widened as Student's t widens z. The second allows for skew
    and for rare observations, up to `reach` from the mean, that this run has not met.
    """
    n, freedom = tally.count, tally.freedom
    if freedom < 2:
        return math.inf
    z2 = squared_boundary(n, risk, tuning)
    t2 = freedom * math.expm1(min(z2 / (freedom - 0.5), 300))
    return math.sqrt(t2 * tally.variance / n) + reach * z2 / (2 * n)


def log_evidence(tally: Tally, margin: float, tuning: float) -> float:
    """The log of the mixture martingale, for a mean that lies `margin` on the claimed side of the limit."""
    n = tally.count
    if tally.variance == 0 or tally.freedom < 2:
        return 0.0 if margin >= 0 else -math.inf
    x = max(margin * n / math.sqrt(tally.variance * (n + tuning)), -30)
    return x * x / 2 + math.log(math.erfc(-x / math.sqrt(2))) - math.log1p(n / tuning) / 2


def observations_needed(gap: float, variance: float, reach: float, risk: float) -> float:
    """Roughly how many observations show that a mean lies `gap` from the limit."""
    if gap <= 0:
        return math.inf if variance or reach else 0.0
    return (math.log(1 / risk) + 1) * 2 * (variance / gap + reach) / gap


class Account:
    """The probability of error that the search may still stake.

    A claim takes its stake before its first observation. It gives the stake back when it is proved, and
    in proportion to its evidence, capped at one, when it is dropped. The account plus the worth of the
    open claims is then a supermartingale, so the chance of ever proving a false claim is at most the
    opening balance.
    """

    def __init__(self, risk: float) -> None:
        self.balance = risk
        self.stakes_lost = 0.0

    @property
    def next_stake(self) -> float:
        # The share falls with each loss, so that the balance shrinks slowly and never runs out.
        return self.balance * 1.5 / (2 + self.stakes_lost)

    def stake(self) -> float:
        amount = self.next_stake
        self.balance -= amount
        return amount

    def refund(self, stake: float, log_evidence: float = 0.0) -> None:
        share = math.exp(min(log_evidence, 0.0))
        self.balance += stake * share
        self.stakes_lost += 1 - share
