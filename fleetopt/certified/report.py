"""The certified method's result: what is proved, what was seen, and what was assumed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

from fleetopt import wording
from fleetopt.certified.claims import Pursuit
from fleetopt.certified.finish import shown
from fleetopt.certified.runs import Series
from fleetopt.certified.state import State
from fleetopt.problem import resource_at
from fleetopt.result import Bound, Estimate, Finding, Result

Z = 1.959964  # the normal quantile of the table's 95% intervals
ROUNDING = 1e-9  # a variance this much smaller than its terms is 0
RISING = 4.0  # standard errors by which the risk must grow with b before a slip is suggested
REFUTING = {"cheaper", "length", "repeats", "memory"}  # the findings that leave nothing certified


def result(
    state: State,
    guess: tuple[int, Any],
    confidence: float,
    tolerance: Any,
    stopped: Any,
    findings: list[Finding],
) -> Result:
    """`guess` is a rank and a control, and `stopped` the status of a search that was cut short."""
    certificate, problem = state.certificate, state.sampler.problem
    found = Result(
        b=resource_at(problem, guess[0]) if guess[0] < certificate.size else None,
        u=guess[1],
        status="assumption",
        observations=state.sampler.used,
        message="",
        open_range=problem.resources,
        confidence=confidence,
        resolution=state.grid.spacing,
        tolerance=tolerance,
        evidence=tuple(_evidence(state)),
    )
    kinds = {finding.kind for finding in findings}
    if not kinds & REFUTING:
        ranks = certificate.infeasible + 1, min(certificate.feasible, certificate.size - 1)
        first, last = sorted(resource_at(problem, rank) for rank in ranks)
        proved = sorted(certificate.deciding, key=lambda claim: (not claim.feasible, claim.key))
        if proved and "deterministic" not in kinds:
            findings = [*_assumptions(state, proved), *findings]
        found = replace(
            found,
            certified=certificate.complete,
            status="certified" if certificate.complete else stopped,
            open_range=(first, last) if ranks[0] <= ranks[1] else None,
            feasible_controls=_range(state) if guess[0] == certificate.feasible else None,
            bounds=tuple(bound for claim in proved for bound in _bounds(state, claim)),
            guarantee=None if not proved else "exact" if findings[0].kind == "exact" else "approximate",
        )
    found = replace(found, findings=tuple(findings), notes=tuple(map(wording.sentence, findings)))
    return replace(found, message=wording.message(found, problem, state.sampler.budget))


def slips(state: State) -> list[Finding]:
    """Signs that the question is not the one that was meant."""
    found, certificate = [], state.certificate
    for k, output in enumerate(state.outputs):
        name, limit, low, high = output.measure
        if output.ratio is False and not low <= limit <= high:
            found.append(Finding("limit", measure=name, value=(limit, low, high)))
        if certificate.complete and certificate.feasible in (0, certificate.size) and not state.markov:
            first, last = (state.levels[end(state.fitted)] for end in (min, max))
            rise = last.gaps[False][k, last.best] - first.gaps[False][k, first.best]
            if rise > RISING * math.hypot(first.sd[k, first.best], last.sd[k, last.best]):
                found.append(Finding("rising", measure=name, value=(first.b, last.b)))
    return found


def _assumptions(state: State, proved: list[Pursuit]) -> Iterator[Finding]:
    lengths: dict[bool, int] = {}  # of the longest test on each side that the theorem does not cover
    for claim in proved:
        if not state.exact[claim.feasible]:
            lengths[claim.feasible] = max(
                lengths.get(claim.feasible, 0), *(test.drawn for test in claim.begun)
            )
    if not lengths:
        yield Finding("exact", value=tuple(output.measure for output in state.outputs))
        return
    yield Finding("markov" if state.markov else "rare", value=(min(lengths.values()), state.kind))
    if not (claim := proved[-1]).feasible:
        if state.exact[False]:
            yield Finding("exact infeasible", claim.level.b)
        if state.markov and any(test.drifting for test in claim.begun):
            yield Finding("drift", claim.level.b)


def _bounds(state: State, claim: Pursuit) -> Iterator[Bound]:
    level, feasible = claim.level, claim.feasible
    for index in state.grid.ordered(claim.tests):
        for test in claim.tests[index]:
            threshold = test.output.thresholds[feasible]
            estimate, end = (
                threshold + test.sign * gain for gain in (test.mean, min(test.margin(), test.mean))
            )
            if test.output.ratio or (not feasible and len(state.outputs) > 1):  # the gains are in other units
                estimate, end = _estimate(level.points[index].series[test.measure])[0], threshold
            low, high = (-math.inf, end) if feasible else (end, math.inf)
            yield Bound(level.b, state.grid.values[index], estimate, low, high, test.drawn)


def _evidence(state: State) -> Iterator[Estimate]:
    for level in sorted(state.levels.values(), key=lambda level: level.b):
        for point in map(level.points.get, state.grid.ordered(level.points)):
            for series in point.series:
                (name, _, low, high), (mean, radius) = series.output.measure, _estimate(series)
                if series.output.ratio:
                    low, high = 0.0 if low >= 0 else -math.inf, math.inf
                ends = min(max(mean - radius, low), mean), max(min(mean + radius, high), mean)
                yield Estimate(level.b, point.place.u, name or "G", point.drawn, mean, *ends)


def _estimate(series: Series) -> tuple[float, float]:
    """The measure's value over a whole run, and the radius of its interval: for a ratio, by the delta method."""
    tally, weight = series.tally, series.weight
    if not weight:
        return math.nan, math.nan
    shift, variance = tally.mean / weight, tally.variance
    value = series.output.given.limit + shift
    if tally.freedom < 1:
        return value, math.inf
    unseen = series.unseen(tally.mean <= 0)
    if series.output.ratio:
        of_denominators = series.denominators.variance
        variance += shift * (variance + of_denominators - series.sums.variance) + shift**2 * of_denominators
        if variance <= ROUNDING * tally.variance:  # every run had the same ratio, such as 0
            variance, unseen = 0.0, max(series.output.widest, weight)
    t = Z + (2.37 + (2.8 + 5.6 / tally.freedom**2) / tally.freedom) / tally.freedom  # Student's, to within 2%
    unseen *= 3 / tally.count  # the rule of three, for a run with no event
    return value, (t * math.sqrt(max(variance, 0) / tally.count) + unseen) / weight


def _range(state: State) -> tuple[float, float] | None:
    """The widest range around a scalar u in which every grid point is proved feasible."""
    grid, known = state.grid, shown(state)
    if not grid.scalar or not known:
        return None
    low, high = (
        [known[0], *takewhile(set(known).__contains__, side)][-1] for side in grid.outwards(known[0])
    )
    return grid.values[low], grid.values[high]
