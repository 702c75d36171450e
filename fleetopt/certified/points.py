"""The runs of the certified search, one for each (u, b) that it has tried."""

import math

import numpy as np

from fleetopt.certified.bounds import LEAST_FREEDOM, Correlated
from fleetopt.certified.survey import CALL, Survey
from fleetopt.estimators import BatchMeans
from fleetopt.problem import Array
from fleetopt.sampling import Run

DRIFT = 4.0  # standard errors by which a run must have risen before its start is blamed, and not chance


class Independent(BatchMeans):
    """The tally of independent observations."""

    __slots__ = ()

    @property
    def drawn(self) -> int:
        return self.count

    def take(self, values: Array) -> None:
        shifted = values - values[0]  # which keeps a constant run exact, and the squares free of cancellation
        mean = float(shifted.sum()) / len(values)
        squares = max(float(shifted.dot(shifted)) - len(values) * mean * mean, 0.0)
        self.add(float(values[0]) + mean, len(values), squares)


class Point:
    """One run. `total` tallies all of it, for guidance; a claim's test sees only what was drawn for it."""

    def __init__(self, survey: Survey, b: int, position: int) -> None:
        self.survey, self.position = survey, position
        self.u = survey.control(position)
        self.run = Run(survey.sampler, b)
        self.total = Correlated() if survey.correlated else Independent()
        self.lowest, self.highest = math.inf, -math.inf
        self.error = math.inf  # of the total mean
        self.audited = self.longest_call = 0  # the size of the last audit here, and of the largest draw
        self.past: list[tuple[int, float]] = []  # a Markov run's length and mean, while it was short

    def draw(self, n: int) -> Array:
        survey, total = self.survey, self.total
        if survey.kind == "calls":
            values = np.array([late_mean(self.run.draw(self.u, CALL)[0]) for _ in range(n)])
        else:
            values = self.run.draw(self.u, n)[0]
        earlier, before = total.count, total.mean
        total.take(values)
        if survey.kind == "independent":
            self._note_scatter(n, earlier, before)
        self.longest_call = max(self.longest_call, n)
        self.lowest = min(self.lowest, values.item(values.argmin()))
        self.highest = max(self.highest, values.item(values.argmax()))
        survey.widest = max(survey.widest, self.highest - self.lowest)
        self.error = math.sqrt(total.variance / total.count)
        self.error += self.unseen(upward=total.mean <= survey.limit) / total.count
        if isinstance(total, Correlated):
            self._note_drift(total)
        return values

    def _note_scatter(self, n: int, earlier: int, before: float) -> None:
        """Compare the mean of the last `n` observations with `before`, that of the `earlier` ones."""
        total = self.total
        if earlier and total.variance:
            weight, difference = earlier * n / total.count, (total.mean - before) * total.count / n
            self.survey.scatter.add(weight, weight * difference**2 / total.variance)

    def _note_drift(self, total: Correlated) -> None:
        """A queue that starts empty flatters every short run. A run that has settled shows for how long."""
        survey = self.survey
        if total.freedom >= LEAST_FREEDOM and total.mean > survey.limit:
            for length, mean in self.past:
                if mean < min(total.mean - DRIFT * math.sqrt(total.variance / length), survey.limit):
                    survey.flattering = max(survey.flattering, length)
        if total.drawn <= survey.long_run // 2:
            self.past.append((total.drawn, total.mean))

    def unseen(self, upward: bool) -> float:
        """How far an observation may lie from a run that has never varied.

        Such a run says nothing of its own noise, so it borrows that of the whole search. If nothing has varied
        yet, a run of zeros or of ones may still be counting rare events.
        """
        if self.lowest != self.highest:
            return 0.0
        return self.survey.widest or float(self.lowest == (0 if upward else 1))


def late_mean(values: Array) -> float:
    """The mean of one call without its first quarter, which may still show how the call began."""
    return float(values[len(values) // 4 :].mean())
