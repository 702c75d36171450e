"""A smooth curve through neighbouring points. It steers the search and proves nothing."""

import math
from typing import NamedTuple

import numpy as np

from fleetopt.certified.points import Point
from fleetopt.problem import Array

POWERS = np.arange(5)
LEAST_POINTS = 4  # one more than a parabola needs, so that a bad fit can show
MISFIT = 3.0  # standard deviations of the chi-squared statistic at which a curve is refused
# A parabola alone misplaces the minimum of a lopsided dip. Cubic and quartic terms are let in, but each is
# pulled to zero with this share of the weight of the data.
RIDGE = np.diag([0, 1e-9, 1e-9, 0.002, 0.01])


class Curve(NamedTuple):
    """A polynomial in x = (position - centre) / span, fitted for |x| ≤ 1."""

    centre: int
    span: float
    terms: list[float]
    covariance: Array
    noise: float  # the variance of one observation

    def value(self, position: float) -> float:
        x = (position - self.centre) / self.span
        a, b, c, d, e = self.terms
        return a + x * (b + x * (c + x * (d + x * e)))

    def lowest(self, positions: range) -> tuple[int, float, float]:
        """The best of `positions`, the curve's value there, and its standard error."""
        best = min(positions, key=self.value)
        basis = ((best - self.centre) / self.span) ** POWERS
        return best, self.value(best), math.sqrt(abs(basis.dot(self.covariance).dot(basis)))


def fit(points: list[Point], centre: int, span: float, weight: float) -> Curve | None:
    """Fit the points, weighted by run length. Return None if the curve does not describe them."""
    x, y, n, error = np.array([(p.position, p.total.mean, p.total.count, p.error) for p in points]).T
    noise = float(np.square(error * n).sum() / n.sum())
    if not 0 < noise < math.inf:
        return None
    basis = np.vander((x - centre) / span, len(POWERS), increasing=True)
    weighted = basis.T * n
    inverse = np.linalg.inv(weighted.dot(basis) + RIDGE * weight)
    terms = inverse.dot(weighted.dot(y - y[0]))
    terms[0] += y[0]
    residual, freedom = y - basis.dot(terms), len(points) - (LEAST_POINTS - 1)
    if (n * residual).dot(residual) / noise > freedom + MISFIT * math.sqrt(2 * (freedom + 1)):
        return None
    return Curve(centre, span, terms.tolist(), inverse * noise, noise)
