"""Does a simulator's output behave as independent observations should, at a point where a claim rests?

An audit draws for the claim, so it costs little. A suspicion must be confirmed on a larger, fresh sample,
which makes a false alarm very rare.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from fleetopt.certified.points import Point, late_mean
from fleetopt.certified.survey import CALL, Scatter
from fleetopt.problem import Array
from fleetopt.sampling import CHUNK

SUSPECT, CONFIRM = 3.0, 5.0  # scores, in standard errors, on the first sample and on the fresh one
GROWTH = 4  # a fresh sample is this much larger, and a run is audited again once its draws grow this much
SMALLEST = 128  # enough to show a lag-one correlation of a half
LARGEST = 8 * CHUNK  # six calls of the greatest length that the search makes
EVENTS, PATIENCE = 16, 4096  # an audit grows until this many values stand out, or it is this large
WINDOWS = (2, 8, 64, 512)  # the spans over which neighbours are compared
LENGTHS = {1: 256, CALL // 16: 32, CALL: 16}  # how many calls of each length are compared
# The share of a search that one last long call may add, by whether it is exact. Bounds are given to save runs.
LONG_CALL = {False: 0.5, True: 0.1}
CALLS = 24  # fresh calls that confirm a scatter: enough to show a variance two and a half times too large
SHORTER = 64  # a suspect long call is compared with calls this many times shorter

Fault = Literal["correlated", "repeats", "length", "memory"]
Draw = Callable[[int], Array]


class Dependence(Exception):
    """The observations at (u, b) are not independent draws from one distribution."""

    def __init__(self, fault: Fault, b: int, u: float) -> None:
        super().__init__(fault, b, u)
        self.fault, self.b, self.u = fault, b, u


def is_due(point: Point, n: float) -> bool:
    """Whether the next `n` observations of a point that decides the answer should be an audit."""
    return point.survey.audited and min(n, LARGEST) >= GROWTH * point.audited


def audit(point: Point, draw: Draw, n: int) -> None:
    """Draw about `n` observations through `draw`, or more, and raise `Dependence` if they show it."""
    kind = point.survey.kind
    if kind == "calls" and not point.audited and _length_matters(point):
        raise Dependence("length", point.run.b, point.u)
    if kind == "independent":
        n = min(max(n, SMALLEST), LARGEST)
        while _events(calls := _sample(draw, n)) < EVENTS and n < PATIENCE:
            n = min(GROWTH * n, PATIENCE)
        suspects = {name for name, score in _scores(calls).items() if score > SUSPECT}
        scores = _scores(_sample(draw, GROWTH * n)) if suspects else {}
        if any(scores[name] > CONFIRM for name in suspects):
            repeats = max(scores, key=scores.__getitem__) == "place"
            raise Dependence("repeats" if repeats else "correlated", point.run.b, point.u)
    else:  # one number a call can only depend on earlier calls
        size = min(n, CHUNK // GROWTH)
        if _memory(draw(size)) > SUSPECT and _memory(draw(GROWTH * size)) > CONFIRM:
            raise Dependence("memory", point.run.b, point.u)
    point.audited = n


def compare_calls(point: Point) -> None:
    """A slight effect on a whole call, such as one draw of the day's demand, shows only over many long calls.

    The search has made those anyway. If their means have scattered too widely, fresh ones decide.
    """
    survey, scatter = point.survey, point.survey.scatter
    if not survey.audited or scatter.score <= SUSPECT:
        return
    n = math.ceil(min(GROWTH * scatter.squares / scatter.weights, survey.used / CALLS, CHUNK))
    values = _calls(point, n, CALLS)
    if likeness(values, {"call": np.arange(len(values)) // n})["call"] > CONFIRM:
        raise Dependence("correlated", point.run.b, point.u)
    survey.scatter = Scatter()


def try_a_long_call(point: Point) -> None:
    """A short search makes only short calls. Raise `Dependence` if a much longer one has another mean."""
    survey, total = point.survey, point.total
    n = min(int(LONG_CALL[survey.exact] * survey.used), CHUNK)
    if n <= max(2 * point.longest_call, SMALLEST):
        return

    def score(long: Array, mean: float, variance: float, count: int) -> float:
        error = math.sqrt(max(float(long.var()), variance) * (1 / len(long) + 1 / count))
        difference = abs(float(long[0] + (long - long[0]).mean()) - mean)
        return difference / error if error else 0.0 if math.isclose(long[0], mean) else math.inf

    if score(_calls(point, n, 1), total.mean, total.variance, total.count) > SUSPECT:
        short = _calls(point, n // SHORTER, GROWTH * SHORTER)
        if score(_calls(point, n, GROWTH), float(short.mean()), float(short.var()), len(short)) > CONFIRM:
            raise Dependence("length", point.run.b, point.u)
    point.longest_call = n


def likeness(values: Array, groupings: dict[object, np.ndarray]) -> dict[object, float]:
    """For each way to group the values, by how many standard errors those in one group are more alike.

    The statistic is the sum of the products of all pairs within a group. Its standard error is the larger of
    two estimates, one from the whole sample and one from those pairs, so that neither rare events nor heavy
    tails can raise an alarm.
    """
    scores = dict.fromkeys(groupings, 0.0)
    if not np.ptp(values):
        return scores
    centred = (values - values.mean()) / values.std()
    squared = np.square(centred)
    own = np.array([len(values), len(values), np.square(squared).sum()])  # each value paired with itself
    for name, groups in groupings.items():
        totals = [np.square(np.bincount(groups, weights)).sum() for weights in (None, centred, squared)]
        pairs, products, spread = np.subtract(totals, own).tolist()
        scores[name] = products / math.sqrt(2 * max(pairs, spread, 1))
    return scores


def _calls(point: Point, length: int, count: int) -> Array:
    """Calls that count towards no claim, end to end."""
    return np.concatenate([point.run.draw(point.u, length)[0].copy() for _ in range(count)])


def _sample(draw: Draw, n: int) -> list[Array]:
    """Three quarters of `n` in long calls, an eighth in two middling ones, and an eighth in 16 short ones."""
    long = min(3 * n // 8, CHUNK)
    lengths = [long] * round(0.75 * n / long) + [long // 6] * 2 + [long // 48] * 16
    return [draw(length).copy() for length in lengths]  # a simulator may reuse its array


def _events(calls: list[Array]) -> int:
    values = np.concatenate(calls)
    return int(np.count_nonzero(values != np.median(values)))


def _scores(calls: list[Array]) -> dict[object, float]:
    """Likeness among neighbours, within a call, among calls of one length, and at one place in the call."""
    values, lengths = np.concatenate(calls), [len(call) for call in calls]
    call = np.repeat(np.arange(len(calls)), lengths)
    place = np.concatenate([np.arange(length) for length in lengths])
    groups: dict[object, np.ndarray] = {span: np.cumsum(place % span == 0) for span in WINDOWS}
    groups |= {"call": call, "length": np.repeat(lengths, lengths), "place": place}
    scores = likeness(values, groups)
    if np.array_equal(calls[0], calls[1]) and np.ptp(calls[0]):
        scores["place"] = math.inf
    return scores


def _memory(values: Array) -> float:
    return max(likeness(values, {span: np.arange(len(values)) // span for span in WINDOWS}).values())


def _length_matters(point: Point) -> bool:
    """Whether short calls have another mean than long ones, as when each call starts from an empty queue."""

    def score(scale: int) -> float:
        calls = {n: _calls(point, n, scale * count).reshape(-1, n) for n, count in LENGTHS.items()}
        means = {length: np.array([late_mean(call) for call in each]) for length, each in calls.items()}
        long, scores = means.pop(CALL), [0.0]
        for length, short in means.items():
            # Short calls that met no rare event would understate their own variance.
            variance = max(short.var(ddof=1), calls[CALL].var() / length, long.var(ddof=1))
            if error := math.sqrt(variance / len(short) + long.var(ddof=1) / len(long)):
                scores.append(abs(short.mean() - long.mean()) / error)
            elif short[0] != long[0]:
                return math.inf
        return max(scores)

    return score(1) > SUSPECT and score(GROWTH) > SUSPECT
