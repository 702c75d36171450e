"""The certified method's result: what is proved, what was seen, and what was assumed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fleetopt import wording
from fleetopt.certified.runs import Series
from fleetopt.certified.state import Pursuit, State
from fleetopt.problem import resource_at
from fleetopt.result import Bound, Estimate, Finding, Result

Z = 1.959964  # the normal quantile of the table's 95% intervals
ROUNDING = 1e-9  # a variance this much smaller than its terms is 0
RISING = 6.0  # standard errors by which the risk must grow with b before a slip is suggested
REFUTING = ("cheaper", "length", "repeats", "memory")  # the findings that leave nothing certified


def result(
    state: State,
    guess: tuple[int, Any],
    confidence: float,
    tolerance: Any,
    stopped: Any,
    findings: list[Finding],
) -> Result:
    """`guess` is a rank and a control, and `stopped` the status of a search that was cut short."""
    terms, certificate, problem = state.terms, state.certificate, state.terms.sampler.problem
    found = Result(
        b=resource_at(problem, guess[0]) if guess[0] < state.size else None,
        u=guess[1],
        status="assumption",
        observations=terms.sampler.used,
        message="",
        open_range=problem.resources,
        confidence=confidence,
        resolution=terms.grid.spacing,
        tolerance=tolerance,
        evidence=tuple(_evidence(state)),
    )
    if not any(finding.kind in REFUTING for finding in findings):
        ranks = certificate.infeasible + 1, min(certificate.feasible, state.size - 1)
        first, last = sorted(resource_at(problem, rank) for rank in ranks)
        proved = [
            each for each in state.proved if each.claim.rank in (certificate.infeasible, certificate.feasible)
        ]
        proved.sort(key=lambda each: (not each.claim.feasible, each.key))
        doubtful = any(finding.kind == "deterministic" for finding in findings)
        found = replace(
            found,
            certified=certificate.complete,
            status="certified" if certificate.complete else stopped,
            open_range=(first, last) if ranks[0] <= ranks[1] else None,
            feasible_controls=_range(state, guess[1]) if guess[0] == certificate.feasible else None,
            bounds=tuple(bound for each in proved for bound in _bounds(each)),
            guarantee=None if not proved else "exact" if exact(proved) and not doubtful else "approximate",
        )
        findings = findings if doubtful or not proved else [*_assumptions(state, proved), *findings]
    notes = tuple(map(wording.sentence, findings))
    found = replace(found, findings=tuple(findings), notes=notes)
    return replace(found, message=wording.message(found, problem, terms.sampler.budget))


def exact(proved: list[Pursuit]) -> bool:
    """Whether the theorem covers all of these claims."""
    return all(tactic.exact for each in proved for tactics in each.tactics.values() for tactic in tactics)


def slips(state: State) -> list[Finding]:
    """Signs that the question is not the one that was meant."""
    found = []
    for k, output in enumerate(state.terms.outputs):
        name, limit, low, high = output.measure
        if output.seen and not output.ratio and not low <= limit <= high:
            found.append(Finding("limit", measure=name, value=(limit, low, high)))
        if state.certificate.complete and state.certificate.feasible in (0, state.size):
            fitted = [rank for rank, level in state.levels.items() if level.fitted_at]
            ends = [state.levels[end(fitted)] for end in (min, max)]
            means, errors = zip(*((e.mean[k, e.best], e.sd[k, e.best]) for e in ends), strict=True)
            if means[1] - means[0] > RISING * math.hypot(*errors) and state.terms.kind != "markov":
                found.append(Finding("rising", measure=name, value=(ends[0].b, ends[1].b)))
    return found


def _assumptions(state: State, proved: list[Pursuit]) -> Iterator[Finding]:
    terms, loose = state.terms, [each for each in proved if not exact([each])]
    if not loose:
        yield Finding("exact", value=tuple(output.measure for output in terms.outputs))
        return
    sides = {each.claim.feasible: 0 for each in loose}
    tests = [(each.claim.feasible, test) for each in loose for test in each.claim.tests.values() if test]
    for feasible, test in tests:
        sides[feasible] = max(sides[feasible], test.drawn)
    yield Finding("markov" if terms.kind == "markov" else "rare", value=(min(sides.values()), terms.kind))
    for each in proved:
        if each.claim.feasible not in sides and not each.claim.feasible:
            yield Finding("exact infeasible", each.level.b)
        if any(getattr(test, "drifting", False) for test in each.claim.tests.values()):
            yield Finding("drift", each.level.b)


def _bounds(pursuit: Pursuit) -> Iterator[Bound]:
    level, feasible = pursuit.level, pursuit.claim.feasible
    values = level.terms.grid.values
    for index in sorted(pursuit.tactics, key=values.__getitem__ if level.terms.grid.scalar else int):
        for tactic in pursuit.tactics[index]:
            output, test = level.terms.outputs[tactic.measure], tactic.test
            threshold = output.thresholds[feasible]
            estimate, end = (threshold + tactic.sign * gain for gain in (test.mean, test.margin()))
            if output.ratio or (
                not feasible and len(level.terms.outputs) > 1
            ):  # the gains are in other units
                estimate, end = _estimate(level.points[index].series[tactic.measure])[0], threshold
            else:
                end = max(end, estimate) if feasible else min(end, estimate)
            low, high = (-math.inf, end) if feasible else (end, math.inf)
            yield Bound(level.b, values[index], estimate, low, high, test.drawn)


def _evidence(state: State) -> Iterator[Estimate]:
    grid = state.terms.grid
    for level in sorted(state.levels.values(), key=lambda level: level.b):
        for index in sorted(level.points, key=grid.values.__getitem__ if grid.scalar else int):
            for series in level.points[index].series:
                (name, _, low, high), (mean, radius) = series.output.measure, _estimate(series)
                if series.output.ratio:
                    low, high = 0.0 if low >= 0 else -math.inf, math.inf
                ends = min(max(mean - radius, low), mean), max(min(mean + radius, high), mean)
                yield Estimate(
                    level.b, grid.values[index], name or "G", level.points[index].drawn, mean, *ends
                )


def _estimate(series: Series) -> tuple[float, float]:
    """The measure's value over a whole run, and the radius of its interval: for a ratio, by the delta method."""
    tally, weight = series.tally, series.weight
    if not weight:
        return math.nan, math.nan
    shift, variance = tally.mean / weight, tally.variance
    if tally.freedom < 1:
        return series.output.given.limit + shift, math.inf
    unseen = series.unseen(tally.mean <= 0)
    if series.output.ratio:
        of_denominators = series.denominators.variance
        variance += shift * (variance + of_denominators - series.sums.variance) + shift**2 * of_denominators
        if variance <= ROUNDING * tally.variance:  # every run had the same ratio, such as 0
            variance, unseen = 0.0, max(series.output.widest, weight)
    t = Z + (2.37 + (2.8 + 5.6 / tally.freedom**2) / tally.freedom) / tally.freedom  # Student's, to within 2%
    unseen *= 3 / tally.count  # the rule of three, for a run with no event
    return series.output.given.limit + shift, (
        t * math.sqrt(max(variance, 0) / tally.count) + unseen
    ) / weight


def _range(state: State, u: Any) -> tuple[float, float] | None:
    """The widest range around a scalar `u` in which every grid point is proved feasible."""
    grid, shown = state.terms.grid, set(state.shown_feasible())
    if not grid.scalar or not shown:
        return None
    gaps = [grid.values[index] for index in range(grid.size) if index not in shown]
    low = max((gap for gap in gaps if gap < u), default=-math.inf)
    high = min((gap for gap in gaps if gap > u), default=math.inf)
    inside = [grid.values[index] for index in shown if low < grid.values[index] < high]
    return min(inside), max(inside)
