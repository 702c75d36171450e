"""The paper's hypothesis tests: is a point feasible, and which of two points is lower?"""

from statistics import NormalDist
from typing import Literal, TypeAlias

from fleetopt.estimators import BatchMeans

Rule: TypeAlias = Literal["upper", "lower"]
RULES = ("upper", "lower")


def quantile(alpha: float) -> float:
    """The q that a standard normal variable exceeds with probability `alpha`."""
    return -NormalDist().inv_cdf(alpha)


def accepts(mean: float, half_width: float, limit: float, rule: Rule) -> bool:
    """Whether a point passes as feasible.

    "upper" wants the whole confidence interval at or under the limit (the paper's pseudocode).
    "lower" is content unless the whole interval is over it (the paper's prose, and equation (5)).
    """
    return (mean + half_width if rule == "upper" else mean - half_width) <= limit


def ranked(first: BatchMeans, second: BatchMeans, q: float, indifference: float) -> bool:
    """Whether a comparison is over: the intervals are apart, or both are narrower than `indifference`."""
    one, two = q * first.error, q * second.error
    return abs(first.mean - second.mean) >= one + two or max(one, two) < indifference


def next_to_sample(first: BatchMeans, second: BatchMeans) -> int:
    """0 or 1: the point at which one more batch most reduces the variance of the difference."""
    gain_first = first.variance / (first.count * (first.count + 1))
    gain_second = second.variance / (second.count * (second.count + 1))
    return int(gain_second > gain_first)
