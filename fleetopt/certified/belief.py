"""What the runs at one b suggest of one measure at every control. It guides the search, and no claim rests on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from fleetopt.certified.runs import Series
from fleetopt.problem import Array

# The Gaussian processes to choose from, from rough to flat: a length as a share of the box, a variance as a
# multiple of the data's, and the logarithm of a prior weight, which favours the smooth ones.
LENGTHS = np.array([0.02, 0.1, 0.3, 1.0, 1.0])
VARIANCES = np.array([1, 1, 2, 40, 2.0])
WEIGHTS = np.array([-3, -2, -1, 0, 0])
LEVEL = 10  # the variance of a constant, in the same units: the data alone decide the overall height
JITTER = 1e-10  # keeps a covariance positive definite when there is no noise
MOST_FITTED = 32  # the most runs that enter a process, whose work grows as the cube of this
LOOSE = 0.05  # a run is fitted only to this share of its height over the lowest, so that cliffs do not ring
OWN = 3.0  # standard errors of a control's own run, beyond which its neighbours cannot move the belief
PRIOR_RUN = 8  # the variance at the best controls counts as this many observations of any other's
HUMILITY = 0.15  # the greatest variance that the bounds allow counts as this many observations
TINY = 1e-150  # stands in for a standard error of 0


class Belief(NamedTuple):
    """Of the mean excess over the limit, at every control."""

    mean: Array
    sd: Array
    noise: Array  # the variance of one observation


def believe(runs: list[Series], seen: Any, distances: Array) -> Belief:
    """The belief from `runs`, the most telling first, at the controls `seen`.

    `distances` go from every control (rows) to the first MOST_FITTED of those.
    """
    n, own, variances = np.array([(run.tally.count, run.tally.mean, run.variance) for run in runs]).T
    variances[n < 2] = 0
    # A short run that was lucky looks both low and steady, so none is thought steadier than the lower half.
    low, output = own <= np.sort(own)[len(own) // 2], runs[0].output
    count, freedom = n[low].sum(), max(n[low].sum() - low.sum(), 1)
    usual = variances[low] @ (n[low] - 1) / freedom * (1 + 4 / freedom)  # widened about as Student's t is
    usual = usual or runs[own.argmin()].unseen(own.min() <= 0) ** 2 / count
    if all(output.exact.values()):
        usual += max(math.prod(output.worst_loss.values()), 0) * HUMILITY / count
    noise = np.full(len(distances), usual)
    noise[seen] += np.maximum(variances - usual, 0) * n / (n + PRIOR_RUN)
    errors = noise[seen] / n + TINY**2
    if len(distances) == 1:
        return Belief(own, np.sqrt(errors), noise)

    first, rest = slice(MOST_FITTED), slice(MOST_FITTED, None)
    loose = errors[first] + (LOOSE * (own[first] - own[first].min())) ** 2
    mean, variance = _regress(distances, seen[first], own[first], loose)
    trust = variance[seen[rest]] / (variance[seen[rest]] + errors[rest])
    mean[seen[rest]] += trust * (own[rest] - mean[seen[rest]])
    held = mean[seen].clip(own - OWN * np.sqrt(errors), own + OWN * np.sqrt(errors))
    variance[seen] = np.where(held == mean[seen], np.minimum(variance[seen], errors), errors)
    mean[seen] = held
    return Belief(mean, np.sqrt(variance), noise)


def _regress(distances: Array, seen: Any, means: Array, errors: Array) -> tuple[Array, Array]:
    """The posterior mean and variance under the likeliest process, from `means` with the variances `errors`."""
    scale = (means.max() - means.min()) ** 2 / 8 + errors.min() + 1e-200
    # With the data as one more row, the last row of each Cholesky factor is the whitened data.
    joint = np.full((len(LENGTHS), len(seen) + 1, len(seen) + 1), 1e30)
    shapes = VARIANCES[:, None, None] * _matern(distances[seen] / LENGTHS[:, None, None])
    joint[:, :-1, :-1] = LEVEL + shapes + np.diag(errors / scale + JITTER)
    joint[:, -1, :-1] = joint[:, :-1, -1] = (means - means[0]) / math.sqrt(scale)
    roots = np.linalg.cholesky(joint)
    white, widths = roots[:, -1, :-1], roots.diagonal(0, 1, 2)[:, :-1]
    choice = ((white**2 / 2 + np.log(widths)).sum(axis=1) - WEIGHTS).argmin()
    prior = LEVEL + VARIANCES[choice] * _matern(distances / LENGTHS[choice])
    reach = np.linalg.inv(roots[choice, :-1, :-1]) @ prior.T
    variance = np.maximum(LEVEL + VARIANCES[choice] - np.square(reach).sum(axis=0), JITTER)
    return means[0] + math.sqrt(scale) * (white[choice] @ reach), scale * variance


def _matern(distance: Array) -> Array:
    """The Matérn 5/2 correlation, at distances in units of its length."""
    r = np.minimum(math.sqrt(5) * distance, 50)  # further out it is as good as 0, and slow to compute
    return np.asarray((1 + r + r * r / 3) * np.exp(-r))
