"""Does a simulator's output behave as independent observations should, at a point where a claim rests?

An audit looks at what was drawn anyway, so it costs little. A suspicion must be confirmed on a fresh sample,
which makes a false alarm very rare.
"""

import math
from typing import Any

import numpy as np

from fleetopt.certified.runs import Point, late_mean
from fleetopt.certified.state import CALL
from fleetopt.problem import Array
from fleetopt.result import Finding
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


class Dependence(Exception):
    """The observations at a point are not independent draws from one distribution."""

    def __init__(self, kind: str, point: Point) -> None:
        self.finding = Finding(kind, point.place.b, point.place.u, value=CALL)


def audit(point: Point) -> None:
    """Raise `Dependence` if the calls that a run has kept suggest it, and fresh ones confirm it."""
    state, lengths = point.state, [len(call[0]) for call in point.calls]
    if state.markov or state.refuted:
        return
    if (
        state.kind == "calls"
        and _length_score(point, 1) > SUSPECT / 2
        and _length_score(point, GROWTH) > SUSPECT
    ):
        raise Dependence("length", point)
    plain = state.kind == "independent"
    if max(_scores(point.calls, plain).values(), default=0) > SUSPECT:
        n = GROWTH * max(sum(lengths), SMALLEST)
        if plain:  # most in long calls, and some in middling and in short ones
            long = min(max(*lengths, 3 * n // 16), CHUNK)
            fresh = map(point.observe, [long] * round(0.75 * n / long) + [long // 6] * 4 + [long // 48] * 32)
        else:
            fresh = map(point.draw, [min(n, CHUNK)])
        scores = _scores(list(map(point.excesses, fresh)), plain)
        worst = max(scores, key=scores.__getitem__)
        if scores[worst] > CONFIRM:
            raise Dependence("repeats" if worst == "place" else "correlated" if plain else "memory", point)


def last_audit(point: Point) -> None:
    """A short search makes only short calls, and may have met few events. Make up for both, and audit again."""
    state, before = point.state, point.drawn
    if state.kind != "independent":
        return
    length = min(int(LONG_CALL[all(state.exact)] * state.sampler.used), CHUNK)
    if length > max(SMALLEST, *(2 * len(call[0]) for call in point.calls)):
        point.draw(length)
    while point.drawn < SMALLEST or (point.drawn < PATIENCE and _events(point.calls) < EVENTS):
        point.draw(SMALLEST - point.drawn if point.drawn < SMALLEST else point.drawn)
    if point.drawn > before:
        audit(point)


def likeness(values: Array, groups: Any) -> float:
    """By how many standard errors the values within a group are more alike than others.

    The statistic is the sum of the products of all pairs within a group. Its standard error is the larger of
    two estimates, one from the whole sample and one from those pairs, so that neither rare events nor heavy
    tails can raise an alarm. The values have a mean of 0 and a variance of 1.
    """
    squared = np.square(values)
    totals = [np.square(np.bincount(groups, weights)).sum() for weights in (None, values, squared)]
    pairs, products, spread = totals - np.array([len(values), len(values), squared @ squared])
    return float(products / math.sqrt(2 * max(pairs, spread, 1)))


def _scores(calls: list[list[Array]], whole_calls: bool) -> dict[object, float]:
    """Likeness among neighbours and, if one call makes many, within a call and at one place in the call.

    Each score is the worst of any measure.
    """
    rows = np.hstack(calls)
    order = np.arange(len(rows[0]))
    groups: dict[object, Any] = {span: order // span for span in WINDOWS if GROUPS * span <= len(order)}
    if whole_calls:
        place = np.concatenate([order[: len(call[0])] for call in calls])
        groups |= {"call": np.cumsum(place == 0), "place": place}
    varied = [(row - row.mean()) / row.std() for row in rows if np.ptp(row)]
    scores = {
        name: max((likeness(row, each) for row in varied), default=0.0) for name, each in groups.items()
    }
    if whole_calls and len(calls) > 1 and np.array_equal(calls[0], calls[1]) and _events(calls[:1]) > 4:
        scores["place"] = math.inf
    return scores


def _events(calls: list[list[Array]]) -> int:
    rows = np.hstack(calls)
    return int(np.count_nonzero(rows != np.median(rows, axis=1, keepdims=True)))


def _length_score(point: Point, scale: int) -> float:
    """How clearly short calls have another mean than long ones, as when each starts from an empty queue."""
    calls = {
        n: np.stack([point.excesses(point.observe(n)) for _ in range(scale * count)], axis=1)
        for n, count in LENGTHS.items()
    }
    longest, scores = calls.pop(CALL), [0.0]
    for n, each in calls.items():
        for short, long, values in zip(late_mean(each), late_mean(longest), longest, strict=True):
            each_short = max(short.var(), values.var() / n, long.var())
            variance = each_short / len(short) + long.var(ddof=1) / len(long)
            if not math.isclose(short.mean(), long.mean()):
                scores.append(abs(short.mean() - long.mean()) / math.sqrt(variance + 1e-300))
    return max(scores)
