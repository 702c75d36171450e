"""What the runs at one b suggest of one measure at every control. It guides the search, and no claim rests on it."""

import math
from typing import Any

import numpy as np

from fleetopt.certified.runs import Series
from fleetopt.problem import Array

# The Gaussian processes to choose from, from rough to flat: a length as a share of the box, a variance as a
# multiple of the data's, and a penalty in units of deviance, which favours the smooth ones.
LENGTHS, VARIANCES, PENALTIES = np.array([(0.02, 1, 12), (0.1, 1, 9), (0.3, 2, 6), (0.7, 10, 0), (1, 2, 0)]).T
LEVEL = 10  # the variance of a constant, in the same units: the data alone decide the overall height
JITTER = 1e-10  # keeps a covariance positive definite when there is no noise
MOST_FITTED = 32  # the most runs that enter a process, whose work grows as the cube of this
LOOSE = 0.05  # a run is fitted only to this share of its height over the lowest, so that cliffs do not ring
OWN = 3.0  # standard errors of a control's own run, beyond which its neighbours cannot move the belief
PRIOR_RUN = 8  # the variance at the best controls counts as this many observations of any other's
HUMILITY = 0.15  # the greatest variance that the bounds allow counts as this many observations
TINY = 1e-150  # stands in for a standard error of 0


def believe(runs: tuple[Series, ...], seen: Any, distances: Array) -> tuple[Array, Array, Array]:
    """At every control: the mean excess over the limit, its standard error, and the variance of one observation.

    `runs` are at the controls `seen`, the most telling first. `distances` go from every control (rows) to the
    first MOST_FITTED of those.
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

    first = slice(MOST_FITTED)
    loose = errors + (LOOSE * (own - best.tally.mean)) ** 2
    mean, variance = _regress(distances, seen[first], own[first], loose[first])
    fitted, reach = mean[seen], OWN * np.sqrt(errors)
    mean[seen] = np.minimum(np.maximum(fitted, own - reach), own + reach)
    variance[seen] = np.where(mean[seen] == fitted, np.minimum(variance[seen], errors), errors)
    return mean, np.sqrt(variance), noise


def _regress(distances: Array, seen: Any, means: Array, errors: Array) -> tuple[Array, Array]:
    """The posterior mean and variance under the likeliest process, from `means` with the variances `errors`."""
    scale = (means.max() - means.min()) ** 2 / 8 + errors.min() + 1e-200
    data = means - means[0]
    joint = _covariance(distances[seen], (..., None, None)) + np.diag(errors / scale + JITTER)
    misfits = np.linalg.solve(joint, data[None, :, None])[..., 0] @ data / scale
    choice = (misfits + np.linalg.slogdet(joint)[1] + PENALTIES).argmin()
    prior = _covariance(distances.T, choice)
    weights = np.linalg.solve(joint[choice], prior)
    variance = LEVEL + VARIANCES[choice] - (weights * prior).sum(axis=0)
    return means[0] + data @ weights, scale * np.maximum(variance, JITTER)


def _covariance(distances: Array, which: Any) -> Array:
    """That of the processes which `which` picks. They are rational quadratic: smooth, but on many scales."""
    return np.asarray(LEVEL + VARIANCES[which] / (1 + np.square(distances / LENGTHS[which])))
