"""Does a simulator's output behave as independent observations should, at a point where a claim rests?

An audit looks at what was drawn anyway, so it costs little. A suspicion must be confirmed on a fresh sample,
which makes a false alarm very rare.
"""

import math
from typing import Literal

import numpy as np

from fleetopt.certified.runs import CALL, Point, late_mean
from fleetopt.problem import Array
from fleetopt.sampling import CHUNK

SUSPECT, CONFIRM = 3.5, 5.0  # scores, in standard errors, on the first sample and on the fresh one
GROWTH = 4  # a fresh sample is this much larger
SMALLEST = 128  # enough to show a lag-one correlation of a half
EVENTS, PATIENCE = 16, 4096  # the last audit grows until this many values stand out, or it is this large
WINDOWS = (2, 8, 64, 512)  # the spans over which neighbours are compared
GROUPS = 8  # the fewest of a span that a sample must hold, or its score is far from normal
LENGTHS = {1: 256, CALL // 16: 32, CALL: 16}  # how many calls of each length are compared
# The share of a search that one last long call may add, by whether it is exact. Bounds are given to save runs.
LONG_CALL = {False: 0.5, True: 0.03}

Fault = Literal["correlated", "repeats", "length", "memory"]


class Dependence(Exception):
    """The observations at a point are not independent draws from one distribution."""

    def __init__(self, fault: Fault, point: Point) -> None:
        super().__init__(fault)
        self.fault, self.b, self.index = fault, point.b, point.index


def audit(point: Point) -> None:
    """Raise `Dependence` if the calls that a run has kept suggest it, and fresh ones confirm it."""
    kind, calls = point.terms.kind, point.calls
    if kind == "markov" or point.terms.refuted:
        return
    n, longest = sum(call.shape[1] for call in calls), max(call.shape[1] for call in calls)
    if kind == "calls" and _length_score(point, 1) > SUSPECT / 2 and _length_score(point, GROWTH) > SUSPECT:
        raise Dependence("length", point)
    if max(_scores(calls, kind == "independent").values(), default=0) > SUSPECT:
        n = GROWTH * max(n, SMALLEST)
        if kind == "independent":  # most in long calls, and some in middling and in short ones
            long = min(max(longest, 3 * n // 16), CHUNK)
            lengths = [long] * round(0.75 * n / long) + [long // 6] * 4 + [long // 48] * 32
            fresh = [point.excesses(point.observe(length)) for length in lengths]
        else:
            fresh = [point.excesses(point.draw(min(n, CHUNK)))]
        scores = _scores(fresh, kind == "independent")
        if max(scores.values()) > CONFIRM:
            worst = max(scores, key=scores.__getitem__)
            faults: dict[object, Fault] = {"place": "repeats", "length": "length"}
            raise Dependence(faults.get(worst, "correlated") if kind == "independent" else "memory", point)


def last_audit(point: Point, exact: bool) -> None:
    """A short search makes only short calls, and may have met few events. Make up for both, and audit again."""
    terms = point.terms
    if terms.kind != "independent" or terms.refuted:
        return
    length = min(int(LONG_CALL[exact] * terms.sampler.used), CHUNK)
    before = point.drawn
    if length > max(2 * max(call.shape[1] for call in point.calls), SMALLEST):
        point.draw(length)
    while point.drawn < SMALLEST or (point.drawn < PATIENCE and _events(point.calls) < EVENTS):
        point.draw(SMALLEST - point.drawn if point.drawn < SMALLEST else point.drawn)
    if point.drawn > before:
        audit(point)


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


def _scores(calls: list[Array], whole_calls: bool) -> dict[object, float]:
    """Likeness among neighbours and, if one call makes many, within a call and at one place in the call.

    With that goes the difference between long calls and short ones. Each score is the worst of any measure.
    """
    rows, lengths = np.concatenate(calls, axis=1), np.array([call.shape[1] for call in calls])
    place = (
        np.concatenate([np.arange(length) for length in lengths]) if whole_calls else np.arange(rows.shape[1])
    )
    groups: dict[object, np.ndarray] = {
        span: np.cumsum(place % span == 0) for span in WINDOWS if GROUPS * span <= len(place)
    }
    if whole_calls:
        groups |= {"call": np.cumsum(place == 0), "place": place}
    each = [likeness(row, groups) for row in rows]
    scores = {name: max(found[name] for found in each) for name in groups}
    if whole_calls:
        long = np.repeat(lengths > lengths.max() / 2, lengths)
        for row in rows if not long.all() else []:
            variance = max(
                row[long].var(), row[~long].var()
            )  # a sample with no rare event would understate it
            scores["length"] = max(
                scores.get("length", 0), _difference(row[long], row[~long], (variance, variance))
            )
        if len(calls) > 1 and np.array_equal(calls[0], calls[1]) and _events(calls[:1]) > 4:
            scores["place"] = math.inf
    return scores


def _difference(first: Array, second: Array, variances: tuple[float, float]) -> float:
    """Between two means, in standard errors."""
    if math.isclose(first.mean(), second.mean()):
        return 0.0
    error = math.sqrt(variances[0] / len(first) + variances[1] / len(second))
    return float(abs(first.mean() - second.mean()) / error) if error else math.inf


def _events(calls: list[Array]) -> int:
    rows = np.concatenate(calls, axis=1)
    return int(np.count_nonzero(rows != np.median(rows, axis=1, keepdims=True)))


def _length_score(point: Point, scale: int) -> float:
    """How clearly short calls have another mean than long ones, as when each starts from an empty queue."""
    calls = {
        n: np.stack([point.excesses(point.observe(n)) for _ in range(scale * count)], axis=1)
        for n, count in LENGTHS.items()
    }
    longest, scores = calls.pop(CALL), []
    for n, each in calls.items():
        for short, long, values in zip(late_mean(each), late_mean(longest), longest, strict=True):
            variances = max(short.var(), values.var() / n, long.var()), long.var(ddof=1)
            scores.append(_difference(short, long, variances))
    return max(scores)
