"""A Gaussian process for one measure at one b. It guides the search, and no claim rests on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetopt.problem import Array

# The processes to choose from, from rough to flat: a length as a share of the box, a variance as a multiple of
# the data's, and the logarithm of a prior weight, which favours the smooth ones.
LENGTHS = np.array([0.01, 0.03, 0.1, 0.3, 1.0, 1.0])
VARIANCES = np.array([1, 1, 1, 2, 40, 2.0])
WEIGHTS = np.array([-3, -3, -2, -1, 0, 0])
LEVEL = 10  # the variance of a constant, in the same units: the data alone decide the overall height
LOOSE = 0.05  # a run is fitted only to within this share of its height over the lowest, so that cliffs do not ring
JITTER = 1e-10  # keeps a covariance positive definite when there is no noise


class Fit(NamedTuple):
    """The posterior at every control."""

    mean: Array
    variance: Array
    white: Array  # the posterior covariance is the prior's, less white.T @ white
    scale: float
    choice: int  # among the LENGTHS

    def covariance(self, index: int, distances: Array) -> Array:
        """Between one control and every control, which lie at these distances from it."""
        prior = self.scale * (LEVEL + VARIANCES[self.choice] * _matern(distances / LENGTHS[self.choice]))
        return np.asarray(prior - self.white[:, index] @ self.white)


def regress(distances: Array, seen: NDArray[np.intp], means: Array, errors: Array) -> Fit:
    """The posterior under the likeliest process.

    `distances` run from every control (rows) to those `seen`, whose `means` have the variances `errors`.
    """
    count, centre = len(seen), means[0]
    scale = float((means.max() - means.min()) ** 2 / 8 + errors.min()) + 1e-200
    # With the data as one more row, the last row of each Cholesky factor is the whitened data.
    joint = np.empty((len(LENGTHS), count + 1, count + 1))
    shapes = VARIANCES[:, None, None] * _matern(distances[seen] / LENGTHS[:, None, None])
    joint[:, :-1, :-1] = LEVEL + shapes + np.diag(errors / scale + JITTER)
    joint[:, -1, :-1] = joint[:, :-1, -1] = (means - centre) / math.sqrt(scale)
    joint[:, -1, -1] = 1e30
    roots = np.linalg.cholesky(joint)
    misfit = np.square(roots[:, -1, :-1]).sum(axis=1) / 2 + np.log(roots.diagonal(0, 1, 2)[:, :-1]).sum(
        axis=1
    )
    choice = int((misfit - WEIGHTS).argmin())
    root, prior = roots[choice], LEVEL + VARIANCES[choice] * _matern(distances / LENGTHS[choice])
    white = np.linalg.inv(root[:-1, :-1]) @ prior.T * math.sqrt(scale)
    variance = np.maximum(scale * (LEVEL + VARIANCES[choice]) - np.square(white).sum(axis=0), JITTER * scale)
    return Fit(centre + root[-1, :-1] @ white, variance, white, scale, choice)


def _matern(distance: Array) -> Array:
    """The Matérn 5/2 correlation, at distances in units of its length."""
    r = np.minimum(math.sqrt(5) * distance, 50)  # further out it is as good as 0, and slow to compute
    return np.asarray((1 + r + r * r / 3) * np.exp(-r))
