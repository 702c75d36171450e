"""Golden section search with statistical comparisons and an early exit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fleetopt import checks, verdicts
from fleetopt.estimators import BatchMeans
from fleetopt.inner import InnerSearch, estimate, limit_and_box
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
    """The batches drawn at one u, which lies at a `share` of the range."""

    def __init__(self, run: Run, share: float, u: float) -> None:
        super().__init__()
        self.run, self.share, self.u = run, share, u


class GoldenSearch:
    """The search at one b. Points outlive a test, so a later test continues their runs."""

    def __init__(self, settings: Golden, sampler: Sampler, b: int) -> None:
        self.settings, self.sampler, self.b = settings, sampler, b
        self.limit, (self.low, self.high) = limit_and_box(sampler.problem, "golden search", scalar=True)
        self.points: dict[float, _Point] = {}

    def test(self, alpha: float) -> float | None:
        """Return a u that passes as feasible, or None to reject b."""
        q = verdicts.quantile(alpha)
        for point in self._narrowing(q) if self.sampler.problem.control else self._only_point(q):
            if verdicts.accepts(point.mean, q * point.error, self.limit, self.settings.accept):
                return point.u
        return None

    def evidence(self) -> list[Estimate]:
        """A row for each point."""
        size, points = self.settings.batch_size, (point for _, point in sorted(self.points.items()))
        return [estimate(p.run, p.u, p.count * size, p.mean, p.error) for p in points if p.count]

    def _narrowing(self, q: float) -> Iterator[_Point]:
        """Narrow the bracket, and yield a point whenever it has been sampled."""
        left, right = 0.0, 1.0  # shares of the range of u
        first = self._sample(1 - PHI)
        yield first
        second = self._sample(PHI)
        yield second
        while second.share - first.share > self.settings.tolerance:
            for _ in range(self.settings.max_batches):
                if verdicts.ranked(first, second, q, self.settings.indifference):
                    break
                yield self._sample(second.share if verdicts.next_to_sample(first, second) else first.share)
            if first.mean < second.mean:
                right, second = second.share, first
                first = self._sample(right - PHI * (right - left))
                yield first
            else:
                left, first = first.share, second
                second = self._sample(left + PHI * (right - left))
                yield second
        # Golden points never reach an end of the range, where the minimum may lie.
        yield from map(self._sample, sorted({left, right} & {0.0, 1.0}))

    def _only_point(self, q: float) -> Iterator[_Point]:
        """Without a control: sample until the point is clearly over the limit, or has had `max_batches` more."""
        for _ in range(1 + self.settings.max_batches):
            point = self._sample(0.0)
            yield point
            if point.mean - q * point.error > self.limit:
                return

    def _sample(self, share: float) -> _Point:
        """The point at this share, after one more batch, or after `min_batches` if it is new."""
        key = round(share, 12)  # different paths reach one point with different rounding
        if (point := self.points.get(key)) is None:
            u = min(self.low + share * (self.high - self.low), self.high)
            point = self.points[key] = _Point(Run(self.sampler, self.b), share, u)
        for _ in range(max(1, self.settings.min_batches - point.count)):
            point.add(point.run.draw(point.u, self.settings.batch_size)[1])
        return point
