"""What the runs at one b suggest of one measure at every control. It guides the search, and no claim rests on it."""

import math
from typing import Any

import numpy as np

from fleetopt.certified.runs import Series
from fleetopt.problem import Array

# The Gaussian processes to choose from: rough, smooth, and gentle near the lowest runs alone. Each has a length as
# a share of the box, a variance as a multiple of the data's, a penalty in units of deviance, and the multiple of a
# run's height over the lowest by which it may miss that run. With a small variance, the last would take a shallow
# bowl for a plateau.
LENGTHS, VARIANCES, PENALTIES, LOOSE = np.array([(0.1, 0.3, 6, 1.5), (0.7, 10, 0, 0.2), (1, 2, 0, 5)]).T
LEVEL = 10  # the variance of a constant, in the same units: the data alone decide the overall height
JITTER = 1e-10  # keeps a covariance positive definite when there is no noise
MOST_FITTED = 32  # the most runs that enter a process, whose work grows as the cube of this
OWN = 3.0  # standard errors of a control's own run, beyond which its neighbours cannot move the belief
PRIOR_RUN = 8  # the variance at the best controls counts as this many observations of any other's
HUMILITY = 0.15  # the greatest variance that the bounds allow counts as this many observations
TINY = 1e-150  # stands in for a standard error or a distance of 0


def believe(runs: tuple[Series, ...], seen: Any, distances: Array) -> tuple[Array, Array, Array]:
    """At every control: the mean excess over the limit, its standard error, and the variance of one observation.

    `runs` are at the controls `seen`, the most telling first. The squared `distances` go from every control
    (rows) to the first MOST_FITTED of those.
    """
    n, own, variances = np.array([run.summary for run in runs]).T
    # A short run that was lucky looks both low and steady, so none is thought steadier than the lower half.
    low = own.argsort(kind="stable")[: len(own) // 2 + 1]
    count, best = n[low].sum(), runs[low[0]]
    freedom = max(count - len(low), 1)
    usual = variances[low] @ (n[low] - 1) / freedom * (1 + 4 / freedom)  # widened about as Student's t is
    if 0 < (greatest := math.prod(best.output.worst_loss)) < math.inf:
        usual += HUMILITY * greatest / count
    noise = np.full(len(distances), usual)
    noise[seen] += np.maximum(variances - usual, 0) * n / (n + PRIOR_RUN)
    errors = noise[seen] / n + TINY**2
    if len(distances) == 1:
        return own, np.sqrt(errors), noise

    # The process is local: it all but ignores the runs that are clearly above the lowest, as those beyond a cliff
    # would bend it.
    reach, first = OWN * np.sqrt(errors), slice(MOST_FITTED)
    heights = np.maximum(own - reach - (own + reach).min(), 0)
    mean, variance = _regress(
        distances, seen[first], own[first], (errors + (LOOSE[:, None] * heights) ** 2)[:, first]
    )
    # Where it then misses a run, that run speaks for itself. Between the runs their misses are averaged, the
    # nearest counting most, and their spread adds to the doubt: nothing says where in a gap a cliff lies.
    misses = own - mean[seen]
    misses -= misses.clip(-reach, reach)
    weights = 1 / (distances**2 + TINY)
    weights /= weights.sum(axis=1, keepdims=True)
    shifts = weights @ misses[first]
    variance += np.maximum(weights @ misses[first] ** 2 - shifts**2, 0)
    shifts[seen], variance[seen] = misses, np.where(misses, errors, np.minimum(variance[seen], errors))
    return mean + shifts, np.sqrt(variance), noise


def _regress(distances: Array, seen: Any, means: Array, errors: Array) -> tuple[Array, Array]:
    """The posterior mean and variance under the likeliest process, from `means` with the variances `errors`."""
    scale = (means.max() - means.min()) ** 2 / 8 + errors.min() + 1e-200
    data, n = (means - means[0]) / math.sqrt(scale), len(means)
    # Bordered by the data, one Cholesky factor gives both terms of the deviance.
    joint = np.full((len(LENGTHS), n + 1, n + 1), 1e300)
    joint[:, :n, :n] = (
        _covariance(distances[seen], (..., None, None)) + np.eye(n) * (errors / scale + JITTER)[:, None]
    )
    joint[:, n, :n] = data
    factors = np.linalg.cholesky(joint)
    white = factors[:, n, :n]
    choice = ((white**2 + 2 * np.log(factors.diagonal(0, 1, 2)[:, :n])).sum(axis=1) + PENALTIES).argmin()
    weights = np.linalg.inv(factors[choice, :n, :n]) @ _covariance(distances.T, choice)
    variance = LEVEL + VARIANCES[choice] - (weights**2).sum(axis=0)
    return means[0] + math.sqrt(scale) * white[choice] @ weights, scale * np.maximum(variance, JITTER)


def _covariance(distances: Array, which: Any) -> Array:
    """That of the processes which `which` picks. They are rational quadratic: smooth, but on many scales."""
    return np.asarray(LEVEL + VARIANCES[which] / (1 + distances / LENGTHS[which] ** 2))
