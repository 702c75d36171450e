"""Golden section search with statistical comparisons and an early exit."""

import math
from dataclasses import dataclass

from fleetopt import checks, verdicts
from fleetopt.estimators import BatchMeans
from fleetopt.inner import InnerSearch, estimate, only_limit
from fleetopt.problem import interval
from fleetopt.result import Estimate
from fleetopt.sampling import Run, Sampler

PHI = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, kw_only=True)
class Golden(InnerSearch):
    """Settings of the golden section search, for a scalar u and a G with one dip.

    A problem without a control has one point, and the only comparison is of that point with the limit.

    Parameters
    ----------
    batch_size : int
        N, the observations in one batch.
    min_batches : int
        Batches drawn at a new point before it is judged; at least 2, to have a variance.
    max_batches : int
        The most extra batches that one comparison may draw.
    indifference : float
        ε, in the units of G: a comparison ends once both half-widths are under it.
    tolerance : float
        δ, as a share of the range of u: b is rejected once the two points are this close.
    accept : {"upper", "lower"}
        Which confidence bound must be at or under the limit for b to pass.
    """

    batch_size: int = 1000
    min_batches: int = 5
    max_batches: int = 10
    indifference: float = 0.01
    tolerance: float = 0.01
    accept: verdicts.Rule = "upper"

    def __post_init__(self) -> None:
        checks.one_of("acceptance rule", self.accept, verdicts.RULES)
        checks.real("indifference", self.indifference, 0)
        checks.real("tolerance", self.tolerance, 1e-9, 1)
        checks.store(
            self,
            batch_size=checks.whole("batch_size", self.batch_size, 1, 10**8),
            min_batches=checks.whole("min_batches", self.min_batches, 2),
            max_batches=checks.whole("max_batches", self.max_batches, 0),
        )

    def _at(self, sampler: Sampler, b: int) -> "GoldenSearch":
        return GoldenSearch(self, sampler, b)


class _Point(BatchMeans):
    __slots__ = ("run", "share", "u")

    def __init__(self, run: Run, share: float, u: float) -> None:
        super().__init__()
        self.run, self.share, self.u = run, share, u


class GoldenSearch:
    """The search at one b. Points outlive a test, so a later test continues their runs."""

    def __init__(self, settings: Golden, sampler: Sampler, b: int) -> None:
        self.settings, self.sampler, self.b = settings, sampler, b
        self.limit = only_limit(sampler.problem, "golden search")
        self.low, self.high = interval(sampler.problem, "golden search")
        self.points: dict[float, _Point] = {}

    def test(self, alpha: float) -> float | None:
        """Return a u that passes as feasible, or None to reject b."""
        q = verdicts.quantile(alpha)
        if self.sampler.problem.control is None:
            return self._test_only_point(q)
        left, right = 0.0, 1.0  # shares of the range of u
        pair = []
        for share in (1 - PHI, PHI):
            pair.append(self._visit(share))
            if self._passes(pair[-1], q):
                return pair[-1].u
        while pair[1].share - pair[0].share > self.settings.tolerance:
            if (passed := self._compare(pair, q)) is not None:
                return passed.u
            if pair[0].mean < pair[1].mean:
                right = pair[1].share
                new = self._visit(right - PHI * (right - left))
                pair = [new, pair[0]]
            else:
                left = pair[0].share
                new = self._visit(left + PHI * (right - left))
                pair = [pair[1], new]
            if self._passes(new, q):
                return new.u
        # Golden points never reach an end of the range, where the minimum may lie.
        for end in sorted({left, right} & {0.0, 1.0}):
            if self._passes(point := self._visit(end), q):
                return point.u
        return None

    def evidence(self) -> list[Estimate]:
        """A row for each point."""
        size, points = self.settings.batch_size, (point for _, point in sorted(self.points.items()))
        return [estimate(p.run, p.u, p.count * size, p.mean, p.error) for p in points if p.count]

    def _test_only_point(self, q: float) -> float | None:
        """Sample until the point passes, is clearly over the limit, or has had `max_batches` more."""
        point = self._visit(0.0)
        for _ in range(self.settings.max_batches):
            if self._passes(point, q) or point.mean - q * point.error > self.limit:
                break
            point.add(point.run.draw(point.u, self.settings.batch_size)[1])
        return point.u if self._passes(point, q) else None

    def _compare(self, pair: list[_Point], q: float) -> _Point | None:
        """Sample until the pair is ranked; return a point that passed on the way."""
        for _ in range(self.settings.max_batches):
            if verdicts.ranked(pair[0], pair[1], q, self.settings.indifference):
                break
            point = pair[verdicts.next_to_sample(pair[0], pair[1])]
            point.add(point.run.draw(point.u, self.settings.batch_size)[1])
            if self._passes(point, q):
                return point
        return None

    def _visit(self, share: float) -> _Point:
        key = round(share, 12)  # different paths reach one point with different rounding
        if (point := self.points.get(key)) is None:
            u = min(self.low + share * (self.high - self.low), self.high)
            point = self.points[key] = _Point(Run(self.sampler, self.b), share, u)
        for _ in range(max(1, self.settings.min_batches - point.count)):
            point.add(point.run.draw(point.u, self.settings.batch_size)[1])
        return point

    def _passes(self, point: _Point, q: float) -> bool:
        return verdicts.accepts(point.mean, q * point.error, self.limit, self.settings.accept)
